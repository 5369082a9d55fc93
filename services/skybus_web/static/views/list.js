// The sortable list. Only the rows on screen exist, so its cost hardly depends on the number of aircraft.

import { element, find, setText, tag, update } from "../dom.js";
import { whole } from "../format.js";
import { altitudeColour } from "../map/colours.js";

const ROW_PX = 34; // as in views.css
const SPARE_ROWS = 4;
const LARGEST_FIRST = new Set(["altitude", "speed"]);

function altitudeText({ altitude, onGround, rate }) {
  if (onGround) return "ground";
  if (altitude === null) return "";
  return (rate > 250 ? "↑ " : rate < -250 ? "↓ " : "") + whole(Math.round(altitude / 25) * 25);
}

export class AircraftList {
  #sorted = [];
  #key = "name";
  #order = 1;
  #selected = null;

  constructor(fleet, { onPick, onFilter }) {
    this.fleet = fleet;
    this.box = find("#list");
    this.box.onscroll = () => this.#showRows();
    new ResizeObserver(() => this.refresh()).observe(this.box);
    // By position, since a row can be replaced between the press and the release.
    find("#rows").onclick = (event) => {
      const aircraft = this.#sorted[Math.floor((event.clientY - find("#rows").getBoundingClientRect().top) / ROW_PX)];
      if (aircraft) onPick(aircraft.address);
    };
    this.box.onkeydown = (event) => {
      const at = this.#sorted.findIndex(({ address }) => address === this.#selected);
      const last = this.#sorted.length - 1;
      const next = { ArrowDown: Math.min(at + 1, last), ArrowUp: Math.max(at - 1, 0), Home: 0, End: last }[event.key];
      if (next === undefined || last < 0) return;
      event.preventDefault();
      const top = next * ROW_PX;
      this.box.scrollTop = Math.min(top, Math.max(this.box.scrollTop, top + ROW_PX - this.box.clientHeight));
      onPick(this.#sorted[next].address);
    };
    for (const button of find("#columns").children) button.onclick = () => this.#sortBy(button.dataset.sort);
    find("#search").oninput = find("#unplaced").onchange = () => {
      this.box.scrollTop = 0;
      onFilter(this.filter);
    };
    find("#search").onkeydown = (event) => {
      if (!["Enter", "ArrowDown"].includes(event.key) || !this.#sorted.length) return;
      event.preventDefault();
      this.box.focus();
      onPick(this.#sorted[0].address);
    };
    this.#markColumn();
  }

  get filter() {
    return { search: find("#search").value.trim(), unplaced: find("#unplaced").checked };
  }

  select(address) {
    this.#selected = address;
    this.#showRows();
  }

  refresh() {
    if (!this.box.clientHeight) return;
    const key = this.#key, order = this.#order;
    // Last second's order is nearly right, and sorting what is nearly sorted is quick.
    const listed = new Set(this.#sorted.filter((aircraft) => this.fleet.aircraft.get(aircraft.address) === aircraft));
    for (const aircraft of this.fleet.aircraft.values()) listed.add(aircraft);
    this.#sorted = [...listed].sort((a, b) => {
      const first = a[key], second = b[key];
      if (a.emergency !== b.emergency) return a.emergency ? -1 : 1;
      if (first === second) return a.address - b.address;
      if (first === null || second === null) return first === null ? 1 : -1;
      return first < second ? -order : order;
    });
    const count = this.#sorted.length, { search } = this.filter;
    find("#rows").style.height = `${count * ROW_PX}px`;
    setText(find("#list-count"), `${whole(count)} ${search ? "found" : "in view"}`);
    find("#list-empty").hidden = count > 0;
    const nothing = this.fleet.total ? "No aircraft in this part of the map." : "No aircraft yet.";
    setText(find("#list-empty"), search ? `No aircraft matches “${search}”.` : nothing);
    this.#showRows();
  }

  #sortBy(key) {
    this.#order = key === this.#key ? -this.#order : LARGEST_FIRST.has(key) ? -1 : 1;
    this.#key = key;
    this.box.scrollTop = 0;
    this.#markColumn();
    this.refresh();
  }

  #markColumn() {
    for (const button of find("#columns").children) {
      if (button.dataset.sort === this.#key) button.dataset.order = this.#order;
      else delete button.dataset.order;
    }
  }

  #showRows() {
    const first = Math.max(0, Math.floor(this.box.scrollTop / ROW_PX) - SPARE_ROWS);
    const count = Math.ceil(this.box.clientHeight / ROW_PX) + 2 * SPARE_ROWS;
    update(find("#rows"), this.#sorted.slice(first, first + count).map((aircraft, at) => this.#row(aircraft, first + at)));
    this.box.ariaActiveDescendantElement = find("#rows [aria-selected=true]");
  }

  #row(aircraft, index) {
    const name = element("span.name", aircraft.name);
    name.style.setProperty("--colour", altitudeColour(aircraft).css);
    const row = element(
      "div.row",
      {
        role: "option",
        ariaSelected: aircraft.address === this.#selected,
        ariaPosInSet: index + 1,
        dataset: { hex: aircraft.hex },
      },
      name,
      tag(aircraft.source),
      element("span", altitudeText(aircraft)),
      element("span", aircraft.speed !== null && whole(aircraft.speed)),
      element("span", aircraft.squawk),
    );
    row.classList.toggle("emergency", aircraft.emergency);
    row.classList.toggle("unplaced", !aircraft.placed);
    row.style.top = `${index * ROW_PX}px`;
    return row;
  }
}
