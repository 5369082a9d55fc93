// The panel of one aircraft, now or on a past flight.

import { element, find, setText, tag, update } from "../../dom.js";
import { exchange, showMessages } from "../messages.js";
import { drawProfile } from "./profile.js";

export const DETAIL_COVERS_PANEL = matchMedia("(max-width: 1150px)"); // as in layout.css

/** A section shows only while it has something in it. */
function section(selector, nodes) {
  find(selector).hidden = !nodes.length;
  update(find(selector).lastElementChild, nodes);
}

const pair = ([name, text]) => element("div", element("dt", name), element("dd", text));

/** `notices` are pairs of a class and its content. `facts` and `fields` are pairs of a name and a text. */
export function showPanel({
  name, source, identity = [], old = false, notices = [], readings = [], facts = [], trace = [], dialogue = [],
  heardBy = [], fields = [], messages = [], actions = [],
}) {
  find("#detail").classList.toggle("old", old);
  setText(find("#detail-name"), name);
  update(find("#detail-identity"), [source && tag(source), element("span", identity.filter(Boolean).join(" · "))]);
  update(find("#detail-notices"), notices.filter(Boolean).map(([kind, ...content]) => element(`p.${kind}`, content)));
  find("#readings").hidden = !readings.length;
  update(find("#readings"), readings.map(([name, value, unit]) => pair([name, [value, unit && element("small", ` ${unit}`)]])));
  section("#facts", facts.map(pair));
  section("#dialogue", dialogue.map(exchange));
  section("#heard-by", heardBy.map((receiver) => element("li", receiver)));
  section("#fields", fields.map(pair));
  section("#actions", actions.filter(Boolean));
  find("#aircraft-messages").hidden = !messages.length;
  showMessages(find("#aircraft-messages > div"), messages, false);
  find("#profile").hidden = !trace.some(({ altitude, onGround }) => altitude !== null && !onGround);
  if (!find("#profile").hidden) drawProfile(find("#profile canvas"), trace);
}
