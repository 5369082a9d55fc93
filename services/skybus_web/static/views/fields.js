// aircraft.json's fields, with the names and units that a person would use.

import { degrees, duration, position, signed, whole } from "../format.js";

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

const unit = (name) => (value) => `${whole(value)} ${name}`;

/** A field, its name, and how to write it given its value and the aircraft. */
const FIELDS = [
  ["lat", "Position", (lat, { lon }) => position(lat, lon)],
  ["lastPosition", "Last position", ({ lat, lon, seen_pos: age }) => `${position(lat, lon, 2)}, ${duration(age)} ago`],
  ["seen_pos", "Position age", duration],
  ["squawk", "Squawk"],
  ["acas_ra", "ACAS advisory", ({ advisory }) => advisory],
  ["flarm_id", "FLARM ID"],
  ["flarm_type", "FLARM aircraft type", (type) => String(type).replaceAll("_", " ")],
  ["alt_msl", "Above sea level (GPS)", unit("ft")],
  ["alt_geom", "Above the ellipsoid (GPS)", unit("ft")],
  ["nav_altitude_mcp", "Selected altitude", unit("ft")],
  ["nav_altitude_fms", "FMS altitude", unit("ft")],
  ["nav_heading", "Selected heading", degrees],
  ["nav_qnh", "Altimeter setting", (hPa) => `${hPa.toFixed(1)} hPa`],
  ["nav_modes", "Autopilot modes", (modes) => modes.join(", ") || "none"],
  ["ias", "Indicated airspeed", unit("kt")],
  ["tas", "True airspeed", unit("kt")],
  ["mach", "Mach", (mach) => mach.toFixed(3)],
  ["true_heading", "True heading", degrees],
  ["mag_heading", "Magnetic heading", degrees],
  ["roll", "Roll", (roll) => `${signed(roll)}°`],
  ["track_rate", "Turn rate", (rate) => `${rate.toFixed(1)}°/s`],
  ["ws", "Wind", (kt, { wd = 0 }) => `${degrees(wd)} at ${whole(kt)} kt`],
  ["oat", "Outside temperature", unit("°C")],
  ["tat", "Total temperature", unit("°C")],
  ["version", "ADS-B version"],
  ["nac_p", "Accuracy (NACp)"],
  ["nic", "Integrity (NIC)"],
  ["rc", "Containment radius", unit("m")],
  ["rssi", "Signal", (dbfs) => `${dbfs.toFixed(1).replace("-", "−")} dBFS`],
  ["flarm_dbm", "FLARM signal", unit("dBm")],
  ["messages", "Messages", whole],
  ["seen", "Last heard", (age) => `${duration(age)} ago`],
];

/** Pairs of a name and a text, for the fields that the aircraft has. */
export function fieldsOf(aircraft) {
  return FIELDS.filter(([key]) => aircraft[key] != null).map(([key, name, write = String]) => [name, write(aircraft[key], aircraft)]);
}

/** The four headline figures, as a name, a value and a unit. */
export function readingsOf(aircraft) {
  const altitude = aircraft.alt_baro ?? aircraft.alt_msl ?? aircraft.alt_geom, rate = aircraft.baro_rate ?? aircraft.geom_rate;
  const reading = (name, value, write, units) => (value === undefined ? [name, "–"] : [name, write(value), units]);
  return [
    altitude === "ground" ? ["Altitude", "Ground"] : reading("Altitude", altitude, whole, "ft"),
    reading("Speed", aircraft.gs, whole, "kt"),
    reading("Climb", rate, signed, "fpm"),
    reading("Track", aircraft.track ?? aircraft.calc_track, degrees),
  ];
}

export const categoryOf = ({ category }) => CATEGORIES[category];

export function emergencyOf({ emergency, squawk }) {
  const name = EMERGENCIES[emergency] ?? EMERGENCIES[SQUAWKS[squawk]];
  return name && (squawk ? `${name}, squawking ${squawk}` : name);
}
