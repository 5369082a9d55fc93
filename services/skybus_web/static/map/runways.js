// Runways from OurAirports. scripts/make_basemap.py has the file's layout.

import { getJson } from "../api.js";
import { FONT } from "../dom.js";
import { mercatorX, mercatorY, METRES_PER_NM } from "./camera.js";
import { PLACE, RUNWAY } from "./colours.js";

export const RUNWAYS_FROM_ZOOM = 8;
const AIRFIELDS_FROM_ZOOM = 9.5, ENDS_FROM_ZOOM = 11.5;
const STEPS_PER_DEGREE = 100_000;
const NAME_BEYOND_END_PX = 14;

export async function loadRunways() {
  const place = (lat, lon) => ({ x: mercatorX(lon / STEPS_PER_DEGREE), y: mercatorY(lat / STEPS_PER_DEGREE) });
  return (await getJson("static/basemap/runways.json")).map(([airfield, name, farName, widthM, lat, lon, north, east]) =>
    ({ airfield, name, farName, widthM, near: place(lat, lon), far: place(lat + north, lon + east) }));
}

/** `named` has the airfields that are labelled already. */
export function drawRunways(context, camera, runways, named) {
  if (camera.zoom < RUNWAYS_FROM_ZOOM) return;
  const labelled = new Set();
  context.font = `10px ${FONT}`;
  context.textAlign = "center";
  context.strokeStyle = RUNWAY;
  context.fillStyle = PLACE;
  for (const { airfield, name, farName, widthM, near, far } of runways) {
    if (!camera.sees(near, 2 * camera.pixelsPerNm)) continue;
    const [x0, y0, x1, y1] = [near, far].flatMap(({ x, y }) => [camera.screenX(x), camera.screenY(y)]);
    context.lineWidth = Math.max(1.5, (widthM / METRES_PER_NM) * camera.pixelsPerNm);
    context.beginPath();
    context.moveTo(x0, y0);
    context.lineTo(x1, y1);
    context.stroke();
    if (camera.zoom >= ENDS_FROM_ZOOM) {
      const beyond = NAME_BEYOND_END_PX / Math.hypot(x1 - x0, y1 - y0);
      context.fillText(name, x0 - (x1 - x0) * beyond, y0 - (y1 - y0) * beyond + 3);
      context.fillText(farName, x1 + (x1 - x0) * beyond, y1 + (y1 - y0) * beyond + 3);
    }
    if (camera.zoom >= AIRFIELDS_FROM_ZOOM && !named.has(airfield) && !labelled.has(airfield)) {
      labelled.add(airfield);
      context.fillText(airfield, (x0 + x1) / 2, Math.max(y0, y1) + (camera.zoom >= ENDS_FROM_ZOOM ? 34 : 13));
    }
  }
}
