// The map: two canvases, the ground and the traffic over it, each drawn only when it has changed.

import { find, freshContext } from "../dom.js";
import { Camera } from "./camera.js";
import { listenForGestures } from "./gestures.js";
import { Ground } from "./ground.js";
import { showScale } from "./key.js";
import { drawTraffic, locate } from "./traffic.js";

const REACH_PX = 20;
/** Between updates, icons are redrawn when one this fast would have moved this far. */
const FAST_KT = 550, VISIBLE_STEP_PX = 0.3;
/** Such redrawing is slowed down to keep within this share of the time. */
const BUSY_SHARE = 0.1;

export class LiveMap {
  camera = new Camera();
  ground = new Ground(find("#ground"), () => this.redraw());
  /** The aircraft on screen at the last frame, with their `left` and `top`. */
  shown = [];
  /** While an aircraft is followed, zooming leaves it in the middle. */
  zoomsOnCentre = false;
  #selected = null;
  #errorM;
  #hovered = null;
  #trace = [];
  #frameRequested = false;
  #timer;
  #centre = null;

  /** `onMove(cause)` is called when the camera has moved, and `onPick(address or null)` on a click. */
  constructor(fleet, { onMove, onPick }) {
    this.fleet = fleet;
    this.onMove = onMove;
    const { camera } = this;
    const canvas = find("#traffic");
    listenForGestures(canvas, {
      pan: (right, down, pinching) => {
        if (!pinching || !this.zoomsOnCentre) this.move(() => camera.pan(right, down), pinching ? "zoom" : "drag");
      },
      magnify: (factor, ...about) => this.move(() => camera.magnify(factor, ...(this.zoomsOnCentre ? [] : about)), "zoom"),
      click: (x, y) => {
        const nearest = this.#nearest(x, y);
        if (nearest) onPick(nearest.address);
        return nearest !== null;
      },
      miss: () => onPick(null),
      hover: (x, y) => {
        const nearest = this.#nearest(x, y);
        if (nearest !== this.#hovered) this.redraw();
        this.#hovered = nearest;
        canvas.classList.toggle("pointing", nearest !== null);
      },
    });
    find("#zoom-in").onclick = () => this.move(() => camera.magnify(2), "zoom");
    find("#zoom-out").onclick = () => this.move(() => camera.magnify(0.5), "zoom");
    this.#measure(canvas);
    new ResizeObserver(() => this.move(() => this.#measure(canvas), "resize")).observe(canvas);
  }

  /** Runs `change`, which moves the camera. A `cause` names what the user did to ask for it. */
  move(change, cause) {
    change();
    showScale(this.camera);
    this.redraw();
    this.onMove(cause);
  }

  /** Measures first, since a panel may just have opened. */
  jumpTo(place) {
    this.#measure(find("#traffic"));
    this.move(() => this.camera.moveTo(...place), "bookmark");
  }

  /** Takes the live fleet, or a playback. */
  showFleet(fleet) {
    this.fleet = fleet;
    this.redraw();
  }

  select(address) {
    this.#selected = address;
    this.#hovered = null;
    this.#measure(find("#traffic")); // the details have just opened or closed
    this.showTrace([]);
  }

  /** Rings an aircraft, as the mouse does. */
  point(address) {
    this.#hovered = this.fleet.aircraft.get(address) ?? null;
    this.redraw();
  }

  /** `errorM` is how far off its last position may be. */
  showTrace(trace, errorM) {
    [this.#trace, this.#errorM] = [trace, errorM];
    this.redraw();
  }

  redraw() {
    if (this.#frameRequested) return;
    this.#frameRequested = true;
    requestAnimationFrame(() => this.draw());
  }

  draw() {
    const started = performance.now();
    const { camera } = this;
    this.#frameRequested = false;
    this.ground.show(camera);
    this.shown = locate(this.fleet, camera);
    drawTraffic(freshContext(find("#traffic"), camera.width, camera.height), camera, this.shown, {
      selected: this.fleet.aircraft.get(this.#selected),
      hovered: this.#hovered,
      trace: this.#trace,
      errorM: this.#errorM,
      past: this.fleet.past,
    });
    clearTimeout(this.#timer);
    const stepMs = (VISIBLE_STEP_PX / camera.pixelsPerNm / FAST_KT) * 3.6e6;
    const restMs = (performance.now() - started) / BUSY_SHARE;
    if (this.shown.length) this.#timer = setTimeout(() => this.redraw(), Math.max(stepMs, restMs));
  }

  /** When a panel opens beside the map, the ground stays where it is on the screen. Under a sheet, its centre stays. */
  #measure(canvas) {
    const { left, width, height } = canvas.getBoundingClientRect();
    const centre = { x: left + width / 2, window: `${innerWidth}x${innerHeight}` };
    const before = this.#centre?.window === centre.window ? this.#centre : centre;
    this.#centre = centre;
    Object.assign(this.camera, { width: width || 1, height: height || 1 }).pan(centre.x - before.x, 0);
  }

  #nearest(x, y) {
    let nearest = null, leastSquared = REACH_PX ** 2;
    for (const aircraft of this.shown) {
      const squared = (aircraft.left - x) ** 2 + (aircraft.top - y) ** 2;
      if (squared < leastSquared) [nearest, leastSquared] = [aircraft, squared];
    }
    return nearest;
  }
}
