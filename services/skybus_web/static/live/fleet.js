// The aircraft that the server has sent, kept up to date from its binary changes. changes.py has the layout.

import { mercatorX, mercatorY, NM_PER_WORLD } from "../map/camera.js";
import { matchOf } from "./filters.js";

const VERSION = 1;
const HEADER_BYTES = 28, IDENTITY_BYTES = 16, MOTION_BYTES = 24;
const POSITION = 0x01, ALTITUDE = 0x02, GROUND = 0x04, SPEED = 0x08, TRACK = 0x10, EXPIRED = 0x20, EMERGENCY = 0x40;
const RATE = 0x02; // of the second byte of flags
const NON_ICAO = 0x1000000;
const ALTITUDE_STEP_FT = 5;
const SOURCES = [
  "ADS-B", "ADS-B", "ADS-R", "TIS-B", "ADS-C", "MLAT", "Other", "Mode S", "ADS-B", "ADS-R", "TIS-B", "TIS-B",
];
const ORIGINS = { 2: "FLARM", 3: "ADS-C", 4: "HFDL", 5: "ACARS", 6: "UAT" };
const DATALINK_SOURCES = ["ADS-C", "HFDL", "ACARS"];
export const SOURCE_NAMES = [...new Set([...SOURCES, ...Object.values(ORIGINS)])].sort();
const OLD_MS = 20_000;

const TRAIL_POINTS = 50;
const TRAIL_INTERVAL_MS = 8000;
const TRAIL_TURN_DEG = 12;
/** Among more aircraft than this, trails would hide the map. */
export const MOST_WITH_TRAILS = 600;

export function hexOf(address) {
  return (address & NON_ICAO ? "~" : "") + (address & 0xffffff).toString(16).padStart(6, "0");
}

export function addressOf(hex) {
  return parseInt(hex.replace("~", ""), 16) | (hex.startsWith("~") ? NON_ICAO : 0);
}

/** Whether its position is older than its source's should be. Datalink reports come many minutes apart. */
export const isOld = (aircraft, nowMs) => aircraft.expired || (!aircraft.byDatalink && nowMs - aircraft.positionMs > OLD_MS);

class Aircraft {
  registration = null;
  type = null;
  flags = 0;
  /** How it fits the search, whether it passes that and the filters, and whether it is shown even if it does not. */
  match = null;
  wanted = true;
  pinned = false;
  alerted = false;

  constructor(address) {
    this.address = address;
    this.hex = hexOf(address);
    this.trail = [];
  }

  readIdentity(view, at) {
    const characters = new Uint8Array(view.buffer, at + 4, 8);
    this.callsign = String.fromCharCode(...characters).replaceAll("\0", "").trim();
    this.name = this.callsign || this.registration || this.hex.toUpperCase();
    const squawk = view.getUint16(at + 12, true);
    this.squawk = squawk === 0xffff ? null : squawk.toString(16).padStart(4, "0");
    this.category = view.getUint8(at + 14);
    const link = view.getUint8(at + 15);
    this.source = ORIGINS[link >> 4] ?? SOURCES[link & 15] ?? "Other";
    this.byDatalink = DATALINK_SOURCES.includes(this.source);
  }

  readAirframe([registration, type, flags]) {
    Object.assign(this, { registration: registration || null, type: type || null, flags });
    this.name = this.callsign || this.registration || this.hex.toUpperCase();
  }

  /** It stays where it was last seen. */
  leave() {
    Object.assign(this, { gone: true, expired: true, emergency: false, xPerMs: 0, yPerMs: 0 });
  }

  readMotion(view, at, nowMs) {
    const flags = view.getUint8(at + 22);
    const lat = view.getInt32(at + 4, true) / 1e6;
    this.gone = false;
    this.placed = (flags & (POSITION | EXPIRED)) !== 0;
    this.expired = (flags & EXPIRED) !== 0;
    this.onGround = (flags & GROUND) !== 0;
    this.emergency = (flags & EMERGENCY) !== 0;
    this.x = mercatorX(view.getInt32(at + 8, true) / 1e6);
    this.y = mercatorY(lat);
    // The time comes as its low 16 bits in tenths of a second. Read as signed, it may lie a little ahead of now.
    const tenths = Math.floor(nowMs / 100);
    this.positionMs = (tenths - (((tenths - view.getUint16(at + 12, true)) << 16) >> 16)) * 100;
    this.altitude = this.onGround ? 0 : flags & ALTITUDE ? view.getInt16(at + 14, true) * ALTITUDE_STEP_FT : null;
    this.speed = flags & SPEED ? view.getUint16(at + 16, true) / 10 : null;
    this.track = flags & TRACK ? view.getUint16(at + 18, true) / 100 : null;
    this.rate = view.getUint8(at + 23) & RATE && !this.onGround ? view.getInt16(at + 20, true) : null;
    const moving = this.track !== null && !this.expired;
    const perMs = moving ? this.speed / 3.6e6 / NM_PER_WORLD / Math.cos((lat * Math.PI) / 180) : 0;
    this.xPerMs = perMs * Math.sin((this.track * Math.PI) / 180);
    this.yPerMs = -perMs * Math.cos((this.track * Math.PI) / 180);
  }

  extendTrail() {
    const last = this.trail.at(-1);
    const turned = last && Math.abs(((this.track - last.track + 540) % 360) - 180) > TRAIL_TURN_DEG;
    if (last && !turned && this.positionMs - last.timeMs < TRAIL_INTERVAL_MS) return;
    this.trail.push({ x: this.x, y: this.y, timeMs: this.positionMs, track: this.track });
    if (this.trail.length > TRAIL_POINTS) this.trail.shift();
  }
}

export class Fleet {
  aircraft = new Map();
  /** How many the server knows, in view or not. */
  total = 0;
  /** The search that `aircraft` answers. */
  search = "";
  filter = null;
  /** The address of the one that is kept even when it has gone. */
  selected = null;
  #alerted = new Set();
  #clockOffsetMs = 0;
  #pictureMs = 0;

  /** The server's time, which need not be this machine's. */
  get nowMs() {
    return performance.now() + this.#clockOffsetMs;
  }

  apply(buffer) {
    const view = new DataView(buffer);
    if (view.getUint8(0) !== VERSION) return location.reload(); // the server was upgraded under this page
    const complete = view.getUint8(1) === 1;
    this.total = view.getUint32(4, true);
    const nowMs = view.getFloat64(8, true);
    // The answer to a new viewport repeats the picture's time, and says nothing of the clock.
    if (nowMs !== this.#pictureMs) this.#clockOffsetMs = nowMs - performance.now();
    this.#pictureMs = nowMs;

    const known = this.aircraft;
    const selected = known.get(this.selected);
    if (complete) this.aircraft = new Map();
    let at = HEADER_BYTES;
    for (let left = view.getUint32(16, true); left > 0; left--, at += IDENTITY_BYTES) {
      const address = view.getUint32(at, true);
      const aircraft = known.get(address) ?? new Aircraft(address);
      aircraft.readIdentity(view, at);
      this.aircraft.set(address, aircraft);
    }
    const trails = this.aircraft.size <= 2 * MOST_WITH_TRAILS;
    for (let left = view.getUint32(20, true); left > 0; left--, at += MOTION_BYTES) {
      const aircraft = this.aircraft.get(view.getUint32(at, true));
      aircraft.readMotion(view, at, nowMs);
      if (trails && aircraft.placed) aircraft.extendTrail();
      else aircraft.trail.length = 0;
    }
    for (let left = view.getUint32(24, true); left > 0; left--, at += 4) {
      this.aircraft.delete(view.getUint32(at, true));
    }
    if (selected && !this.aircraft.has(this.selected)) {
      selected.leave();
      this.aircraft.set(this.selected, selected);
    }
  }

  /** Takes what the bulletin adds to the changes. */
  annotate(search, airframes, alarms) {
    this.search = search;
    for (const [address, airframe] of Object.entries(airframes)) this.aircraft.get(Number(address))?.readAirframe(airframe);
    this.#alerted = new Set(alarms.filter(({ hex }) => hex).map(({ hex }) => addressOf(hex)));
    this.#sift();
  }

  select(address) {
    if (address !== this.selected && this.aircraft.get(this.selected)?.gone) this.aircraft.delete(this.selected);
    this.selected = address;
    this.#sift();
  }

  filterBy(filter) {
    this.filter = filter;
    this.#sift();
  }

  #sift() {
    const { search, filter } = this;
    for (const aircraft of this.aircraft.values()) {
      aircraft.match = search ? matchOf(aircraft, search) : null;
      aircraft.wanted = (!search || aircraft.match !== null) && (!filter || filter(aircraft));
      aircraft.alerted = this.#alerted.has(aircraft.address);
      aircraft.pinned = aircraft.alerted || aircraft.emergency || aircraft.address === this.selected;
    }
  }
}
