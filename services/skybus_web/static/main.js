// Joins the parts, and holds what they share: what is selected, and whether the map shows the present or the past.

import { dropPending, placeOf, readBookmark, writeBookmark } from "./bookmark.js";
import { find, setText } from "./dom.js";
import { filterOf } from "./live/filters.js";
import { addressOf, Fleet, hexOf } from "./live/fleet.js";
import { Link } from "./live/link.js";
import { showLegend } from "./map/key.js";
import { LiveMap } from "./map/map.js";
import { Steering } from "./map/steering.js";
import { configure, configured, server } from "./server.js";
import { rememberUnits, units, useMetric } from "./units.js";
import { DETAIL_COVERS_PANEL } from "./views/aircraft/panel.js";
import { lastFlightOf, PastFlight } from "./views/aircraft/past.js";
import { PresentAircraft } from "./views/aircraft/present.js";
import { Alarms } from "./views/alarms.js";
import { Condition, SERVER_AWAY } from "./views/condition.js";
import { DatalinkView } from "./views/datalink.js";
import { HistoryView } from "./views/history/history.js";
import { AircraftList } from "./views/list.js";
import { SitesView } from "./views/sites.js";
import { Tabs } from "./views/tabs.js";

/** Aircraft this far off screen are sent too, so that a short drag shows no bare edge. */
const MARGIN_PX = 40;
/** A drag brings several answers a second. With more aircraft than this, the list is sorted for only one of them. */
const CROWD = 500, CROWDED_LIST_MS = 700;
const CREDIT = find("#credit").textContent;

/** What the details show: a PresentAircraft, a PastFlight or null. */
let opened = null;
let opener = null;
let listedMs = 0;
let connected = false, everHeard = false, restoring = false;

export const fleet = new Fleet();
export const map = new LiveMap(fleet, { onMove: moved, onPick: pick });
const steering = new Steering(map);
const condition = new Condition();
const alarms = new Alarms();
const link = new Link({ onChanges: (changes) => fleet.apply(changes), onBulletin: receive, onLost: lose });
const list = new AircraftList(fleet, map.camera, condition, {
  onPick: pick,
  onPoint: (address) => map.point(address),
  onFilter: () => {
    filter();
    remember();
  },
});
const views = {
  aircraft: list,
  datalink: new DatalinkView(() => remember()),
  history: new HistoryView(map, () => remember()),
  sites: new SitesView(map),
};
const tabs = new Tabs((view) => {
  if (opened && (DETAIL_COVERS_PANEL.matches || opened instanceof PastFlight !== (view === "history"))) open(null);
  showView(view);
  remember("open");
});

function receive({ faults = [], alarms: raised, search, airframes }) {
  if (!connected) setUp().catch((error) => console.warn(error.message));
  connected = true;
  condition.show(faults, fleet.total);
  if (search !== undefined) fleet.annotate(search, airframes, alarms.show(raised ?? []));
  everHeard ||= fleet.total > 0;
  if (map.fleet === fleet) steering.fit(fleet);
  if (fleet.aircraft.size > CROWD && performance.now() - listedMs < CROWDED_LIST_MS) map.redraw();
  else refresh();
}

function lose() {
  connected = false;
  condition.show([SERVER_AWAY]);
  refresh();
}

function refresh() {
  find("#welcome").hidden = everHeard || opened !== null || tabs.current !== "aircraft" || !connected || Boolean(condition.outage);
  list.refresh();
  listedMs = performance.now();
  map.redraw();
}

/** On every connection, since a server may come back with other settings. */
async function setUp() {
  await configure();
  find("#demo").hidden = !server.demo;
  setText(find("#credit"), (server.basemap_url && server.basemap_credit) || CREDIT);
  await map.ground.load(server.basemap_url);
}

/** The search and the filters hold only where they can be seen. */
function filter() {
  const listing = tabs.current === "aircraft";
  fleet.filterBy(listing ? filterOf(list.state) : null);
  link.watch({ search: listing ? list.search : "", unplaced: find("#unplaced").checked });
  refresh();
}

function moved(cause) {
  steering.moved(cause);
  link.watch({ box: steering.fitting ? null : map.camera.box(MARGIN_PX) });
  if (views.history.replaying) views.history.render();
  remember();
}

function remember(step) {
  if (restoring) return;
  const view = tabs.current;
  const place = !steering.fitting && placeOf(map.camera);
  writeBookmark({ map: place, view: view !== "aircraft" && view, ...views[view].state, ...opened?.state }, step);
}

function showView(view) {
  tabs.show(view);
  for (const name of ["datalink", "history", "sites"]) views[name].show(name === tabs.current);
  map.showFleet(tabs.current === "history" ? views.history.playback : fleet);
  filter();
}

/** A click on the map or in the list. */
function pick(address) {
  if (address === null) close();
  else if (map.fleet === fleet) openAircraft(hexOf(address));
  else openFlight(hexOf(address), map.fleet.nowMs / 1000);
}

function open(next, address = null) {
  const hadFocus = find("#detail").contains(document.activeElement);
  if (!opened) opener = document.activeElement;
  opened?.close();
  opened = next;
  find("#detail").hidden = !next;
  find("#detail .scroll").scrollTop = 0;
  find("#follow").hidden = next instanceof PastFlight;
  document.body.classList.toggle("selected", next !== null);
  steering.seek(false);
  fleet.select(next instanceof PresentAircraft ? address : null);
  link.watch({ selected: next instanceof PresentAircraft ? next.hex : null });
  map.select(address);
  list.select(fleet.selected);
  next?.render();
  refresh();
  if (next && DETAIL_COVERS_PANEL.matches && !restoring) find("#detail .scroll").focus();
  if (!next && hadFocus) (opener?.checkVisibility() ? opener : find(`#tab-${tabs.current}`)).focus();
}

function close() {
  if (!opened) return;
  open(null);
  remember("close");
}

/** A `linked` aircraft is followed, and if it has left, its last flight opens. */
function openAircraft(hex, linked = false) {
  const step = !opened && "open";
  if (tabs.current === "history") showView("aircraft");
  const aircraft = new PresentAircraft(hex, fleet, condition, {
    onPosition: (point) => steering.track(point),
    onTrace: (trace, errorM) => map.showTrace(trace, errorM),
    onAbsent: async () => {
      await configured;
      const flight = linked && server.archive && await lastFlightOf(hex).catch((error) => console.warn(error.message));
      if (flight && opened === aircraft) openFlight(hex, flight.time);
    },
  });
  open(aircraft, addressOf(hex));
  if (linked) steering.follow(true);
  else steering.fitting = false;
  remember(step);
}

/** `who` is an address in lower case, or a registration. `when` is any time within the flight. */
function openFlight(who, when) {
  const step = !opened && "open";
  if (tabs.current !== "history") {
    views.history.state = { mode: "search", who };
    showView("history");
  }
  const flight = new PastFlight(who, when, (trace) => {
    map.showTrace(trace);
    if (!views.history.replaying) map.move(() => map.camera.fit(trace, 12), "aircraft");
  });
  open(flight, flight.hex && addressOf(flight.hex));
  remember(step);
}

/** Shows what the address says. A link that comes from `outside` also moves the map; Back and Forward do not. */
function restore(outside) {
  const { fields, place } = readBookmark();
  dropPending();
  restoring = true;
  const view = Object.hasOwn(views, fields.view) ? fields.view : "aircraft";
  views[view].state = fields;
  showView(view);
  if (fields.past && Number(fields.when)) openFlight(fields.past, Number(fields.when));
  else if (fields.aircraft) openAircraft(fields.aircraft, outside);
  else open(null);
  if (place && outside) map.jumpTo(place);
  restoring = false;
  remember();
}

function showUnits() {
  setText(find("#units"), `${units.height.name} · ${units.speed.name}`);
  find("#units").ariaLabel = `Units: ${find("#units").textContent}. Change to ${units.metric ? "aviation" : "metric"} units`;
  showLegend();
}

/** A button with one of these in its data leads there, in whichever view it is. */
const LEADS = {
  hex: ({ hex }) => openAircraft(hex),
  past: ({ past, when }) => openFlight(past, Number(when)),
  flightsOf: ({ flightsOf }) => lookUp("history", { mode: "search", who: flightsOf }),
  replayAt: ({ replayAt }) => {
    views.history.state = { mode: "replay", at: new Date(replayAt * 1000).toISOString() };
    if (DETAIL_COVERS_PANEL.matches) open(null);
    showView("history");
    remember("open");
  },
  messagesOf: ({ messagesOf }) => lookUp("datalink", { who: messagesOf }),
};

function lookUp(view, state) {
  open(null);
  views[view].state = state;
  showView(view);
  remember("open");
}

addEventListener("click", (event) => {
  const data = event.target.closest("button")?.dataset ?? {};
  LEADS[Object.keys(LEADS).find((key) => key in data)]?.(data);
});
addEventListener("keydown", (event) => {
  if (event.key === "Escape" && opened) close();
  else if (event.key === "/" && !event.target.matches("input")) {
    tabs.choose("aircraft");
    find("#search").focus();
  } else return;
  event.preventDefault();
});
addEventListener("popstate", (event) => restore(event.state === null));
find("#close").onclick = close;
find("#fit").onclick = () => {
  steering.fitAgain();
  moved();
  if (map.fleet !== fleet) steering.fit(map.fleet);
};
find("#units").onclick = () => {
  const before = units.height.factor;
  useMetric(!units.metric);
  rememberUnits();
  for (const input of list.form.querySelectorAll("[type=number]")) input.value &&= Math.round((input.value / before) * units.height.factor);
  showUnits();
  map.move(() => {});
  filter();
  remember();
  opened?.render();
  views.history.render();
};

showUnits();
restore(true);
link.connect();
