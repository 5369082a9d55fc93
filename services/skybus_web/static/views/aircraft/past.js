// A flight from the archive: its track for the map, and beside it its times and its messages.

import { exportLinks, messagesOf, rowsOf } from "../../archive.js";
import { element } from "../../dom.js";
import { clock, day, flightTime, moment } from "../../format.js";
import { tracePoint } from "../../map/traffic.js";
import { units } from "../../units.js";
import { altitudeOf } from "../history/playback.js";
import { categoryOf } from "./fields.js";
import { showPanel } from "./panel.js";

/** What is shown around a time that belongs to no flight, and around a flight that only datalink tells of. */
const AROUND_S = 1800;
const SOURCES = { estimated: " (estimated)", datalink: " (from datalink)" };

export async function lastFlightOf(hex) {
  return (await rowsOf("flights", { hex, order: "newest", limit: 1 })).rows[0];
}

/** The track of an aircraft that the tracker never had, since its messages name no address. */
function reportedIn(messages) {
  return messages.filter(({ event }) => event.kinematics?.position).map(({ time, event: { kinematics: { position, altitude_ft: feet } } }) =>
    tracePoint(time * 1000, position.latitude, position.longitude, feet ?? null, true));
}

function factsOf(flight) {
  const event = (name) => {
    const time = flight[`${name}_time`];
    return time && `${flight[`${name}_airfield`] ?? ""} ${clock(time)}${SOURCES[flight[`${name}_source`]] ?? ""}`;
  };
  return [
    ["Route", (flight.origin || flight.destination) && `${flight.origin ?? "?"} → ${flight.destination ?? "?"}`],
    ["First seen", flight.time && moment(flight.time)],
    ["Off blocks", flight.out_time && clock(flight.out_time)],
    ["Take-off", event("takeoff")],
    ["Launch", flight.launch],
    ["Landing", event("landing")],
    ["On blocks", flight.in_time && clock(flight.in_time)],
    ["Last seen", flight.last_seen && moment(flight.last_seen)],
    ["In the air", flight.takeoff_time && flight.landing_time && flightTime(flight.landing_time - flight.takeoff_time)],
    ["Touch-and-goes", flight.touch_and_goes && String(flight.touch_and_goes)],
    ["Highest", flight.max_altitude !== undefined && units.height.text(flight.max_altitude)],
  ].filter(([, text]) => text);
}

export class PastFlight {
  #closed = false;
  #loaded = null;
  #failure = null;

  /** `who` is an address in lower case, or a registration. `onTrace(points)` is called once it has loaded. */
  constructor(who, when, onTrace) {
    Object.assign(this, { who, when, hex: /^~?[0-9a-f]{6}$/.test(who) ? who : null });
    this.#load().catch((error) => { this.#failure = error.message; }).then(() => {
      if (this.#closed) return;
      this.render();
      if (this.#loaded) onTrace(this.#loaded.trace);
    });
  }

  get state() {
    return { past: this.who, when: this.when.toFixed(3) };
  }

  close() {
    this.#closed = true;
  }

  async #load() {
    const { when } = this, aircraft = this.hex ? { hex: this.hex } : { reg: this.who };
    const [flight] = (await rowsOf("flights", { ...aircraft, from: when, to: when + 1, limit: 1 })).rows;
    const aroundS = flight?.positions ? 0 : AROUND_S;
    const query = { ...aircraft, from: (flight?.time ?? when) - aroundS, to: (flight?.last_seen ?? when) + aroundS + 1 };
    const [positions, messages] = await Promise.all([
      rowsOf("positions", { ...query, fields: "lat,lon,alt_baro,alt_geom,on_ground,stale", limit: 50_000 }),
      messagesOf({ ...query, link_control: "hide", limit: 500 }),
    ]);
    const tracked = positions.rows.length > 0;
    const trace = tracked
      ? positions.rows.map((row) => tracePoint(row.time * 1000, row.lat, row.lon, altitudeOf(row), row.stale))
      : reportedIn(messages.rows);
    const cut = (positions.next || messages.next) && "This is only its beginning; the exports have all.";
    this.#loaded = { flight, query, tracked, trace, messages: messages.rows, warnings: [...new Set([...positions.warnings, ...messages.warnings, cut])] };
  }

  render() {
    const { flight = {}, query, tracked, trace = [], messages = [], warnings = [] } = this.#loaded ?? {};
    const who = this.who.toUpperCase(), told = (key) => messages.find((message) => message[key])?.[key];
    showPanel({
      name: flight.flight ?? told("flight") ?? flight.r ?? who,
      source: day(flight.time ?? this.when),
      identity: [...new Set([flight.hex?.toUpperCase() ?? who, flight.r, categoryOf(flight)])],
      notices: [
        this.#failure ? ["bad", this.#failure] : !this.#loaded && ["muted", "Reading the archive…"],
        this.#loaded && !flight.time && ["muted", `It made no flight then. This is the hour around ${clock(this.when)}.`],
        this.#loaded && !tracked && ["muted", trace.length ? "The track joins the positions in its messages." : "No position of it was recorded."],
        ...warnings.map((warning) => warning && ["warn", warning]),
      ],
      facts: factsOf(flight),
      trace,
      messages,
      actions: [
        tracked && element("button.link", { dataset: { replayAt: trace[0].timeMs / 1000 } }, "Play it on the map"),
        tracked && exportLinks("Export track", "positions", query, ["csv", "geojson", "kml", "igc"]),
        messages.length && exportLinks("Export messages", "datalink", query, ["csv", "jsonl"]),
      ],
    });
  }
}
