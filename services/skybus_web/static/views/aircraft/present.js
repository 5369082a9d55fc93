// The selected aircraft as it is now, or as it last was.

import { getJson, poll } from "../../api.js";
import { element } from "../../dom.js";
import { duration } from "../../format.js";
import { addressOf } from "../../live/fleet.js";
import { tracePoint } from "../../map/traffic.js";
import { server } from "../../server.js";
import { categoryOf, emergencyOf, factsOf, fieldsOf, readingsOf } from "./fields.js";
import { showPanel } from "./panel.js";

const INTERVAL_MS = 1000;
const TRACE_INTERVAL_MS = 30_000;
const OLD_S = 15;
const STALE = 1, NEW_LEG = 2; // a trace point's flags

/** The current leg of a trace file. */
function currentLeg({ timestamp, trace }) {
  return trace
    .slice(Math.max(0, trace.findLastIndex((row) => row[6] & NEW_LEG)))
    .map(([after, lat, lon, altitude, , , flags]) => tracePoint((timestamp + after) * 1000, lat, lon, altitude, (flags & STALE) !== 0));
}

/** The aircraft as it reads `elapsedS` after it was fetched. */
function aged(aircraft, elapsedS) {
  const later = (place) => (place?.seen_pos === undefined ? place : { ...place, seen_pos: place.seen_pos + elapsedS });
  return { ...later(aircraft), seen: aircraft.seen + elapsedS, lastPosition: later(aircraft.lastPosition) };
}

export class PresentAircraft {
  #stops;
  #trace = [];
  #traced = {};
  #answer = null;
  /** The last answer that had the aircraft, and when it came. */
  #heard = null;
  #heardMs;

  /**
   * `onPosition(point)` gets the aircraft's place each second, and `onTrace(points)` its trace. `onAbsent()` is called
   * if it is not in the sky to begin with.
   */
  constructor(hex, fleet, condition, { onPosition, onTrace, onAbsent }) {
    Object.assign(this, { hex, fleet, condition, onPosition, onTrace, onAbsent });
    const ticking = setInterval(() => this.render(), INTERVAL_MS);
    this.#stops = [
      () => clearInterval(ticking),
      poll(INTERVAL_MS, () => getJson(`api/aircraft/${hex}`), (answer) => this.#take(answer)),
      poll(TRACE_INTERVAL_MS, () => getJson(`data/traces/${hex.slice(-2)}/trace_full_${hex}.json`), (file) => {
        if (!file) return;
        this.#traced = file.trace.findLast((row) => row[8]?.flight)?.[8] ?? {};
        this.#extend(currentLeg(file), this.#trace);
      }),
    ];
  }

  get state() {
    return { aircraft: this.hex };
  }

  close() {
    for (const stop of this.#stops) stop();
  }

  render() {
    const { aircraft: present, dialogue, messages = [] } = this.#answer ?? {};
    const aircraft = this.#heard ? aged(this.#heard, (Date.now() - this.#heardMs) / 1000) : {};
    const listed = this.fleet.aircraft.get(addressOf(this.hex)), hex = this.hex.toUpperCase();
    const told = (key) => messages.find((message) => message[key])?.[key];
    const registration = aircraft.r ?? told("registration"), emergency = emergencyOf(aircraft);
    const silence = this.#silence(aircraft, listed);
    showPanel({
      name: (aircraft.flight ?? this.#traced.flight)?.trim() || listed?.callsign || told("flight") || registration || hex,
      source: listed?.source,
      identity: [hex, registration, aircraft.t ?? categoryOf(aircraft)],
      old: Boolean(silence),
      notices: [
        silence && ["warn", silence],
        emergency && ["bad", emergency],
        present && aircraft.lat === undefined && !aircraft.lastPosition && ["muted", "It has given no position. Follow begins when it does."],
      ],
      readings: this.#heard ? readingsOf(aircraft) : [],
      facts: factsOf(aircraft),
      trace: this.#trace,
      dialogue,
      heardBy: aircraft.receivers,
      fields: fieldsOf(aircraft),
      messages,
      actions: [server.archive && element("button.link", { dataset: { flightsOf: this.hex } }, "Its past flights")],
    });
  }

  /** Why the values are not current, if they are not. */
  #silence({ seen }, listed) {
    const since = seen === undefined ? "" : ` Last heard ${duration(seen)} ago.`;
    if (this.condition.outage) return `Not live.${since}`;
    if (this.#answer && !this.#answer.aircraft) return this.#heard ? `Gone.${since} These are its last values.` : "This aircraft is not being tracked now.";
    return seen >= OLD_S && !listed?.byDatalink && since.trim();
  }

  #take(answer) {
    const { now, aircraft } = answer, first = !this.#answer;
    this.#answer = answer;
    if (aircraft) [this.#heard, this.#heardMs] = [aircraft, Date.now()];
    const fix = aircraft?.lat === undefined ? aircraft?.lastPosition : aircraft;
    const altitude = aircraft?.alt_baro ?? aircraft?.alt_geom ?? aircraft?.alt_msl ?? null;
    this.#extend(this.#trace, fix ? [tracePoint((now - fix.seen_pos) * 1000, fix.lat, fix.lon, altitude)] : []);
    if (first && !aircraft) this.onAbsent();
  }

  /** Shows `trace`, continued by those of `fresh` that are newer. */
  #extend(trace, fresh) {
    const endMs = (trace.at(-1)?.timeMs ?? 0) + 500; // times are rounded, so the same fix may come with two
    this.#trace = trace.concat(fresh.filter(({ timeMs }) => timeMs > endMs));
    this.render();
    this.onTrace(this.#trace, this.#answer?.aircraft?.position_error);
    if (this.#answer && this.#trace.length) this.onPosition(this.#trace.at(-1));
  }
}
