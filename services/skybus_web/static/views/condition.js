// Says whether the page is live, and if not, why and since when.

import { find, setText } from "../dom.js";
import { duration, whole } from "../format.js";

export const SERVER_AWAY = { name: "Server unreachable", text: "The server is not answering. Trying again.", stale: true };

export class Condition {
  /** The worst first. Null until the server has been heard from, or missed. */
  #faults = null;
  #currentMs = null;

  constructor() {
    setInterval(() => this.#render(), 1000);
  }

  /** The fault that makes the whole map old, if there is one. */
  get outage() {
    return this.#faults?.find(({ stale }) => stale);
  }

  show(faults, total) {
    this.#faults = faults;
    if (!this.outage) this.#currentMs = Date.now();
    setText(find("#total"), this.outage ? "" : `${whole(total)} aircraft`);
    this.#render();
  }

  #render() {
    if (!this.#faults) return;
    const { outage } = this;
    find("#link").dataset.state = outage ? "lost" : this.#faults.length ? "faulty" : "live";
    document.body.classList.toggle("stale", Boolean(outage));
    setText(find("#link-state"), this.#faults[0]?.name ?? "Live");
    const age = outage && this.#currentMs && `Last live ${duration((Date.now() - this.#currentMs) / 1000)} ago.`;
    find("#fault").hidden = !this.#faults.length;
    setText(find("#fault"), [...this.#faults.map(({ text }) => text), age].filter(Boolean).join(" "));
  }
}
