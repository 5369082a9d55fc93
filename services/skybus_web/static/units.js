// Aviation or metric units, as the viewer has chosen. Values come in feet, knots, feet a minute and nautical miles.

import { signed, whole } from "./format.js";

const KEY = "skybus-units";

const unit = (name, factor, write = whole) => ({
  name,
  factor,
  number: (value) => write(value * factor),
  text: (value) => `${write(value * factor)} ${name}`,
});
const tenths = (number) => signed(number, 1);
const AVIATION = { height: unit("ft", 1), speed: unit("kt", 1), climb: unit("fpm", 1, signed), distance: unit("NM", 1) };
const METRIC = { height: unit("m", 0.3048), speed: unit("km/h", 1.852), climb: unit("m/s", 0.00508, tenths), distance: unit("km", 1.852) };

/** Has `metric`, and a unit for `height`, `speed`, `climb` and `distance`. */
export const units = {};

export function useMetric(metric) {
  Object.assign(units, metric ? METRIC : AVIATION, { metric });
}

export function rememberUnits() {
  try {
    localStorage.setItem(KEY, units.metric ? "metric" : "aviation");
  } catch (error) {
    console.warn(error.message); // storage is blocked, so the choice lasts for this visit
  }
}

try {
  useMetric(localStorage.getItem(KEY) === "metric");
} catch {
  useMetric(false);
}
