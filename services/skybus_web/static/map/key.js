// The altitude legend and the scale bar.

import { element, find, setText } from "../dom.js";
import { whole } from "../format.js";
import { altitudeColour, CEILING_FT } from "./colours.js";

const LONGEST_BAR_PX = 110;

export function showLegend() {
  const stops = Array.from({ length: 21 }, (_, step) => altitudeColour({ altitude: (step * CEILING_FT) / 20 }).css);
  find("#legend").style.setProperty("--ramp", `linear-gradient(to right, ${stops})`);
  find("#legend").append(...["0", "10k", "20k", "30k", "40k ft"].map((mark) => element("span", mark)));
}

export function showScale({ pixelsPerNm }) {
  const mostNm = LONGEST_BAR_PX / pixelsPerNm;
  const decade = 10 ** Math.floor(Math.log10(mostNm));
  const nm = decade * ([5, 2].find((step) => step * decade <= mostNm) ?? 1);
  find("#scale").style.width = `${nm * pixelsPerNm}px`;
  setText(find("#scale"), `${nm < 1 ? nm.toPrecision(1) : whole(nm)} NM`);
}
