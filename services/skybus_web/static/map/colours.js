// The map's colours.

export const SEA = "#090e15";
export const LAND = "#161f2a";
export const COAST = "#2c3c4f";
export const BORDER = "#3a4a5e";
export const REGION = "#253242";
export const PLACE = "#66778c";
export const RUNWAY = "#56687e";
export const TEXT = "#dbe5ef";
export const MUTED = "#8f9eb1";
export const ACCENT = "#5fd0f3";
export const ALARM = "#ff6b6b";
export const ALERT = "#f2bd62";
export const UP = "#5bd6a0";

export const CEILING_FT = 40000;
const STEP_FT = 500;
const STOPS = [
  [0, [255, 158, 74]],
  [4000, [245, 214, 90]],
  [11000, [122, 222, 134]],
  [20000, [70, 212, 220]],
  [30000, [104, 164, 255]],
  [CEILING_FT, [206, 146, 255]],
];

const colour = (rgb) => ({ css: `rgb(${rgb.join(" ")})`, bgr: (rgb[2] << 16) | (rgb[1] << 8) | rgb[0] });

const RAMP = Array.from({ length: CEILING_FT / STEP_FT + 1 }, (_, step) => {
  const above = Math.max(1, STOPS.findIndex(([feet]) => feet >= step * STEP_FT));
  const [[lowFt, low], [highFt, high]] = STOPS.slice(above - 1);
  const share = (step * STEP_FT - lowFt) / (highFt - lowFt);
  return colour(low.map((value, channel) => Math.round(value + (high[channel] - value) * share)));
});
const GREY = colour([160, 172, 186]);

/** As `css`, and as `bgr` for writing to pixels. */
export function altitudeColour({ altitude, onGround }) {
  if (onGround || altitude === null) return GREY;
  return RAMP[Math.round(Math.min(Math.max(altitude, 0), CEILING_FT) / STEP_FT)];
}
