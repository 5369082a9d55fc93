// Numbers and times as the page writes them.

const WHOLE = new Intl.NumberFormat("en-US", { maximumFractionDigits: 0, signDisplay: "negative" });

export const whole = (number) => WHOLE.format(number).replace("-", "−");
export const signed = (number) => (number > 0 ? "+" : "") + whole(number);
export const degrees = (angle) => `${String(Math.round(angle) % 360).padStart(3, "0")}°`;
export const clock = (seconds) => `${new Date(seconds * 1000).toISOString().slice(11, 19)}Z`;
export const plural = (count, noun) => `${whole(count)} ${noun}${count === 1 ? "" : "s"}`;

export function duration(seconds) {
  if (seconds < 90) return `${Math.max(0, Math.round(seconds))} s`;
  if (seconds < 90 * 60) return `${Math.round(seconds / 60)} min`;
  return `${whole(seconds / 3600)} h`;
}

export function position(lat, lon, digits = 4) {
  return `${Math.abs(lat).toFixed(digits)}° ${lat < 0 ? "S" : "N"}, ${Math.abs(lon).toFixed(digits)}° ${lon < 0 ? "W" : "E"}`;
}
