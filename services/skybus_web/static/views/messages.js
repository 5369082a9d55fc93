// Datalink messages as the page shows them: one by one, and CPDLC as a dialogue.

import { getJson } from "../api.js";
import { element, tag } from "../dom.js";
import { clock, moment } from "../format.js";

export const TOPICS = {
  "datalink-acars": "ACARS",
  "datalink-adsc": "ADS-C",
  "datalink-cpdlc": "CPDLC",
  "datalink-hfdl": "HFDL",
  "datalink-sq": "Squitter",
  "datalink-vdl2": "VDL2",
  "datalink-x25": "X.25",
  "datalink-xid": "XID",
  "datalink-unknown": "Unknown",
};
export const BEARERS = { vhf: "VHF", vdl2: "VDL2", hfdl: "HFDL", satcom: "Satellite" };
const DIRECTIONS = { uplink: "to aircraft", downlink: "from aircraft" };
/** The bearer does not say these. */
const APPLICATIONS = ["datalink-adsc", "datalink-cpdlc"];

export const keyOf = ({ topic, id }) => `${topic}/${id}`;
const frequency = (hz) => (hz < 30e6 ? `${hz / 1e3} kHz` : `${(hz / 1e6).toFixed(3)} MHz`);

/** The message's own lines, and those that say what was decoded. */
function linesOf({ text, decoded_lines: decoded = 0 }) {
  const lines = text.split("\n"), own = lines.length - decoded;
  return [lines.slice(0, own), lines.slice(own)];
}

/** A message from the archive brings its event with it. */
function wholeEvent(message) {
  const text = element("pre", { tabIndex: 0 });
  const details = element("details", element("summary", "JSON"), text);
  details.ontoggle = async () => {
    try {
      const event = message.event ?? await getJson(`api/datalink/${keyOf(message)}`);
      text.textContent = event ? JSON.stringify(event, null, 2) : "The bus no longer holds this event.";
    } catch (error) {
      text.textContent = error.message;
    }
  };
  return details;
}

/** To the flight that it was sent on; to its aircraft; or, without an address, to all that its aircraft has sent. */
function leadOf({ event, time, hex, registration, flight }) {
  if (event && (hex || registration)) return { past: hex ?? registration.toUpperCase(), when: time };
  return hex ? { hex } : { messagesOf: registration ?? flight };
}

function card(message, named) {
  const { topic, time, label, label_name: labelName, direction, hex, registration, flight, bearer, frequency_hz: hz } = message;
  const name = flight || registration || hex?.toUpperCase();
  const [lines, decoded] = linesOf(message);
  const words = decoded.length > 0 && element(topic === "datalink-cpdlc" ? "ul.decoded.note" : "ul.decoded", decoded.map((line) => element("li", line)));
  const own = lines.length > 0 && element(words && topic !== "datalink-cpdlc" ? "pre.muted" : "pre", lines.join("\n"));
  const facts = [label && `Label ${label}${labelName ? `: ${labelName}` : ""}`, DIRECTIONS[direction]];
  return element(
    "article.message",
    { dataset: { key: keyOf(message) } },
    element(
      "header",
      named && (name ? element("button.link", { dataset: leadOf(message) }, name) : element("strong", direction === "uplink" ? "Ground station" : "Unknown aircraft")),
      named && flight && registration && element("span.muted", registration),
      APPLICATIONS.includes(topic) && tag(TOPICS[topic]),
      element("time", moment(time)),
    ),
    element("p.note.label", facts.filter(Boolean).join(" · ")),
    topic === "datalink-cpdlc" ? [own, words] : [words, own],
    message.error && element("p.note.warn", message.error),
    element("footer", wholeEvent(message), element("span.channel", [BEARERS[bearer] ?? bearer, hz && frequency(hz), message.receiver].filter(Boolean).join(" · "))),
  );
}

/** Cards that are already there stay as they are, open or not, and the browser keeps the scroll position. */
export function showMessages(parent, messages, named) {
  const cards = new Map([...parent.children].map((node) => [node.dataset.key, node]));
  const wanted = new Set(messages.map((message) => cards.get(keyOf(message)) ?? card(message, named)));
  for (const node of [...parent.children]) if (!wanted.has(node)) node.remove();
  [...wanted].forEach((node, index) => {
    if (parent.children[index] !== node) parent.insertBefore(node, parent.children[index] ?? null);
  });
}

function turn(message) {
  const { time, direction, msg_id: number, msg_ref: answers } = message, [own, decoded] = linesOf(message);
  const reference = number === undefined ? "" : ` · #${number}${answers === undefined ? "" : `, answers #${answers}`}`;
  const speaker = direction === "uplink" ? "Controller" : "Crew";
  return element(`div.turn.${direction}`, element("header", element("strong", speaker), ` ${clock(time)}${reference}`), element("pre", own.join("\n")), element("small", decoded.filter((line) => line !== `Centre ${message.centre}`).join(" · ")));
}

export const exchange = (turns) => element("div.exchange", element("small", turns[0].centre), turns.map(turn));
