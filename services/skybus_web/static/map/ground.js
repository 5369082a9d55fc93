// What lies under the traffic. It costs far more to draw than the aircraft, so while the camera moves the last drawing
// is only shifted and scaled, for as long as it still covers the screen.

import { freshContext } from "../dom.js";
import { drawAirports, loadAirports } from "./airports.js";
import { Camera } from "./camera.js";
import { drawOutlines, loadOutlines } from "./outlines.js";
import { drawReceivers } from "./receivers.js";
import { drawRunways, loadRunways, RUNWAYS_FROM_ZOOM } from "./runways.js";
import { Tiles } from "./tiles.js";

/** Drawn beyond each edge of the screen. */
const SPARE_PX = 160;
/** A drawing that is magnified more than this is too blurred to stand in. */
const MOST_MAGNIFIED = 1.6;
const AT_REST_MS = 120;

export class Ground {
  #outlines = [];
  #airports = [];
  #airportCodes = new Set();
  /** Null until the map is first close enough to need them. */
  #runways = null;
  #tiles = null;
  #sites = { receivers: [], coverage: {} };
  /** The camera of the last drawing; null once that is out of date. */
  #drawn = null;
  #resting;

  /** `onChange` asks for a frame. */
  constructor(canvas, onChange) {
    Object.assign(this, { canvas, onChange });
  }

  /** Loads what is missing, so it can be called again after a failure. */
  async load(tileTemplate) {
    this.#tiles = tileTemplate ? new Tiles(tileTemplate, () => this.#outdate()) : null;
    if (!this.#outlines.length) [this.#outlines, this.#airports] = await Promise.all([loadOutlines(), loadAirports()]);
    this.#airportCodes = new Set(this.#airports.map(({ code }) => code));
    if (!this.#runways?.length) this.#runways = null;
    this.#outdate();
  }

  showSites(sites) {
    this.#sites = sites;
    this.#outdate();
  }

  show(camera) {
    if (this.#drawn && this.#standIn(camera)) return;
    const width = camera.width + 2 * SPARE_PX, height = camera.height + 2 * SPARE_PX;
    const wider = (this.#drawn = Object.assign(new Camera(), camera, { width, height }));
    const context = freshContext(this.canvas, width, height);
    drawOutlines(context, wider, this.#outlines);
    if (!this.#runways && camera.zoom >= RUNWAYS_FROM_ZOOM) this.#loadRunways().catch((error) => console.warn(error.message));
    drawRunways(context, wider, this.#runways ?? [], this.#airportCodes);
    drawAirports(context, wider, this.#airports);
    this.#tiles?.draw(context, wider);
    drawReceivers(context, wider, this.#sites);
    Object.assign(this.canvas.style, { width: `${width}px`, height: `${height}px` });
    this.#standIn(camera);
  }

  async #loadRunways() {
    this.#runways = [];
    this.#runways = await loadRunways();
    this.#outdate();
  }

  /** Lays the last drawing where `camera` sees it. Returns whether it will do. */
  #standIn(camera) {
    const drawn = this.#drawn, factor = camera.scale / drawn.scale;
    const width = drawn.width * factor, height = drawn.height * factor;
    const left = Math.round(camera.screenX(drawn.x) - width / 2), top = Math.round(camera.screenY(drawn.y) - height / 2);
    const transform = `translate(${left}px, ${top}px) scale(${factor})`;
    if (transform !== this.canvas.dataset.transform) {
      this.canvas.style.transform = this.canvas.dataset.transform = transform;
      clearTimeout(this.#resting);
      if (factor !== 1) this.#resting = setTimeout(() => this.#outdate(), AT_REST_MS);
    }
    return left <= 0 && top <= 0 && left + width >= camera.width && top + height >= camera.height && factor <= MOST_MAGNIFIED;
  }

  #outdate() {
    this.#drawn = null;
    this.onChange();
  }
}
