// Coasts, lakes and borders from Natural Earth. scripts/make_basemap.py has the file's layout.

import { mercatorX, mercatorY } from "./camera.js";
import { BORDER, COAST, LAND, REGION, SEA } from "./colours.js";

/** Lines are cut into runs of this many points, so that a continent costs only what is seen of it. */
const RUN = 48;
const DETAIL_PX = 2.5;
const STYLES = [
  { fill: LAND, stroke: COAST },
  { fill: SEA, stroke: COAST },
  { stroke: BORDER },
  { stroke: REGION },
];

function bounds(points, first, end) {
  const box = { first, end, left: Infinity, right: -Infinity, top: Infinity, bottom: -Infinity };
  for (let i = first; i < end; i += 2) {
    box.left = Math.min(box.left, points[i]);
    box.right = Math.max(box.right, points[i]);
    box.top = Math.min(box.top, points[i + 1]);
    box.bottom = Math.max(box.bottom, points[i + 1]);
  }
  return box;
}

export async function loadOutlines() {
  const response = await fetch("static/basemap/outlines.bin");
  if (!response.ok) throw new Error(`outlines.bin: ${response.status}`);
  const bytes = new Uint8Array(await response.arrayBuffer());
  let at = 0;
  function next() {
    let zigzag = 0;
    for (let shift = 0, more = true; more; shift += 7) {
      zigzag |= (bytes[at] & 0x7f) << shift;
      more = bytes[at++] > 0x7f;
    }
    return (zigzag >>> 1) ^ -(zigzag & 1);
  }
  next(); // the format version: this file and its reader are always released together
  const stepsPerDegree = next();
  let lon = 0, lat = 0;
  function line() {
    const points = new Float32Array(2 * next());
    for (let i = 0; i < points.length; i += 2) {
      points[i] = mercatorX((lon += next()) / stepsPerDegree);
      points[i + 1] = mercatorY((lat += next()) / stepsPerDegree);
    }
    const runs = [];
    for (let first = 0; first < points.length - 2; first += 2 * RUN) {
      runs.push(bounds(points, first, Math.min(first + 2 * RUN + 2, points.length)));
    }
    return { points, runs, ...bounds(points, 0, points.length) };
  }
  return STYLES.map((style) => ({ ...style, lines: Array.from({ length: next() }, line) }));
}

function trace(context, lines, view, scale) {
  const unseen = (box) => box.right < view.left || box.left > view.right || box.bottom < view.top || box.top > view.bottom;
  const detail = DETAIL_PX / scale;
  for (const line of lines) {
    if (unseen(line) || line.right - line.left + line.bottom - line.top < detail) continue;
    const { points } = line;
    let x = points[0], y = points[1];
    context.moveTo((x - view.left) * scale, (y - view.top) * scale);
    for (const run of line.runs) {
      // The chord of an unseen run is unseen too, and encloses the same part of the screen.
      const last = run.end - 2;
      for (let i = unseen(run) ? last : run.first + 2; i <= last; i += 2) {
        const distant = Math.abs(points[i] - x) + Math.abs(points[i + 1] - y) > detail;
        if (!distant && i < points.length - 2) continue;
        x = points[i];
        y = points[i + 1];
        context.lineTo((x - view.left) * scale, (y - view.top) * scale);
      }
    }
  }
}

export function drawOutlines(context, camera, layers) {
  context.lineWidth = 0.8;
  for (const { lines, fill, stroke } of layers) {
    for (const copy of [-1, 0, 1]) {
      const left = camera.x + copy - camera.width / 2 / camera.scale;
      const top = camera.y - camera.height / 2 / camera.scale;
      const view = { left, top, right: left + camera.width / camera.scale, bottom: top + camera.height / camera.scale };
      context.beginPath();
      trace(context, lines, view, camera.scale);
      if (fill) {
        context.fillStyle = fill;
        context.fill("evenodd");
      }
      context.strokeStyle = stroke;
      context.stroke();
    }
  }
}
