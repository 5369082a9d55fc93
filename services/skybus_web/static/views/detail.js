// Everything about the selected aircraft.

import { getJson, poll } from "../api.js";
import { element, find, setText, tag, update } from "../dom.js";
import { hexOf } from "../fleet.js";
import { mercatorX, mercatorY } from "../map/camera.js";
import { categoryOf, emergencyOf, fieldsOf, readingsOf } from "./fields.js";
import { exchange, showMessages } from "./messages.js";
import { drawProfile } from "./profile.js";

const INTERVAL_MS = 1000;
const TRACE_INTERVAL_MS = 30_000;
const STALE = 1, NEW_LEG = 2; // a trace point's flags

function point(timeMs, lat, lon, altitude, afterGap = false) {
  const onGround = altitude === "ground";
  return { timeMs, x: mercatorX(lon), y: mercatorY(lat), altitude: onGround ? 0 : altitude, onGround, afterGap };
}

/** The current leg of a trace file. */
function currentLeg({ timestamp, trace }) {
  return trace
    .slice(Math.max(0, trace.findLastIndex((row) => row[6] & NEW_LEG)))
    .map(([after, lat, lon, altitude, , , flags]) => point((timestamp + after) * 1000, lat, lon, altitude, (flags & STALE) !== 0));
}

/** A section shows only while it has something in it. */
function fill(selector, nodes) {
  find(selector).hidden = !nodes.length;
  update(find(selector).lastElementChild, nodes);
}

export class Detail {
  #stops = [];
  #trace = [];

  /** `onPosition(point)` is called each second with the aircraft's place, and `onTrace(points)` with its trace. */
  constructor(fleet, { onPosition, onTrace }) {
    Object.assign(this, { fleet, onPosition, onTrace });
  }

  select(address) {
    for (const stop of this.#stops.splice(0)) stop();
    this.#trace = [];
    find("#detail").hidden = address === null;
    if (address === null) return;
    const hex = hexOf(address);
    this.#show(address, { aircraft: {}, dialogue: [], messages: [] });
    find("#detail .scroll").scrollTop = 0;
    this.#stops = [
      poll(INTERVAL_MS, () => getJson(`api/aircraft/${hex}`), (answer) => this.#show(address, answer)),
      poll(TRACE_INTERVAL_MS, () => getJson(`data/traces/${hex.slice(-2)}/trace_full_${hex}.json`), (file) => {
        if (file) this.#showTrace(currentLeg(file), this.#trace);
      }),
    ];
  }

  #show(address, { now, aircraft: heard, dialogue, messages }) {
    const aircraft = heard ?? {}, listed = this.fleet.aircraft.get(address);
    const hex = hexOf(address).toUpperCase();
    const told = (key) => messages.find((message) => message[key])?.[key];
    setText(find("#detail-name"), aircraft.flight?.trim() || listed?.name || told("flight") || hex);
    const identity = [hex, aircraft.r ?? told("registration"), categoryOf(aircraft)].filter(Boolean).join(" · ");
    update(find("#detail-identity"), [listed && tag(listed.source), element("span", identity)].filter(Boolean));

    const alert = heard ? emergencyOf(aircraft) : "This aircraft is not being tracked now.";
    Object.assign(find("#detail-alert"), { hidden: !alert, className: heard ? "bad" : "muted" });
    setText(find("#detail-alert"), alert ?? "");
    find("#readings").hidden = !heard;
    update(find("#readings"), readingsOf(aircraft).map(([name, value, unit]) =>
      element("div", element("dt", name), element("dd", value, unit && element("small", ` ${unit}`)))));

    fill("#dialogue", dialogue.map(exchange));
    fill("#heard-by", (aircraft.receivers ?? []).map((name) => element("li", name)));
    fill("#fields", fieldsOf(aircraft).map(([name, text]) => element("div", element("dt", name), element("dd", text))));
    find("#aircraft-messages").hidden = !messages.length;
    showMessages(find("#aircraft-messages > div"), messages, false);

    const fix = aircraft.lat === undefined ? aircraft.lastPosition : aircraft;
    const here = fix && point((now - fix.seen_pos) * 1000, fix.lat, fix.lon, aircraft.alt_baro ?? aircraft.alt_geom ?? null);
    this.#showTrace(this.#trace, here ? [here] : []);
    if (here) this.onPosition(here);
  }

  /** Shows `trace`, continued by those of `fresh` that are newer. */
  #showTrace(trace, fresh) {
    const endMs = (trace.at(-1)?.timeMs ?? 0) + 500; // times are rounded, so the same fix may come with two
    this.#trace = trace.concat(fresh.filter(({ timeMs }) => timeMs > endMs));
    const heights = this.#trace.filter(({ altitude }) => altitude !== null);
    find("#profile").hidden = !heights.length;
    if (heights.length) drawProfile(find("#profile canvas"), heights);
    this.onTrace(this.#trace);
  }
}
