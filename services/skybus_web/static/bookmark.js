// The page's state in its address, so that a link shows the same, and Back undoes the last thing opened.

import { latitudeOf, longitudeOf, mercatorX, mercatorY, TILE_PX } from "./map/camera.js";

const SETTLE_MS = 300; // Safari refuses more than 100 changes in 10 s
let timer = null, latest;

/** `fields` has every parameter of the address, and `place` is what the camera takes. */
export function readBookmark() {
  const fields = Object.fromEntries(new URLSearchParams(location.hash.slice(1)));
  fields.aircraft ??= new URLSearchParams(location.search).get("icao"); // tar1090's form, which notifications use
  fields.aircraft = /^~?[0-9a-f]{6}$/i.test(fields.aircraft) ? fields.aircraft.toLowerCase() : null;
  const [zoom, lat, lon] = (fields.map ?? "").split("/").map(Number);
  return { fields, place: Number.isFinite(zoom + lat + lon) ? [mercatorX(lon), mercatorY(lat), TILE_PX * 2 ** zoom] : null };
}

export function placeOf(camera) {
  return `${camera.zoom.toFixed(2)}/${latitudeOf(camera.y).toFixed(4)}/${longitudeOf(camera.x).toFixed(4)}`;
}

function urlOf(fields) {
  const query = String(new URLSearchParams(Object.entries(fields).filter(([, value]) => value)));
  return location.pathname + (query && `#${query.replaceAll("%2F", "/").replaceAll("%3A", ":")}`);
}

function flush() {
  if (timer !== null) history.replaceState(history.state ?? {}, "", urlOf(latest));
  dropPending();
}

/** For when the address has changed from outside. */
export function dropPending() {
  clearTimeout(timer);
  timer = null;
}

/** A `step` of "open" is one that Back undoes. "close" leaves its entry for the next, so that entries do not pile up. */
export function writeBookmark(fields, step) {
  if (!step) {
    latest = fields;
    timer ??= setTimeout(flush, SETTLE_MS);
    return;
  }
  flush();
  const fresh = step === "open" && !history.state?.spare;
  const state = { opened: step === "open", spare: step === "close" && history.state?.opened };
  history[fresh ? "pushState" : "replaceState"](state, "", urlOf(fields));
}
