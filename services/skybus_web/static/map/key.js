// The altitude legend and the scale bar.

import { element, find, setText } from "../dom.js";
import { whole } from "../format.js";
import { units } from "../units.js";
import { altitudeColour, CEILING_FT } from "./colours.js";

const LONGEST_BAR_PX = 110;

export function showLegend() {
  const stops = Array.from({ length: 21 }, (_, step) => altitudeColour({ altitude: (step * CEILING_FT) / 20 }).css);
  find("#legend").style.setProperty("--ramp", `linear-gradient(to right, ${stops})`);
  const marks = units.metric ? ["0", "3", "6", "9", "12 km"] : ["0", "10k", "20k", "30k", "40k ft"];
  find("#legend").replaceChildren(...marks.map((mark) => element("span", mark)));
}

export function showScale({ pixelsPerNm }) {
  const pixelsPerUnit = pixelsPerNm / units.distance.factor, most = LONGEST_BAR_PX / pixelsPerUnit;
  const decade = 10 ** Math.floor(Math.log10(most));
  const length = decade * ([5, 2].find((step) => step * decade <= most) ?? 1);
  find("#scale").style.width = `${length * pixelsPerUnit}px`;
  setText(find("#scale"), `${length < 1 ? length.toPrecision(1) : whole(length)} ${units.distance.name}`);
}
