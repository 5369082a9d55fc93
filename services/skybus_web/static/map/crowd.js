// Draws thousands of aircraft by writing small icons straight into pixels, at a tenth of the cost of paths.

import { altitudeColour } from "./colours.js";
import { iconOf } from "./icons.js";

const HEADINGS = 32;
const ICON_UNITS = 28; // the widest icon
const FAINTEST = 24;

export class Crowd {
  #image = null;
  #sizePx = 0;
  #stamps = new Map();

  /** Replaces all that is on the canvas. Each of `shown` has `left` and `top`. */
  draw(context, shown, iconPx) {
    const { width, height } = context.canvas;
    const ratio = context.getTransform().a;
    const sizePx = 2 * Math.round((iconPx * ratio) / 2);
    if (this.#image?.width !== width || this.#image.height !== height || sizePx !== this.#sizePx) {
      this.#image = new ImageData(width, height);
      this.#sizePx = sizePx;
      this.#stamps.clear();
    }
    const pixels = new Uint32Array(this.#image.data.buffer).fill(0);
    for (const aircraft of shown) {
      const left = Math.round(aircraft.left * ratio) - sizePx / 2;
      const top = Math.round(aircraft.top * ratio) - sizePx / 2;
      if (left < 0 || top < 0 || left + sizePx > width || top + sizePx > height) continue;
      const stamp = this.#stamp(iconOf(aircraft), aircraft.track);
      const corner = top * width + left;
      const { bgr } = altitudeColour(aircraft), fading = aircraft.old ? 1 : 0;
      for (let i = 0; i < stamp.length; i += 2) {
        const at = corner + stamp[i], alpha = stamp[i + 1] >> fading;
        if (alpha >= pixels[at] >>> 24) pixels[at] = (alpha << 24) | bgr;
      }
    }
    context.putImageData(this.#image, 0, 0);
  }

  /** The icon's pixels, as offsets into the image and opacities in turn. */
  #stamp(icon, track) {
    const heading = icon.turns ? Math.round((track * HEADINGS) / 360) % HEADINGS : 0;
    if (!this.#stamps.has(icon)) this.#stamps.set(icon, new Array(HEADINGS));
    return (this.#stamps.get(icon)[heading] ??= this.#rasterise(icon, heading));
  }

  #rasterise(icon, heading) {
    const size = this.#sizePx;
    const context = new OffscreenCanvas(size, size).getContext("2d", { willReadFrequently: true });
    context.translate(size / 2, size / 2);
    context.rotate((heading / HEADINGS) * 2 * Math.PI);
    context.scale(size / ICON_UNITS, size / ICON_UNITS);
    context.fill(icon.path);
    context.stroke(icon.path); // at this size, thin wings need the weight
    const { data } = context.getImageData(0, 0, size, size);
    const stamp = [];
    for (let i = 0; i < size * size; i++) {
      const alpha = data[4 * i + 3];
      if (alpha > FAINTEST) stamp.push(Math.floor(i / size) * this.#image.width + (i % size), alpha);
    }
    return Int32Array.from(stamp);
  }
}
