// The datalink view: the newest messages that pass the filters, and on request older ones, back into the archive.

import { getJson, poll } from "../api.js";
import { aircraftFilter, messagesOf } from "../archive.js";
import { element, fill, find, setText, update, valuesOf } from "../dom.js";
import { plural, whole } from "../format.js";
import { server } from "../server.js";
import { BEARERS, keyOf, showMessages, TOPICS } from "./messages.js";

const INTERVAL_MS = 1500;
const TYPING_PAUSE_MS = 150;
const PAGE_ROWS = 100;
const NO_MESSAGES = "No datalink messages yet. Send the JSON of acarsdec, dumpvdl2, dumphfdl or JAERO to a datalink input; the Sites view lists them.";

export class DatalinkView {
  #stop = () => {};
  /** The server's last answer, which is held back while the viewer reads. */
  #newest = null;
  /** What is on screen: `messages`; `next`, the bus's next page; and `archive`, the query for the page after those. */
  #shown = null;
  #paused = false;
  #paging = false;
  #failure = null;

  constructor(onChange) {
    Object.assign(this, { form: find("#datalink-filters"), box: find("#datalink .scroll") });
    const options = (names) => Object.entries(names).map(([value, name]) => element("option", { value }, name));
    this.form.elements.topic.append(...options(TOPICS));
    this.form.elements.bearer.append(...options(BEARERS));
    this.form.onsubmit = (event) => event.preventDefault();
    this.form.oninput = () => {
      this.show(false);
      const timer = setTimeout(() => this.show(true), TYPING_PAUSE_MS);
      this.#stop = () => clearTimeout(timer);
      onChange();
    };
    find("#pause").onclick = () => (this.#paused ? this.#resume() : this.#pause());
    find("#unseen").onclick = () => this.#resume();
    find("#messages-end").addEventListener("click", ({ target }) => target.matches("button") && this.#showOlder());
  }

  get state() {
    return valuesOf(this.form);
  }

  set state(fields) {
    fill(this.form, fields);
  }

  /** Link control shows when it is asked for, also by its topic or label. */
  get #query() {
    const { who, control, ...filters } = this.state;
    return { ...filters, aircraft: who, link_control: !(control || filters.topic || filters.label) && "hide" };
  }

  show(visible) {
    this.#stop();
    if (!visible) return;
    const query = this.#query;
    if (JSON.stringify(query) !== this.#shown?.query) [this.#shown, this.#paused] = [null, false];
    this.#stop = poll(INTERVAL_MS, () => getJson("api/datalink", query), (answer) => {
      [this.#newest, this.#failure] = [{ ...answer, query: JSON.stringify(query) }, null];
      if (!this.#shown) this.box.scrollTop = 0;
      if (!this.#shown || !(this.#paused || this.#beingRead)) this.#shown = this.#newest;
      this.#render();
    }, (error) => {
      this.#failure = error.message;
      this.#render();
    });
  }

  get #beingRead() {
    const selection = getSelection();
    return this.box.scrollTop > 0 || this.box.querySelector("details[open]") !== null
      || (!selection.isCollapsed && this.box.contains(selection.anchorNode)) || this.box.querySelector("article :focus-visible") !== null;
  }

  #pause() {
    this.#paused = true;
    this.#render();
  }

  #resume() {
    [this.#paused, this.#shown] = [false, this.#newest];
    for (const details of this.box.querySelectorAll("details[open]")) details.open = false;
    this.box.scrollTop = 0;
    this.#render();
  }

  async #showOlder() {
    const shown = this.#shown;
    if (this.#paging) return;
    this.#paging = true;
    this.#pause();
    try {
      const older = shown.next ? await getJson("api/datalink", { ...this.#query, before: shown.next }) : await this.#fromArchive(shown);
      if (shown === this.#shown) this.#shown = { ...shown, ...older, messages: shown.messages.concat(older.messages) };
    } catch (error) {
      this.#shown &&= { ...this.#shown, warnings: [error.message] };
    }
    this.#paging = false;
    this.#render();
  }

  async #fromArchive({ archive, messages }) {
    const { aircraft, ...filters } = this.#query, to = messages.at(-1)?.time.toFixed(3);
    const query = archive ?? { ...filters, ...(await aircraftFilter("datalink", aircraft, { to })), to, order: "newest", limit: PAGE_ROWS };
    const { rows, next, warnings } = await messagesOf(query);
    return { messages: rows, warnings, archive: { ...query, after: next }, ended: !next };
  }

  #render() {
    const { messages = [], next, ended, warnings = [] } = this.#shown ?? {};
    showMessages(find("#messages"), messages, true);
    find("#datalink").classList.toggle("old", this.#failure !== null);
    find("#datalink-failure").hidden = this.#failure === null;
    setText(find("#datalink-failure"), `Not live. ${this.#failure}`);
    setText(find("#pause"), this.#paused ? "Resume" : "Pause");
    if (!this.#shown) return update(find("#messages-end"), []);

    const keys = new Set(messages.map(keyOf)), unseen = this.#newest.messages.filter((message) => !keys.has(keyOf(message))).length;
    find("#unseen").hidden = !unseen;
    setText(find("#unseen"), `↑ ${unseen >= PAGE_ROWS ? `${PAGE_ROWS} or more new messages` : plural(unseen, "new message")}`);
    setText(find("#folded"), this.#newest.folded ? ` (${whole(this.#newest.folded)})` : "");
    const older = next || (server.archive && !ended), filtered = Object.keys(this.state).some((name) => name !== "control");
    const nothing = filtered ? "No recent message passes these filters." : this.#newest.folded ? "Nothing but link control so far." : NO_MESSAGES;
    const count = older ? `The newest ${plural(messages.length, "message")}.`
      : `${plural(messages.length, "message")}. ${ended ? "The archive has no older one." : "Older ones need an archive (--data-dir)."}`;
    update(find("#messages-end"), [
      element("span", messages.length ? count : ended ? "The archive has no such message either." : nothing),
      ...warnings.map((warning) => element("span.warn", warning)),
      older && element("button.link", this.#paging ? "Reading…" : next ? "Show older" : "Look in the archive"),
    ]);
  }
}
