// Datalink messages as the page shows them: one by one, and CPDLC as a dialogue.

import { getJson } from "../api.js";
import { element, tag } from "../dom.js";
import { clock } from "../format.js";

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
const DIRECTIONS = { uplink: "to aircraft", downlink: "from aircraft" };

function wholeEvent({ topic, id }) {
  const text = element("pre");
  const details = element("details", element("summary", "JSON"), text);
  details.ontoggle = async () => {
    const event = await getJson(`api/datalink/${topic}/${id}`).catch(() => null);
    text.textContent = event ? JSON.stringify(event, null, 2) : "The bus no longer holds this event.";
  };
  return details;
}

function card(message, named) {
  const { topic, id, time, label, direction, hex, registration, flight, receiver, text } = message;
  const name = flight || registration || hex?.toUpperCase();
  const facts = [label && `label ${label}`, DIRECTIONS[direction]].filter(Boolean).join(" · ");
  return element(
    "article.message",
    { dataset: { key: `${topic}/${id}` } },
    element(
      "header",
      named && name && element(hex ? "button.link" : "strong", { dataset: hex ? { hex } : {} }, name),
      named && flight && registration && element("span.muted", registration),
      tag(TOPICS[topic]),
      element("span.note", facts),
      element("time", { title: receiver ? `Heard by ${receiver}` : "" }, clock(time)),
    ),
    text && element("pre", text),
    wholeEvent(message),
  );
}

/** Cards that are already there stay as they are, open or not, and the browser keeps the scroll position. */
export function showMessages(parent, messages, named) {
  const cards = new Map([...parent.children].map((node) => [node.dataset.key, node]));
  const wanted = messages.map((message) => cards.get(`${message.topic}/${message.id}`) ?? card(message, named));
  for (const node of cards.values()) if (!wanted.includes(node)) node.remove();
  wanted.forEach((node, index) => {
    if (parent.children[index] !== node) parent.insertBefore(node, parent.children[index] ?? null);
  });
}

function turn({ time, direction, text, msg_id: number, msg_ref: answers }) {
  const reference = number === undefined ? "" : ` · #${number}${answers === undefined ? "" : `, answers #${answers}`}`;
  const speaker = direction === "uplink" ? "Controller" : "Crew";
  return element(`div.turn.${direction}`, element("header", element("strong", speaker), ` ${clock(time)}${reference}`), element("pre", text));
}

export const exchange = (turns) => element("div.exchange", turns.map(turn));
