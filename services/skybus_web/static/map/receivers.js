// Draws the receivers and their coverage.

import { FONT } from "../dom.js";
import { mercatorX, mercatorY } from "./camera.js";
import { ACCENT, ALARM, SEA, UP } from "./colours.js";
import { LabelSpace } from "./labels.js";

/** Of 72 bearings. With fewer, a dent in an outline means that nothing has flown there yet, not that a hill is in the way. */
const WELL_SURVEYED = 64;

function convexHull(points) {
  const sorted = points.toSorted(([ax, ay], [bx, by]) => ax - bx || ay - by);
  const bends = ([ax, ay], [bx, by], [cx, cy]) => (bx - ax) * (cy - ay) > (by - ay) * (cx - ax);
  return [sorted, sorted.toReversed()].flatMap((side) => {
    const chain = [];
    for (const point of side) {
      while (chain.length > 1 && !bends(chain.at(-2), chain.at(-1), point)) chain.pop();
      chain.push(point);
    }
    return chain.slice(0, -1);
  });
}

function drawCoverage(context, camera, outline, chosen) {
  const origin = mercatorX(outline[0][1]);
  const points = outline.map(([lat, lon]) => {
    const east = mercatorX(lon) - origin;
    return [camera.screenX(origin) + (east - Math.round(east)) * camera.scale, camera.screenY(mercatorY(lat))];
  });
  context.beginPath();
  for (const point of points.length < WELL_SURVEYED ? convexHull(points) : points) context.lineTo(...point);
  context.closePath();
  context.fillStyle = chosen ? `${ACCENT}22` : `${UP}0b`;
  context.fill();
  context.strokeStyle = chosen ? ACCENT : `${UP}55`;
  context.stroke();
}

export function drawReceivers(context, camera, { receivers, coverage, chosen, named }) {
  context.lineWidth = 1;
  context.lineJoin = "round";
  for (const [id, outline] of Object.entries(coverage)) {
    if (outline.length > 2) drawCoverage(context, camera, outline, id === chosen);
  }
  const space = new LabelSpace(camera);
  context.font = `600 11px ${FONT}`;
  context.textAlign = "center";
  const placed = Map.groupBy(receivers.filter(({ lat }) => lat !== null), ({ site }) => site);
  for (const { id, site, name, lat, lon, state } of [...placed.values()].flat()) {
    const left = camera.screenX(mercatorX(lon)), top = camera.screenY(mercatorY(lat));
    context.fillStyle = context.strokeStyle = id === chosen ? ACCENT : state === "down" ? ALARM : UP;
    context.globalAlpha = named ? 1 : 0.7;
    context.lineWidth = 1;
    context.beginPath();
    context.arc(left, top, 5.5, 0, 2 * Math.PI);
    context.stroke();
    context.beginPath();
    context.arc(left, top, 2, 0, 2 * Math.PI);
    context.fill();
    const label = placed.get(site).length > 1 ? `${site} / ${name}` : site;
    if (named && space.claim(left - 3 * label.length, top - 22, 6 * label.length, 12)) {
      context.strokeStyle = SEA;
      context.lineWidth = 3;
      context.strokeText(label, left, top - 11);
      context.fillText(label, left, top - 11);
    }
  }
  context.globalAlpha = 1;
}
