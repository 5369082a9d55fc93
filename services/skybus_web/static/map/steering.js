// Who moves the map: it fits itself to all aircraft until the viewer moves it, or it follows one.

import { find } from "../dom.js";

const EDGE_PX = 8;

export class Steering {
  fitting = true;
  #fitted = false;
  #seeking = false;
  #target = null;

  constructor(map) {
    this.map = map;
    find("#follow").onclick = () => this.follow(!this.following);
  }

  get following() {
    return find("#follow").ariaPressed === "true";
  }

  follow(on) {
    find("#follow").ariaPressed = on;
    this.map.zoomsOnCentre = on && this.#target !== null;
    if (on && this.#target) this.track(this.#target);
  }

  /** For a newly chosen aircraft: brings it into view when its place is known, and with `follow` keeps it there. */
  seek(follow) {
    this.#target = null;
    this.#seeking = true;
    this.follow(follow);
  }

  /** Takes the selected aircraft's place. */
  track(point) {
    const { map } = this;
    this.#target = point;
    map.zoomsOnCentre = this.following;
    if (this.following || (this.#seeking && !map.camera.sees(point, -EDGE_PX))) {
      // A link without a place opens on the whole world, where following would show nothing.
      const unplaced = this.fitting && !this.#fitted;
      map.move(() => (unplaced ? map.camera.fit([point], 8) : map.camera.moveTo(point.x, point.y)), "aircraft");
    }
    this.#seeking = false;
  }

  /** Takes the `cause` of each move. */
  moved(cause) {
    if (cause === "drag") this.follow(false);
    if (cause === "resize") this.#fitted = false;
    else if (cause) this.fitting = false;
  }

  fitAgain() {
    this.follow(false);
    this.fitting = true;
    this.#fitted = false;
  }

  /** Moves only when some aircraft is out of sight, so that the map is at rest in between. */
  fit(fleet) {
    const { map } = this;
    if (!this.fitting || (this.following && this.#seeking)) return;
    const placed = [...fleet.aircraft.values()].filter((aircraft) => aircraft.placed && aircraft.wanted);
    if (!placed.length || (this.#fitted && placed.every((aircraft) => map.camera.sees(aircraft)))) return;
    this.#fitted = true;
    map.move(() => map.camera.fit(placed));
  }
}
