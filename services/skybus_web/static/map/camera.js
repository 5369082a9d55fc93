// What part of the world is on screen. The world is a Web Mercator square from 0 to 1 that repeats east and west.

export const NM_PER_WORLD = 360 * 60;
export const METRES_PER_NM = 1852;
export const TILE_PX = 256;
const MAX_ZOOM = 15;
const MAX_LAT = 85.0511;

const clamp = (value, least, most) => Math.min(Math.max(value, least), most);

export const mercatorX = (lon) => lon / 360 + 0.5;
export const mercatorY = (lat) => 0.5 - Math.asinh(Math.tan((clamp(lat, -MAX_LAT, MAX_LAT) * Math.PI) / 180)) / (2 * Math.PI);
export const longitudeOf = (x) => (x - Math.floor(x) - 0.5) * 360;
export const latitudeOf = (y) => (Math.atan(Math.sinh((0.5 - y) * 2 * Math.PI)) * 180) / Math.PI;

export class Camera {
  x = 0.5;
  y = 0.42;
  /** The width of the world in CSS pixels. */
  scale = 1024;
  width = 1;
  height = 1;

  get zoom() {
    return Math.log2(this.scale / TILE_PX);
  }

  get pixelsPerNm() {
    return this.scale / NM_PER_WORLD / Math.cos((latitudeOf(this.y) * Math.PI) / 180);
  }

  /** Of the copy of the world that is nearest the centre. */
  screenX(x) {
    const east = x - this.x;
    return (east - Math.round(east)) * this.scale + this.width / 2;
  }

  screenY(y) {
    return (y - this.y) * this.scale + this.height / 2;
  }

  /** Whether a point is on screen, or within `marginPx` of it. */
  sees({ x, y }, marginPx = 0) {
    const left = this.screenX(x), top = this.screenY(y);
    return left >= -marginPx && left <= this.width + marginPx && top >= -marginPx && top <= this.height + marginPx;
  }

  moveTo(x, y, scale = this.scale) {
    this.scale = this.#allowed(scale);
    const halfHeight = Math.min(0.5, this.height / 2 / this.scale);
    this.x = x - Math.floor(x);
    this.y = clamp(y, halfHeight, 1 - halfHeight);
  }

  pan(rightPx, downPx) {
    this.moveTo(this.x + rightPx / this.scale, this.y + downPx / this.scale);
  }

  /** Zooms, leaving the place at `left`, `top` where it is. */
  magnify(factor, left = this.width / 2, top = this.height / 2) {
    const scale = this.#allowed(this.scale * factor);
    const shift = 1 / this.scale - 1 / scale;
    this.moveTo(this.x + (left - this.width / 2) * shift, this.y + (top - this.height / 2) * shift, scale);
  }

  /** Shows all of `points`, which have `x` and `y`, across the date line if that is the shorter way. */
  fit(points, maxZoom = 9) {
    if (!points.length) return;
    const xs = Float64Array.from(points, (point) => point.x).sort();
    const ys = Float64Array.from(points, (point) => point.y).sort();
    let west = xs[0], gap = xs[0] + 1 - xs.at(-1);
    for (let i = 1; i < xs.length; i++) {
      if (xs[i] - xs[i - 1] > gap) [west, gap] = [xs[i], xs[i] - xs[i - 1]];
    }
    const scale = 0.86 * Math.min(this.width / Math.max(1 - gap, 0), this.height / (ys.at(-1) - ys[0]));
    this.moveTo(west + (1 - gap) / 2, (ys[0] + ys.at(-1)) / 2, Math.min(scale, TILE_PX * 2 ** maxZoom));
  }

  /** South, north, west and east, with `marginPx` on each side. West exceeds east across the date line. */
  box(marginPx) {
    const halfWidth = (this.width / 2 + marginPx) / this.scale;
    const halfHeight = (this.height / 2 + marginPx) / this.scale;
    const [west, east] = halfWidth >= 0.5 ? [-180, 180] : [-1, 1].map((side) => longitudeOf(this.x + side * halfWidth));
    const south = this.y + halfHeight >= 1 ? -90 : latitudeOf(this.y + halfHeight);
    const north = this.y - halfHeight <= 0 ? 90 : latitudeOf(this.y - halfHeight);
    return [south, north, west, east].map((angle) => Number(angle.toFixed(4)));
  }

  #allowed(scale) {
    return clamp(scale, this.width, TILE_PX * 2 ** MAX_ZOOM);
  }
}
