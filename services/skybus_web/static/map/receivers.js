// Draws the receivers and their coverage.

import { FONT } from "../dom.js";
import { mercatorX, mercatorY } from "./camera.js";
import { ACCENT, ALARM, SEA, UP } from "./colours.js";
import { LabelSpace } from "./labels.js";

function drawCoverage(context, camera, outline, chosen) {
  const origin = mercatorX(outline[0][1]);
  context.beginPath();
  for (const [lat, lon] of outline) {
    const east = mercatorX(lon) - origin;
    context.lineTo(camera.screenX(origin) + (east - Math.round(east)) * camera.scale, camera.screenY(mercatorY(lat)));
  }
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
  for (const { id, site, name, lat, lon, state } of receivers) {
    if (lat === null || lon === null) continue;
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
    const label = `${site} / ${name}`;
    if (named && space.claim(left - 3 * label.length, top - 22, 6 * label.length, 12)) {
      context.strokeStyle = SEA;
      context.lineWidth = 3;
      context.strokeText(label, left, top - 11);
      context.fillText(label, left, top - 11);
    }
  }
  context.globalAlpha = 1;
}
