// Searches the archive for flights, messages or alerts, by aircraft or text.

import { aircraftFilter, exportLinks, messagesOf, rowsOf } from "../../archive.js";
import { element, fill, find, update, valuesOf } from "../../dom.js";
import { clock, moment, plural } from "../../format.js";
import { showMessages } from "../messages.js";
import { Results } from "./results.js";

const PAGE_ROWS = 100;

/** A button's data that opens the flight of a row's aircraft at the row's time. */
export const leadOf = ({ hex, r, time }) => (hex || r ? { past: hex ?? r.toUpperCase(), when: time } : {});

function flightRow(flight) {
  const from = flight.takeoff_airfield ?? flight.origin, to = flight.landing_airfield ?? flight.destination;
  return element(
    "button.result",
    { dataset: leadOf(flight) },
    element("strong", flight.flight ?? flight.r ?? flight.hex?.toUpperCase()),
    element("span.muted", [flight.flight && flight.r, flight.hex?.toUpperCase()].filter(Boolean).join(" · ")),
    element("span.end", (from || to) && `${from ?? "?"} → ${to ?? "?"}`),
    element("small", `${moment(flight.time)} to ${clock(flight.last_seen)} · ${flight.positions ? plural(flight.positions, "position") : "datalink alone"}`),
  );
}

const alertRow = (alert) => element(alert.hex ? "button.result" : "div.result", { dataset: leadOf(alert) }, element("span", alert.text), element("small", moment(alert.time)));

const KINDS = {
  flights: { noun: "flight", formats: ["csv", "geojson", "kml"], row: flightRow },
  datalink: { noun: "message", formats: ["csv", "jsonl"] },
  alerts: { noun: "alert", formats: ["csv", "jsonl"], row: alertRow },
};

export class Search {
  #kind = "flights";
  #asked = null;

  constructor(onChange) {
    this.form = find("#archive-search form");
    this.results = new Results(find("#archive-search"), () => this.render());
    this.form.onsubmit = this.form.onchange = (event) => {
      event.preventDefault();
      this.#run(event.type === "submit");
      onChange();
    };
  }

  get state() {
    return valuesOf(this.form);
  }

  set state(fields) {
    fill(this.form, fields);
  }

  show(visible) {
    if (visible) this.#run(false);
  }

  render() {
    const { row } = KINDS[this.#kind], { rows } = this.results;
    update(find("#found"), row ? rows.map(row) : []);
    showMessages(find("#found-messages"), row ? [] : rows, true);
    find("#archive-search footer").hidden = !rows.length;
  }

  #run(again) {
    const { kind = "flights", who, text, from, to } = this.state, { noun, formats } = KINDS[kind];
    if (!again && JSON.stringify(this.state) === this.#asked) return;
    const asked = (this.#asked = JSON.stringify(this.state));
    this.#kind = kind;
    let query;
    this.results.start(async (after) => {
      query ??= { text, from, to, ...(await aircraftFilter(kind, who, { from, to })), order: "newest" };
      if (asked === this.#asked) update(find("#archive-search footer"), [exportLinks("Export all", kind, query, formats)]);
      const page = { ...query, after, limit: PAGE_ROWS };
      return kind === "datalink" ? messagesOf({ ...page, link_control: "hide" }) : rowsOf(kind, page);
    }, (rows, more) => (rows.length ? `${more ? "The newest " : ""}${plural(rows.length, noun)}.` : `No ${noun} found${more ? " so far" : ""}.`));
  }
}
