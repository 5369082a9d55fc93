// Which aircraft the viewer wants: the filters, and how well each fits a search.

import { units } from "../units.js";

const MILITARY = 1; // of dbFlags
/** What a search looks in, the most telling first. */
const SEARCHED = [["callsign", "Callsign"], ["registration", "Registration"], ["hex", "Address"], ["squawk", "Squawk"], ["type", "Type"]];

/** From the form's values. Null if they let every aircraft pass. */
export function filterOf({ above, below, source, type, military }) {
  const types = (type ?? "").toUpperCase().split(/[\s,]+/).filter(Boolean);
  const tests = [
    above && (({ altitude }) => altitude !== null && altitude * units.height.factor >= Number(above)),
    below && (({ altitude }) => altitude !== null && altitude * units.height.factor <= Number(below)),
    source && ((aircraft) => aircraft.source === source),
    types.length && ((aircraft) => types.some((start) => aircraft.type?.startsWith(start))),
    military && (({ flags }) => flags & MILITARY),
  ].filter(Boolean);
  return tests.length ? (aircraft) => tests.every((test) => test(aircraft)) : null;
}

/** The best fit, as `{rank, field, value}`: whole values rank before beginnings, and those before parts. Or null. */
export function matchOf(aircraft, search) {
  const wanted = search.toUpperCase();
  let best = null;
  SEARCHED.forEach(([key, field], index) => {
    const value = aircraft[key]?.toUpperCase() ?? "";
    for (const form of [value, value.replaceAll("-", "")]) {
      if (!form.includes(wanted)) continue;
      const rank = (form === wanted ? 0 : form.startsWith(wanted) ? 1 : 2) * SEARCHED.length + index;
      if (!best || rank < best.rank) best = { rank, field, value };
    }
  });
  return best;
}
