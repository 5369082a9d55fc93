// Questions to the archive, which docs/reference/history.md describes.

import { ARCHIVE_TIMEOUT_MS, get, getJson, urlOf } from "./api.js";
import { element, find, setText } from "./dom.js";

const FORMATS = { csv: "CSV", jsonl: "JSON lines", geojson: "GeoJSON", kml: "KML", igc: "IGC" };
/** A page may be empty and still have a next. After so many, the viewer decides whether to go on. */
const MOST_EMPTY_PAGES = 5;

async function ask(path, query) {
  const answer = await getJson(path, query, ARCHIVE_TIMEOUT_MS);
  if (!answer) throw new Error("This server has no archive. Start it with --data-dir or --archive.");
  return answer;
}

async function firstFilled(path, key, query) {
  let page = await ask(path, query);
  for (let empty = 1; !page[key].length && page.next && empty < MOST_EMPTY_PAGES; empty++) page = await ask(path, { ...query, after: page.next });
  return { rows: page[key], next: page.next, warnings: page.warnings };
}

/** A page, as `rows`, `next` and `warnings`. */
export const rowsOf = (kind, query) => firstFilled(`api/history/${kind}`, "rows", query);
/** The same for datalink messages, as their cards take them. */
export const messagesOf = (query) => firstFilled("api/datalink/archive", "messages", query);
export const airfieldsLike = async (text) => (await ask("api/history/airfields", { text })).airfields;

/** The filter for what someone typed, which may be an address, a callsign or a registration: the first that finds a row. */
export async function aircraftFilter(kind, who, query) {
  if (!who) return {};
  const whole = [/^~?[0-9a-f]{6}$/i.test(who) && { hex: who }, { callsign: who }, { reg: who }].filter(Boolean);
  const beginnings = who.endsWith("*") ? [] : [{ callsign: `${who}*` }, { reg: `${who}*` }];
  for (const filter of [...whole, ...beginnings]) {
    if ((await rowsOf(kind, { ...query, ...filter, limit: 1 })).rows.length) return filter;
  }
  return whole[0];
}

/** The rest of a line that starts with `title`: a link for each format. */
export function exportLinks(title, kind, query, formats) {
  const link = (format) => element("a.link", { href: urlOf(`api/history/${kind}`, { ...query, format }), download: "" }, FORMATS[format]);
  return element("p.exports", element("span.muted", title), formats.map(link));
}

/** Fetched here, since a browser that is refused a download does not say why. */
async function download(link) {
  const note = link.parentNode.querySelector(".bad") ?? link.parentNode.appendChild(element("span.bad", { role: "alert" }));
  setText(note, "");
  try {
    const response = await get(link.href, ARCHIVE_TIMEOUT_MS);
    const href = URL.createObjectURL(await response.blob());
    element("a", { href, download: response.headers.get("Content-Disposition").match(/filename="(.*)"/)[1] }).click();
    setTimeout(() => URL.revokeObjectURL(href), ARCHIVE_TIMEOUT_MS);
  } catch (error) {
    setText(note, error.message);
  }
}

find("body").addEventListener("click", (event) => {
  if (!event.target.matches(".exports a")) return;
  event.preventDefault();
  download(event.target);
});
