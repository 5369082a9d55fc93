// Airports from OurAirports, which give the offline map its place names.

import { getJson } from "../api.js";
import { FONT } from "../dom.js";
import { mercatorX, mercatorY } from "./camera.js";
import { PLACE } from "./colours.js";
import { LabelSpace } from "./labels.js";

const LARGE_FROM_ZOOM = 4.8;
const ALL_FROM_ZOOM = 7;

export async function loadAirports() {
  const rows = await getJson("static/basemap/airports.json");
  return rows.map(([code, town, lat, lon, large]) => ({ code, town, large, x: mercatorX(lon), y: mercatorY(lat) }));
}

export function drawAirports(context, camera, airports) {
  if (camera.zoom < LARGE_FROM_ZOOM) return;
  const close = camera.zoom >= ALL_FROM_ZOOM;
  const space = new LabelSpace(camera);
  context.font = `10px ${FONT}`;
  context.textAlign = "center";
  context.fillStyle = PLACE;
  for (const { code, town, large, x, y } of airports) {
    if (!large && !close) break;
    const left = camera.screenX(x), top = camera.screenY(y);
    if (left < 0 || left > camera.width || top < 0 || top > camera.height) continue;
    const name = close ? `${town} ${code}` : town || code;
    const width = context.measureText(name).width + 16;
    if (!space.claim(left - width / 2, top - 8, width, 28)) continue;
    context.fillRect(left - 1.5, top - 1.5, 3, 3);
    context.fillText(name, left, top + 14);
  }
}
