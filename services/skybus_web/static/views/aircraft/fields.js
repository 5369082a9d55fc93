// aircraft.json's fields, with the names and units that a person would use.

import { degrees, duration, position, signed, whole } from "../../format.js";
import { units } from "../../units.js";

const CATEGORIES = {
  A1: "Light aircraft", A2: "Small aircraft", A3: "Large aircraft", A4: "High-vortex aircraft", A5: "Heavy aircraft",
  A6: "High performance", A7: "Rotorcraft", B1: "Glider", B2: "Lighter than air", B3: "Parachutist", B4: "Ultralight",
  B6: "Unmanned aircraft", B7: "Spacecraft", C1: "Emergency vehicle", C2: "Service vehicle", C3: "Obstacle",
  C4: "Obstacles", C5: "Line obstacle",
};
const EMERGENCIES = {
  general: "Emergency", lifeguard: "Medical priority", minfuel: "Minimum fuel", nordo: "Radio failure",
  unlawful: "Unlawful interference", downed: "Downed aircraft",
};
const SQUAWKS = { 7500: "unlawful", 7600: "nordo", 7700: "general" };

const DATABASE_FLAGS = ["Military", "Of interest", "Privacy address (PIA)", "Limited display (LADD)"];
const COUNTRIES = new Intl.DisplayNames("en", { type: "region" });

const unit = (name) => (value) => `${whole(value)} ${name}`;
const height = (feet) => units.height.text(feet);
const speed = (knots) => units.speed.text(knots);

function routeText({ from, to, from_name: fromName, to_name: toName, source }) {
  const names = fromName && toName ? `\n${fromName} to ${toName}` : "";
  return `${from ?? "?"} → ${to ?? "?"} (${source === "datalink" ? "from datalink" : "as scheduled"})${names}`;
}

/** What the aircraft is, in the form of FIELDS. */
const FACTS = [
  ["route", "Route", routeText],
  ["route", "Airline", ({ airline }) => airline],
  ["desc", "Type", (name, { year }) => (year ? `${name}, ${year}` : name)],
  ["ownOp", "Operator"],
  ["country", "Registered in", (code) => (/^[A-Z]{2}$/.test(code) ? COUNTRIES.of(code) : code)],
  ["dbFlags", "Listed as", (flags) => DATABASE_FLAGS.filter((_, bit) => flags & (1 << bit)).join(", ")],
  ["position_error", "Position error", (metres) => `± ${whole(metres)} m`],
];

/** A field, its name, and how to write it given its value and the aircraft. */
const FIELDS = [
  ["lat", "Position", (lat, { lon }) => position(lat, lon)],
  ["lastPosition", "Last position", ({ lat, lon, seen_pos: age }) => `${position(lat, lon, 2)}, ${duration(age)} ago`],
  ["seen_pos", "Position age", duration],
  ["squawk", "Squawk"],
  ["acas_ra", "ACAS advisory", ({ advisory }) => advisory],
  ["flarm_id", "FLARM ID"],
  ["flarm_type", "FLARM aircraft type", (type) => String(type).replaceAll("_", " ")],
  ["alt_msl", "Above sea level (GPS)", height],
  ["alt_geom", "Above the ellipsoid (GPS)", height],
  ["nav_altitude_mcp", "Selected altitude", height],
  ["nav_altitude_fms", "FMS altitude", height],
  ["nav_heading", "Selected heading", degrees],
  ["nav_qnh", "Altimeter setting", (hPa) => `${hPa.toFixed(1)} hPa`],
  ["nav_modes", "Autopilot modes", (modes) => modes.join(", ") || "none"],
  ["ias", "Indicated airspeed", speed],
  ["tas", "True airspeed", speed],
  ["mach", "Mach", (mach) => mach.toFixed(3)],
  ["true_heading", "True heading", degrees],
  ["mag_heading", "Magnetic heading", degrees],
  ["roll", "Roll", (roll) => `${signed(roll)}°`],
  ["track_rate", "Turn rate", (rate) => `${rate.toFixed(1)}°/s`],
  ["ws", "Wind", (knots, { wd }) => (wd === undefined ? speed(knots) : `${degrees(wd)} at ${speed(knots)}`)],
  ["oat", "Outside temperature", unit("°C")],
  ["tat", "Total temperature", unit("°C")],
  ["version", "ADS-B version"],
  ["nac_p", "Accuracy (NACp)"],
  ["nic", "Integrity (NIC)"],
  ["rc", "Containment radius", (metres) => metres && `${whole(metres)} m`],
  ["rssi", "Signal", (dbfs) => `${dbfs.toFixed(1).replace("-", "−")} dBFS`],
  ["flarm_dbm", "FLARM signal", unit("dBm")],
  ["messages", "Messages", whole],
  ["seen", "Last heard", (age) => `${duration(age)} ago`],
];

/** Pairs of a name and a text, for those of the table's fields that the aircraft has. */
function written(table, aircraft) {
  const known = table.filter(([key]) => aircraft[key] != null);
  return known.map(([key, name, write = String]) => [name, write(aircraft[key], aircraft)]).filter(([, text]) => text);
}

export const factsOf = (aircraft) => written(FACTS, aircraft);
export const fieldsOf = (aircraft) => written(FIELDS, aircraft);

/** The four headline figures, as a name, a value and a unit. */
export function readingsOf(aircraft) {
  const altitude = aircraft.alt_baro ?? aircraft.alt_msl ?? aircraft.alt_geom, onGround = altitude === "ground";
  const reading = (name, value, unit) => (value == null ? [name, "–"] : [name, unit.number(value), unit.name]);
  return [
    onGround ? ["Altitude", "Ground"] : reading("Altitude", altitude, units.height),
    reading("Speed", aircraft.gs, units.speed),
    reading("Climb", onGround ? null : aircraft.baro_rate ?? aircraft.geom_rate, units.climb), // the last rate outlives a landing
    reading("Track", aircraft.track ?? aircraft.calc_track, { number: degrees }),
  ];
}

export const categoryOf = ({ category }) => CATEGORIES[category];

export function emergencyOf({ emergency, squawk }) {
  const name = EMERGENCIES[emergency] ?? EMERGENCIES[SQUAWKS[squawk]];
  return name && (squawk ? `${name}, squawking ${squawk}` : name);
}
