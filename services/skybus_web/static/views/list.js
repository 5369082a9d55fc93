// The sortable list. Only the rows on screen exist, so its cost hardly depends on the number of aircraft.

import { element, fill, find, setText, tag, update, valuesOf } from "../dom.js";
import { whole } from "../format.js";
import { isOld, SOURCE_NAMES } from "../live/fleet.js";
import { altitudeColour } from "../map/colours.js";
import { units } from "../units.js";
import { DETAIL_COVERS_PANEL } from "./aircraft/panel.js";

const ROW_PX = 40; // as in views.css
const SPARE_ROWS = 4;
const LARGEST_FIRST = new Set(["altitude", "speed"]);

function altitudeText({ altitude, onGround, rate }) {
  if (onGround) return "ground";
  if (altitude === null) return "";
  return (rate > 250 ? "↑ " : rate < -250 ? "↓ " : "") + units.height.number(Math.round(altitude / 25) * 25);
}

/** The line under the name: why a search found it, or else what it is. */
function remarkOn({ name, gone, match, registration, type, placed }) {
  if (match && match.field !== "Callsign") return `${match.field} ${match.value}`;
  return [gone ? "gone" : !placed && "no position", registration !== name && registration, type].filter(Boolean).join(" · ");
}

function marked(text, search) {
  const at = search ? text.toUpperCase().lastIndexOf(search.toUpperCase()) : -1;
  return at < 0 ? [text] : [text.slice(0, at), element("mark", text.slice(at, at + search.length)), text.slice(at + search.length)];
}

export class AircraftList {
  #sorted = [];
  #key = "name";
  #order = 1;
  #cursor = null;
  #enterWaits = false;

  /** `onPoint(address)` marks an aircraft without opening it. */
  constructor(fleet, camera, condition, { onPick, onPoint, onFilter }) {
    Object.assign(this, { fleet, camera, condition, onPick, onPoint, box: find("#list"), form: find("#aircraft-filters") });
    this.form.elements.source.append(...SOURCE_NAMES.map((name) => element("option", name)));
    this.box.onscroll = () => this.#showRows();
    new ResizeObserver(() => this.refresh()).observe(this.box);
    // By position, since a row can be replaced between the press and the release.
    find("#rows").onclick = (event) => {
      const aircraft = this.#sorted[Math.floor((event.clientY - find("#rows").getBoundingClientRect().top) / ROW_PX)];
      if (aircraft) onPick(aircraft.address);
    };
    this.box.onkeydown = (event) => this.#press(event);
    for (const button of find("#columns").children) button.onclick = () => this.#sortBy(button.dataset.sort);
    this.form.onsubmit = (event) => event.preventDefault();
    this.form.oninput = find("#unplaced").onchange = () => {
      this.box.scrollTop = 0;
      this.#enterWaits = false;
      onFilter();
    };
    find("#more-filters").onclick = () => this.#unfold(find("#filter-fields").hidden);
    find("#clear-filters").onclick = () => {
      fill(this.form, { search: this.search });
      onFilter();
    };
    find("#search").onkeydown = (event) => {
      if (event.key === "ArrowDown") {
        this.box.focus();
        this.#press(event);
      } else if (event.key === "Enter") {
        event.preventDefault();
        this.#enterWaits = true;
        this.refresh();
      }
    };
  }

  get search() {
    return find("#search").value.trim();
  }

  get state() {
    return valuesOf(this.form);
  }

  set state(fields) {
    fill(this.form, fields);
  }

  select(address) {
    this.#cursor = address ?? this.#cursor;
    this.#showRows();
  }

  refresh() {
    this.#showHeadings();
    if (!this.box.clientHeight) return;
    const { fleet, search } = this, key = this.#key, order = this.#order;
    const answered = search === fleet.search, unplaced = find("#unplaced").checked;
    const inView = (aircraft) => aircraft.placed && this.camera.sees(aircraft);
    const belongs = search
      ? (aircraft) => answered && aircraft.match && aircraft.wanted
      : (aircraft) => aircraft.pinned || (aircraft.wanted && (aircraft.placed ? inView(aircraft) : unplaced));
    // Last second's order is nearly right, and sorting what is nearly sorted is quick.
    const listed = new Set(this.#sorted.filter((aircraft) => fleet.aircraft.get(aircraft.address) === aircraft));
    for (const aircraft of fleet.aircraft.values()) listed.add(aircraft);
    this.#sorted = [...listed].filter(belongs).sort((a, b) => {
      const first = a[key], second = b[key];
      if (search && a.match.rank !== b.match.rank) return a.match.rank - b.match.rank;
      if (a.emergency !== b.emergency) return a.emergency ? -1 : 1;
      if (a.alerted !== b.alerted) return a.alerted ? -1 : 1;
      if (first === second) return a.address - b.address;
      if (first === null || second === null) return first === null ? 1 : -1;
      return first < second ? -order : order;
    });
    find("#rows").style.height = `${this.#sorted.length * ROW_PX}px`;
    this.#showCounts(answered, inView);
    this.#showRows();
    if (this.#enterWaits && answered) {
      this.#enterWaits = false;
      if (!this.#sorted.length) return;
      this.box.focus();
      this.onPick(this.#sorted[0].address);
    }
  }

  #showCounts(answered, inView) {
    const { search } = this, { outage } = this.condition, here = this.#sorted.filter(({ gone }) => !gone);
    const unplaced = here.filter(({ placed }) => !placed).length;
    let count = `${whole(here.filter(inView).length)} in view${unplaced ? `, ${whole(unplaced)} with no position` : ""}`;
    let nothing = this.fleet.total ? "No aircraft in this part of the map." : "No aircraft yet.";
    if (search) [count, nothing] = [`${whole(here.length)} found`, `No aircraft matches “${search}”.`];
    if (this.fleet.filter) nothing = `${nothing.slice(0, -1)} with these filters.`;
    if (!answered) [count, nothing] = ["", "Searching…"];
    if (outage) [count, nothing] = ["Not live", `${search ? "Cannot search now. " : ""}${outage.text}`];
    setText(find("#list-count"), count);
    find("#list-empty").hidden = this.#sorted.length > 0;
    setText(find("#list-empty"), nothing);
  }

  #press(event) {
    const at = this.#sorted.findIndex(({ address }) => address === this.#cursor), last = this.#sorted.length - 1;
    const opens = ["Enter", " "].includes(event.key);
    const next = opens ? Math.max(at, 0) : { ArrowDown: Math.min(at + 1, last), ArrowUp: Math.max(at - 1, 0), Home: 0, End: last }[event.key];
    if (next === undefined || last < 0) return;
    event.preventDefault();
    const top = next * ROW_PX, { address } = this.#sorted[next];
    this.box.scrollTop = Math.min(top, Math.max(this.box.scrollTop, top + ROW_PX - this.box.clientHeight));
    this.select(address);
    // Where the details would take the list's place, the arrows only point, and Enter opens.
    if (opens || !DETAIL_COVERS_PANEL.matches) this.onPick(address);
    else this.onPoint(address);
  }

  #unfold(open) {
    find("#filter-fields").hidden = !open;
    find("#more-filters").ariaExpanded = open;
  }

  #sortBy(key) {
    this.#order = key === this.#key ? -this.#order : LARGEST_FIRST.has(key) ? -1 : 1;
    this.#key = key;
    this.box.scrollTop = 0;
    this.refresh();
    setText(find("#announcer"), find("#columns [data-order]").ariaLabel);
  }

  #showHeadings() {
    for (const node of document.querySelectorAll("[data-unit]")) setText(node, units[node.dataset.unit].name);
    for (const button of find("#columns").children) {
      const sorts = button.dataset.sort === this.#key;
      if (sorts) button.dataset.order = this.#order;
      else delete button.dataset.order;
      button.ariaLabel = sorts ? `Sorted by ${button.textContent}, ${this.#order > 0 ? "ascending" : "descending"}` : `Sort by ${button.textContent}`;
    }
    const active = Object.keys(this.state).filter((name) => name !== "search").length;
    setText(find("#more-filters"), active ? `Filters · ${active}` : "Filters");
    find("#more-filters").classList.toggle("on", active > 0);
  }

  #showRows() {
    const first = Math.max(0, Math.floor(this.box.scrollTop / ROW_PX) - SPARE_ROWS);
    const count = Math.ceil(this.box.clientHeight / ROW_PX) + 2 * SPARE_ROWS;
    update(find("#rows"), this.#sorted.slice(first, first + count).map((aircraft, at) => this.#row(aircraft, first + at)));
    this.box.ariaActiveDescendantElement = find("#rows [aria-selected=true]");
  }

  #row(aircraft, index) {
    const { match } = aircraft, byName = match?.field === "Callsign";
    const who = element(
      "span.who",
      element("span.name", marked(aircraft.name, byName && this.search)),
      element("small", marked(remarkOn(aircraft), match && !byName && this.search)),
    );
    who.style.setProperty("--colour", altitudeColour(aircraft).css);
    const row = element(
      "div.row",
      {
        role: "option",
        ariaSelected: aircraft.address === this.#cursor,
        ariaPosInSet: index + 1,
        ariaSetSize: this.#sorted.length,
        dataset: { hex: aircraft.hex },
      },
      who,
      tag(aircraft.source),
      element("span", altitudeText(aircraft)),
      element("span", aircraft.speed !== null && units.speed.number(aircraft.speed)),
      element("span", aircraft.squawk),
    );
    row.classList.toggle("emergency", aircraft.emergency);
    row.classList.toggle("alerted", aircraft.alerted);
    row.classList.toggle("open", aircraft.address === this.fleet.selected);
    row.classList.toggle("old", !aircraft.placed || isOld(aircraft, this.fleet.nowMs));
    row.style.top = `${index * ROW_PX}px`;
    return row;
  }
}
