// Numbers and times as the page writes them.

const WHOLE = new Intl.NumberFormat("en-US", { maximumFractionDigits: 0, signDisplay: "negative" });

export const whole = (number) => WHOLE.format(number).replace("-", "−");
export const degrees = (angle) => `${String(Math.round(angle) % 360).padStart(3, "0")}°`;
export const clock = (seconds) => `${new Date(seconds * 1000).toISOString().slice(11, 19)}Z`;
export const day = (seconds) => new Date(seconds * 1000).toISOString().slice(0, 10);
export const moment = (seconds) => `${day(seconds)} ${clock(seconds)}`;
export const plural = (count, noun) => `${whole(count)} ${noun}${count === 1 ? "" : "s"}`;

export function signed(number, digits = 0) {
  const size = Number(Math.abs(number).toFixed(digits));
  return (size === 0 ? "" : number > 0 ? "+" : "−") + (digits ? size.toFixed(digits) : whole(size));
}

/** Hours and minutes, as a logbook has them. */
export function flightTime(seconds) {
  const minutes = Math.round(seconds / 60);
  return `${Math.floor(minutes / 60)}:${String(minutes % 60).padStart(2, "0")}`;
}

export function duration(seconds) {
  if (seconds < 90) return `${Math.max(0, Math.round(seconds))} s`;
  if (seconds < 90 * 60) return `${Math.round(seconds / 60)} min`;
  return seconds < 48 * 3600 ? `${whole(seconds / 3600)} h` : `${whole(seconds / 86400)} days`;
}

export function position(lat, lon, digits = 4) {
  return `${Math.abs(lat).toFixed(digits)}° ${lat < 0 ? "S" : "N"}, ${Math.abs(lon).toFixed(digits)}° ${lon < 0 ? "W" : "E"}`;
}
