// Joins the parts, and holds what they share: the selected aircraft, and who is steering the map.

import { getJson } from "./api.js";
import { readBookmark, writeBookmark } from "./bookmark.js";
import { find, setText } from "./dom.js";
import { addressOf, Fleet } from "./fleet.js";
import { whole } from "./format.js";
import { Link } from "./link.js";
import { LiveMap } from "./map/map.js";
import { DatalinkView } from "./views/datalink.js";
import { Detail } from "./views/detail.js";
import { AircraftList } from "./views/list.js";
import { SitesView } from "./views/sites.js";
import { Tabs } from "./views/tabs.js";

/** Aircraft this far off screen are sent too, so that a short drag shows no bare edge. */
const MARGIN_PX = 40;
/** The first aircraft take a few seconds to come, so the map goes on fitting itself to them for this long. */
const SETTLING_MS = 4000;
const CREDIT = find("#credit").textContent;

let selected = null;
/** Until when the map fits itself to all aircraft; null once it has stopped, and Infinity before there are any. */
let fittingUntilMs = Infinity;
let bringIntoView = false;
let everHeard = false;

export const fleet = new Fleet();
export const map = new LiveMap(fleet, { onMove: moved, onPick: select });
export const list = new AircraftList(fleet, { onPick: select, onFilter: (filter) => link.watch(filter) });
const link = new Link(receive, showLink);
const detail = new Detail(fleet, { onPosition: track, onTrace: (trace) => map.showTrace(trace) });
const datalink = new DatalinkView();
const sites = new SitesView(map);
const tabs = new Tabs((view) => {
  datalink.show(view === "datalink");
  sites.show(view === "sites");
  if (selected !== null && getComputedStyle(find("#panel")).visibility === "hidden") select(null);
  showWelcome();
  remember();
});

function receive(changes) {
  fleet.apply(changes);
  setText(find("#total"), `${whole(fleet.total)} aircraft`);
  everHeard ||= fleet.total > 0;
  showWelcome();
  if (fittingUntilMs !== null) fitAll();
  list.refresh();
  map.redraw();
}

function showWelcome() {
  find("#welcome").hidden = everHeard || tabs.current !== "aircraft" || find("#link").dataset.state !== "live";
}

function showLink(state) {
  if (state === find("#link").dataset.state) return;
  find("#link").dataset.state = state;
  setText(find("#link-state"), state === "live" ? "Live" : "Reconnecting");
  if (state === "live") configure().catch((error) => console.warn(error.message));
}

/** On every connection, since a server may come back with other settings. */
async function configure() {
  const { demo, basemap_url: tiles, basemap_credit: credit } = await getJson("api/config");
  find("#demo").hidden = !demo;
  setText(find("#credit"), tiles && credit ? credit : CREDIT);
  await map.ground.load(tiles);
}

function fitAll() {
  const placed = [...fleet.aircraft.values()].filter((aircraft) => aircraft.placed);
  if (!placed.length) return;
  fittingUntilMs = Math.min(fittingUntilMs, performance.now() + SETTLING_MS);
  if (performance.now() >= fittingUntilMs) fittingUntilMs = null;
  map.move(() => map.camera.fit(placed));
}

function moved(cause) {
  if (cause === "drag") follow(false);
  if (cause) fittingUntilMs = null;
  link.watch({ box: fittingUntilMs === null ? map.camera.box(MARGIN_PX) : null });
  remember();
}

function remember() {
  writeBookmark(fittingUntilMs === null ? map.camera : null, tabs.current, selected);
}

function select(address, seek = true) {
  const hadFocus = find("#detail").contains(document.activeElement);
  selected = address;
  bringIntoView = seek;
  document.body.classList.toggle("selected", address !== null);
  follow(false);
  map.select(address);
  list.select(address);
  detail.select(address);
  if (address === null && hadFocus) find(`#${tabs.current} .scroll`).focus();
  remember();
}

function follow(on) {
  find("#follow").ariaPressed = on;
}

/** Takes the selected aircraft's place, which comes each second even when it is out of view. */
function track({ x, y }) {
  const { camera } = map;
  const inside = (at, size) => at > MARGIN_PX && at < size - MARGIN_PX;
  const hidden = !inside(camera.screenX(x), camera.width) || !inside(camera.screenY(y), camera.height);
  if (find("#follow").ariaPressed === "true" || (bringIntoView && hidden)) map.move(() => camera.moveTo(x, y), "aircraft");
  bringIntoView = false;
}

function restore() {
  const { place, view, address } = readBookmark();
  tabs.show(view);
  select(address, !place);
  if (place) map.jumpTo(place);
}

find("#close").onclick = () => select(null);
find("#follow").onclick = () => follow(find("#follow").ariaPressed !== "true");
find("#fit").onclick = () => {
  follow(false);
  fittingUntilMs = performance.now() + SETTLING_MS / 2;
  moved();
};
find("#panel").addEventListener("click", (event) => {
  const hex = event.target.closest("button[data-hex]")?.dataset.hex;
  if (hex) select(addressOf(hex));
});
addEventListener("keydown", (event) => {
  if (event.key === "Escape" && selected !== null) select(null);
  else if (event.key === "/" && !event.target.matches("input")) {
    tabs.show("aircraft");
    find("#search").focus();
  } else return;
  event.preventDefault();
});
addEventListener("hashchange", restore);

restore();
link.watch(list.filter);
link.connect();
