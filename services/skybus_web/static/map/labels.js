// Keeps labels off each other: the first to claim a patch of the screen has it.

const CELL_PX = 6;

export class LabelSpace {
  constructor({ width, height }) {
    this.columns = Math.ceil(width / CELL_PX);
    this.rows = Math.ceil(height / CELL_PX);
    this.taken = new Uint8Array(this.columns * this.rows);
  }

  /** Takes the rectangle, and says whether it could. With `force`, it takes whatever is on screen. */
  claim(left, top, width, height, force = false) {
    const west = Math.floor(left / CELL_PX), east = Math.floor((left + width) / CELL_PX);
    const north = Math.floor(top / CELL_PX), south = Math.floor((top + height) / CELL_PX);
    if (!force) {
      if (west < 0 || north < 0 || east >= this.columns || south >= this.rows) return false;
      for (let row = north; row <= south; row++) {
        for (let column = west; column <= east; column++) if (this.taken[row * this.columns + column]) return false;
      }
    }
    for (let row = Math.max(north, 0); row <= south; row++) {
      const start = row * this.columns;
      this.taken.fill(1, start + Math.max(west, 0), start + Math.min(Math.max(east + 1, 0), this.columns));
    }
    return true;
  }
}
