// Plays a past time on the map.

import { exportLinks, rowsOf } from "../../archive.js";
import { element, find, setText, update } from "../../dom.js";
import { day, moment, whole } from "../../format.js";
import { units } from "../../units.js";

const DAY_S = 86_400, HOUR_S = 3600;
const TICK_MS = 100;
/** It opens this long before the newest position, so that there is something to play. */
const LEAD_S = 300;
/** Playing stops this short of the present, where each moment would need a query of its own. */
const UNFILED_S = 10;
const MOST_LISTED = 100;

export class Replay {
  /** Unix seconds; null until the archive has said where it ends. */
  #at = null;
  #ticking = null;
  #visible = false;
  #loading = false;
  #failure = null;
  #empty = false;

  constructor(map, playback, onChange) {
    Object.assign(this, { map, playback, onChange, form: find("#replay form") });
    const { date, time, position } = this.form.elements;
    this.form.onsubmit = (event) => event.preventDefault();
    date.onchange = time.onchange = () => date.value && time.value && this.#jump(Date.parse(`${date.value}T${time.value}Z`) / 1000);
    position.oninput = () => this.#jump(Math.floor((this.#at ?? Date.now() / 1000) / DAY_S) * DAY_S + position.valueAsNumber);
    find("#play").onclick = () => this.#play(!this.#ticking);
    find("#replay").addEventListener("click", ({ target }) => {
      if (target.dataset.skip) this.#attempt(() => this.#skip(target.dataset.skip));
    });
  }

  get state() {
    return { at: this.#at && `${new Date(this.#at * 1000).toISOString().slice(0, 19)}Z` };
  }

  set state({ at }) {
    this.#at = Date.parse(at) / 1000 || this.#at;
  }

  show(visible) {
    this.#visible = visible;
    this.#failure = null;
    find("#past").hidden = true;
    if (!visible) {
      this.#play(false);
      this.playback.aircraft.clear();
    } else if (this.#at === null) this.#attempt(() => this.#skip("back"));
    else this.#jump(this.#at);
  }

  #play(on) {
    clearInterval(this.#ticking);
    let lastMs = performance.now();
    this.#ticking = on && this.#at !== null && setInterval(() => {
      const elapsedS = Math.min(performance.now() - lastMs, 1000) / 1000, nowS = Date.now() / 1000 - UNFILED_S;
      lastMs = performance.now();
      if (this.#loading) return;
      const at = this.#at + elapsedS * this.form.elements.speed.value;
      if (at >= nowS) this.#play(false);
      this.#jump(Math.min(at, nowS));
    }, TICK_MS);
    setText(find("#play"), this.#ticking ? "Pause" : "Play");
  }

  #jump(at) {
    this.#at = at;
    this.#failure = null;
    this.render();
    this.onChange();
  }

  /** To the traffic before or after this time. */
  async #skip(way) {
    const first = async (query) => (await rowsOf("positions", { ...query, fields: "lat", limit: 1 })).rows[0]?.time;
    const last = way === "back" && await first({ to: this.#at, order: "newest" });
    const at = way === "back" ? last && await first({ from: last - LEAD_S }) : await first({ from: this.#at + 1 });
    this.#empty = !at && this.#at === null;
    if (!at && !this.#empty) throw new Error(`Nothing was recorded ${way === "back" ? "before" : "after"} this.`);
    // A few seconds on, the aircraft that came with the first one are there too.
    if (at) this.#at = Math.min(Math.ceil(at) + 10, last || Infinity);
    this.onChange();
  }

  async #attempt(work) {
    if (this.#loading) return;
    this.#loading = true;
    this.#failure = null;
    await work().catch((error) => {
      this.#failure = error.message;
      this.#play(false);
    });
    this.#loading = false;
    this.render();
  }

  async #load() {
    const { playback, map } = this, first = !playback.loaded;
    await playback.load(this.#at * 1000);
    const places = playback.loaded.all.map(({ points }) => points[0]);
    if (first && this.#visible && places.length && !places.some((place) => map.camera.sees(place) && map.camera.zoom > 4)) {
      map.move(() => map.camera.fit(places), "aircraft");
    }
  }

  render() {
    if (!this.#visible) return;
    const { playback } = this, at = this.#at;
    if (at !== null) {
      if (!playback.covers(at * 1000) && !this.#failure) this.#attempt(() => this.#load());
      playback.moveTo(at * 1000);
      this.#showTime(at);
      this.map.redraw();
    }
    const aircraft = [...playback.aircraft.values()].filter((each) => this.map.camera.sees(each)).sort((a, b) => a.name.localeCompare(b.name));
    const nothing = at !== null && !this.#loading && !playback.aircraft.size;
    update(find("#replay-note"), [
      element(this.#failure ? "span.bad" : "span", this.#failure ?? this.#note(aircraft.length, nothing)),
      ...(playback.loaded?.warnings ?? []).map((warning) => element("span.warn", warning)),
      nothing && element("button.link", { dataset: { skip: "back" } }, "Earlier traffic"),
      nothing && element("button.link", { dataset: { skip: "on" } }, "Later traffic"),
    ]);
    update(find("#replay-list"), aircraft.slice(0, MOST_LISTED).map(({ hex, name, altitude, onGround, speed }) => element(
      "button.past-row",
      { dataset: { past: hex, when: at } },
      element("strong", name),
      element("span", onGround ? "ground" : altitude !== null && units.height.text(Math.round(altitude / 25) * 25)),
      element("span", speed !== null && units.speed.text(speed)),
    )));
    const hour = Math.floor(at / HOUR_S) * HOUR_S, query = { from: hour, to: hour + HOUR_S, box: this.map.camera.box(0).join() };
    update(find("#replay footer"), [at !== null && exportLinks("Export this hour and view", "positions", query, ["csv", "geojson", "kml"])]);
  }

  #note(count, nothing) {
    if (this.#empty && this.#at === null) return "The archive has no position yet.";
    if (nothing) return "Nothing was recorded at this time.";
    if (this.#loading && !count) return "Reading the archive…";
    return `${whole(count)} aircraft in view${count > MOST_LISTED ? `. These are the first ${MOST_LISTED}.` : ""}`;
  }

  #showTime(at) {
    const { date, time, position } = this.form.elements, typing = (field) => field === document.activeElement && !this.#ticking;
    if (!typing(date)) date.value = day(at);
    if (!typing(time)) time.value = moment(at).slice(11, 19);
    position.value = at % DAY_S;
    position.ariaValueText = moment(at);
    find("#past").hidden = false;
    setText(find("#past span"), moment(at));
  }
}
