// The optional online basemap: raster tiles over the outlines, which show through until a tile has come.

const MOST_KEPT = 300;

export class Tiles {
  #images = new Map();

  /** `template` has {z}, {x} and {y}. */
  constructor(template, onLoad) {
    this.template = template;
    this.onLoad = onLoad;
  }

  draw(context, camera) {
    const z = Math.max(0, Math.round(camera.zoom));
    const count = 2 ** z;
    const size = camera.scale / count;
    const left = camera.x * count - camera.width / 2 / size;
    const top = camera.y * count - camera.height / 2 / size;
    const edge = (tile, origin) => Math.round((tile - origin) * size); // whole pixels leave no seams
    for (let row = Math.max(0, Math.floor(top)); row < Math.min(count, top + camera.height / size); row++) {
      for (let column = Math.floor(left); column < left + camera.width / size; column++) {
        const image = this.#image(z, ((column % count) + count) % count, row);
        if (!image.complete || !image.naturalWidth) continue;
        const x = edge(column, left), y = edge(row, top);
        context.drawImage(image, x, y, edge(column + 1, left) - x, edge(row + 1, top) - y);
      }
    }
  }

  #image(z, x, y) {
    const url = this.template.replace("{z}", z).replace("{x}", x).replace("{y}", y);
    const image = this.#images.get(url) ?? Object.assign(new Image(), { onload: this.onLoad, src: url });
    this.#images.delete(url); // a Map keeps the order of insertion, so the first key is the longest unused
    this.#images.set(url, image);
    if (this.#images.size > MOST_KEPT) this.#images.delete(this.#images.keys().next().value);
    return image;
  }
}
