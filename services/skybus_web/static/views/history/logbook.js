// An airfield's take-offs and landings of one day.

import { airfieldsLike, exportLinks, rowsOf } from "../../archive.js";
import { element, fill, find, update, valuesOf } from "../../dom.js";
import { flightTime, plural } from "../../format.js";
import { mercatorX, mercatorY } from "../../map/camera.js";
import { Results } from "./results.js";
import { leadOf } from "./search.js";

const LOCAL_ZONE = Intl.DateTimeFormat().resolvedOptions().timeZone;
const TYPING_PAUSE_MS = 300;
const airborneS = ({ takeoff_time: off, landing_time: on }) => (off && on ? on - off : 0);

function row(flight, times) {
  const cell = (name) => element(
    "td",
    flight[`${name}_time`] ? `${flight[`${name}_source`] === "estimated" ? "~" : ""}${times.format(flight[`${name}_time`] * 1000)}` : "–",
    element("small", flight[`${name}_airfield`]),
  );
  const name = flight.r ?? flight.flight ?? flight.hex?.toUpperCase();
  const remarks = [flight.flight !== name && flight.flight, flight.launch, flight.touch_and_goes && `${flight.touch_and_goes} touch-and-go`];
  return element(
    "tr",
    element("td", element("button.link", { dataset: leadOf(flight) }, name), element("small", remarks.filter(Boolean).join(" · "))),
    cell("takeoff"),
    cell("landing"),
    element("td", airborneS(flight) ? flightTime(airborneS(flight)) : "–"),
  );
}

function count(rows, more) {
  if (!rows.length) return "No take-off or landing was seen there on that day.";
  const total = flightTime(rows.reduce((sum, flight) => sum + airborneS(flight), 0));
  return `${more ? "The first " : ""}${plural(rows.length, "flight")}, ${total} in the air. ~ marks an estimated time.`;
}

export class Logbook {
  #asked = null;
  #zone = "UTC";
  #typing;

  constructor(map, onChange) {
    Object.assign(this, { map, form: find("#logbook form"), results: new Results(find("#logbook"), () => this.render()) });
    const { airfield, tz } = this.form.elements;
    tz.append(...[...new Set([LOCAL_ZONE, "UTC"])].map((zone) => element("option", zone)));
    airfield.oninput = () => {
      clearTimeout(this.#typing);
      this.#typing = setTimeout(() => this.#suggest(), TYPING_PAUSE_MS);
    };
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
    const { tz } = this.form.elements;
    const offered = [...tz.options].some(({ value }) => value === fields.tz);
    if (!offered && Intl.supportedValuesOf("timeZone").includes(fields.tz)) tz.append(element("option", fields.tz));
    fill(this.form, fields);
  }

  async show(visible) {
    if (!visible) return;
    const { airfield, day, tz } = this.form.elements;
    day.value ||= new Date().toLocaleDateString("sv", { timeZone: tz.value }); // Sweden writes ISO dates
    this.#run(false);
    if (airfield.value) return;
    const [own] = await this.#suggest();
    if (own && !airfield.value) {
      airfield.value = own.code;
      this.#run(false);
    }
  }

  render() {
    const times = new Intl.DateTimeFormat("en-GB", { timeStyle: "short", timeZone: this.#zone }), { rows } = this.results;
    update(find("#logbook tbody"), rows.map((flight) => row(flight, times)));
    find("#logbook table").hidden = find("#logbook footer").hidden = !rows.length;
  }

  /** Without a text, the server's own airfields. */
  async #suggest() {
    const airfields = await airfieldsLike(this.form.elements.airfield.value.trim()).catch(() => []); // a query would say why
    update(find("#airfields"), airfields.map(({ code, name }) => element("option", { value: code }, name)));
    return airfields;
  }

  #run(again) {
    const query = this.state, asked = JSON.stringify(query);
    if (!again && asked === this.#asked) return;
    [this.#asked, this.#zone] = [asked, query.tz];
    if (!query.airfield || !query.day) return this.results.clear("Name an airfield and a day.");
    update(find("#logbook footer"), [exportLinks("Export", "flights", query, ["csv", "geojson", "kml"])]);
    this.results.start(async (after) => {
      const page = await rowsOf("flights", { ...query, after });
      const [found] = after ? [] : await airfieldsLike(query.airfield), { map } = this;
      if (found && asked === this.#asked && !document.body.classList.contains("selected")) {
        map.move(() => map.camera.fit([{ x: mercatorX(found.lon), y: mercatorY(found.lat) }], 12), "aircraft");
      }
      return page;
    }, count);
  }
}
