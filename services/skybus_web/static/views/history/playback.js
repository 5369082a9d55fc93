// The archive's positions at a time that runs, in the shape of a Fleet, so that the map draws them as it does live ones.

import { rowsOf } from "../../archive.js";
import { addressOf } from "../../live/fleet.js";
import { mercatorX, mercatorY } from "../../map/camera.js";

/** A parked aircraft has a position each 120 s. Across a longer gap, nobody knows where it was. */
const LONGEST_GAP_MS = 150_000;
/** Steady flight has a position each 30 s, so an aircraft stays for that long after its last. */
const LINGER_MS = 30_000;
const SPAN_MS = 20 * 60_000;
const MOST_ROWS = 50_000;
const BOX_MARGIN_PX = 400;
/** A view that had too many aircraft is asked for again once it is magnified this much. */
const RETRY_ZOOM = 1.5;
const TRAIL_POINTS = 12;
const FIELDS = "lat,lon,alt_baro,alt_geom,on_ground,gs,track,baro_rate,geom_rate,flight,r,category";

export const altitudeOf = (row) => (row.on_ground ? "ground" : row.alt_baro ?? row.alt_geom ?? null);

function pastAircraft(hex, rows) {
  const told = (key) => rows.findLast((row) => row[key])?.[key];
  return {
    hex,
    address: addressOf(hex),
    fallbackName: told("flight") ?? told("r") ?? hex.toUpperCase(),
    category: parseInt(told("category") ?? "0", 16),
    points: rows.map((row) => ({ row, timeMs: row.time * 1000, x: mercatorX(row.lon), y: mercatorY(row.lat) })),
    source: "", placed: true, wanted: true, xPerMs: 0, yPerMs: 0,
  };
}

/** Puts an aircraft where it was at `nowMs`. Returns whether that is known. */
function place(aircraft, nowMs) {
  const { points } = aircraft, at = points.findLastIndex(({ timeMs }) => timeMs <= nowMs);
  if (at < 0) return false;
  const before = points[at], after = points[at + 1], { row } = before;
  const joined = after && after.timeMs - before.timeMs <= LONGEST_GAP_MS;
  if (!joined && nowMs - before.timeMs > LINGER_MS) return false;
  const share = joined ? (nowMs - before.timeMs) / (after.timeMs - before.timeMs) : 0;
  const east = joined ? after.x - before.x - Math.round(after.x - before.x) : 0;
  const altitude = altitudeOf(row), next = joined && altitudeOf(after.row);
  Object.assign(aircraft, {
    x: before.x + east * share,
    y: joined ? before.y + (after.y - before.y) * share : before.y,
    positionMs: joined ? nowMs : before.timeMs,
    name: row.flight ?? aircraft.fallbackName,
    onGround: altitude === "ground",
    altitude: altitude === "ground" ? 0 : Number.isFinite(altitude) && Number.isFinite(next) ? altitude + (next - altitude) * share : altitude,
    speed: row.gs ?? null,
    track: row.track ?? null,
    rate: row.baro_rate ?? row.geom_rate ?? null,
    trail: points.slice(Math.max(0, at - TRAIL_POINTS), at + 1),
  });
  return true;
}

export class Playback {
  past = true;
  aircraft = new Map();
  nowMs = 0;
  /** What is in memory: `fromMs`, `toMs`, `all`, `warnings`, and the `box` if the whole world was too much. */
  loaded = null;

  constructor(camera) {
    this.camera = camera;
  }

  /** Whether what is in memory holds that time, and all that is in view. */
  covers(timeMs) {
    const { fromMs, toMs, box, crowdedScale } = this.loaded ?? {};
    if (!(timeMs >= fromMs && timeMs <= toMs)) return false;
    if (!box) return true;
    if (this.camera.scale > crowdedScale * RETRY_ZOOM) return false;
    const [south, north, west, east] = this.camera.box(0), width = (a, b) => (b - a + 360) % 360 || 360;
    return south >= box[0] && north <= box[1] && (width(box[2], box[3]) === 360 || ((west - box[2] + 360) % 360) + width(west, east) <= width(box[2], box[3]));
  }

  async load(fromMs) {
    const query = { from: (fromMs - LONGEST_GAP_MS) / 1000, to: (fromMs + SPAN_MS + LONGEST_GAP_MS) / 1000, fields: FIELDS, limit: MOST_ROWS };
    const askedMs = Date.now();
    let box = this.loaded?.box && this.camera.box(BOX_MARGIN_PX);
    let page = await rowsOf("positions", { ...query, box: box?.join() });
    if (page.next && !box) {
      box = this.camera.box(BOX_MARGIN_PX);
      page = await rowsOf("positions", { ...query, box: box.join() });
    }
    // A page that was cut short is good up to its last row. Playing goes on from there with the next.
    const reachedMs = page.next ? (page.rows.at(-1)?.time ?? 0) * 1000 : Infinity;
    const crowded = reachedMs < fromMs + 2 * LINGER_MS;
    this.loaded = {
      fromMs,
      toMs: Math.max(fromMs, Math.min(fromMs + SPAN_MS, crowded ? Infinity : reachedMs - LINGER_MS, askedMs)),
      box,
      crowdedScale: crowded ? this.camera.scale : Infinity,
      all: [...Map.groupBy(page.rows, ({ hex }) => hex)].map(([hex, rows]) => pastAircraft(hex, rows)),
      warnings: [...page.warnings, ...(crowded ? ["This much of the map has too many aircraft to play. Zoom in."] : [])],
    };
  }

  moveTo(nowMs) {
    this.nowMs = nowMs;
    this.aircraft.clear();
    if (!(nowMs >= this.loaded?.fromMs && nowMs <= this.loaded.toMs)) return;
    for (const aircraft of this.loaded.all) if (place(aircraft, nowMs)) this.aircraft.set(aircraft.address, aircraft);
  }
}
