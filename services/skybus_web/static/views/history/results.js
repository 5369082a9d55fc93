// The pages of one query to the archive, under a form. A newer query puts an end to the one before.

import { element, update } from "../../dom.js";

export class Results {
  rows = [];
  #current = null;

  /** `render(rows)` shows them. `section` has a `.outcome` for the words below them. */
  constructor(section, render) {
    Object.assign(this, { outcome: section.querySelector(".outcome"), render });
    this.outcome.addEventListener("click", ({ target }) => target.matches("button") && this.#more(this.#current));
  }

  /** `loadPage(after)` returns `rows`, `next` and `warnings`. `count(rows, more)` says in words what has been found. */
  start(loadPage, count) {
    this.rows = [];
    this.render(this.rows);
    return this.#more((this.#current = { loadPage, count, next: undefined }));
  }

  clear(words) {
    [this.rows, this.#current] = [[], null];
    this.render(this.rows);
    update(this.outcome, [element("span", words)]);
  }

  async #more(query) {
    update(this.outcome, [element("span", "Reading the archive…")]);
    try {
      const { rows, next, warnings } = await query.loadPage(query.next);
      if (query !== this.#current) return;
      query.next = next;
      this.render((this.rows = this.rows.concat(rows)));
      update(this.outcome, [
        element("span", query.count(this.rows, Boolean(next))),
        ...warnings.map((warning) => element("span.warn", warning)),
        next && element("button.link", "Show more"),
      ]);
    } catch (error) {
      if (query === this.#current) update(this.outcome, [element("span.bad", error.message), element("button.link", "Try again")]);
    }
  }
}
