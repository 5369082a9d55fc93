// The datalink view: the newest messages that pass the filters.

import { getJson, poll } from "../api.js";
import { element, find, setText } from "../dom.js";
import { showMessages, TOPICS } from "./messages.js";

const INTERVAL_MS = 1500;
const TYPING_PAUSE_MS = 150;

export class DatalinkView {
  #stop = () => {};

  constructor() {
    this.form = find("#datalink-filters");
    this.form.elements.topic.append(...Object.entries(TOPICS).map(([value, name]) => element("option", { value }, name)));
    this.form.onsubmit = (event) => event.preventDefault();
    this.form.oninput = () => {
      this.show(false);
      const timer = setTimeout(() => this.show(true), TYPING_PAUSE_MS);
      this.#stop = () => clearTimeout(timer);
    };
  }

  show(visible) {
    this.#stop();
    if (!visible) return;
    const filters = [...new FormData(this.form)].filter(([, value]) => value.trim());
    this.#stop = poll(INTERVAL_MS, () => getJson("api/datalink", filters), ({ messages }) => {
      showMessages(find("#messages"), messages, true);
      find("#messages-empty").hidden = messages.length > 0;
      setText(
        find("#messages-empty"),
        filters.length
          ? "No recent message passes these filters."
          : "No datalink messages yet. Send the JSON of acarsdec, dumpvdl2, dumphfdl or JAERO to a datalink input; the Sites view lists them.",
      );
    });
  }
}
