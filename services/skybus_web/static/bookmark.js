// The page's state in its address, as #map=ZOOM/LAT/LON&view=NAME&aircraft=HEX, so that a link shows the same.

import { addressOf, hexOf } from "./fleet.js";
import { latitudeOf, longitudeOf, mercatorX, mercatorY, TILE_PX } from "./map/camera.js";

const SETTLE_MS = 300; // Safari refuses more than 100 changes in 10 s
let timer;

export function readBookmark() {
  const fields = new URLSearchParams(location.hash.slice(1));
  const [zoom, lat, lon] = (fields.get("map") ?? "").split("/").map(Number);
  const hex = fields.get("aircraft") ?? "";
  return {
    place: Number.isFinite(zoom + lat + lon) ? [mercatorX(lon), mercatorY(lat), TILE_PX * 2 ** zoom] : null,
    view: fields.get("view"),
    address: /^~?[0-9a-f]{6}$/i.test(hex) ? addressOf(hex) : null,
  };
}

export function writeBookmark(camera, view, address) {
  clearTimeout(timer);
  timer = setTimeout(() => {
    const fields = [
      camera && `map=${camera.zoom.toFixed(2)}/${latitudeOf(camera.y).toFixed(4)}/${longitudeOf(camera.x).toFixed(4)}`,
      view !== "aircraft" && `view=${view}`,
      address !== null && `aircraft=${hexOf(address)}`,
    ].filter(Boolean);
    history.replaceState(null, "", fields.length ? `#${fields.join("&")}` : location.pathname);
  }, SETTLE_MS);
}
