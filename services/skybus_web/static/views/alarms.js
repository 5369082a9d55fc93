// Emergencies and alerts, over the map whatever it shows. Each leads to its aircraft.

import { element, find, update } from "../dom.js";
import { clock } from "../format.js";
import { emergencyOf } from "./aircraft/fields.js";

const FEW = 2;
const keyOf = ({ kind, hex, time }) => `${kind} ${hex} ${time}`;

function row(alarm) {
  const { kind, hex, flight, time, text } = alarm;
  const words = kind === "emergency"
    ? [element("strong", flight ?? hex.toUpperCase()), ` ${emergencyOf(alarm) ?? "Emergency"}`]
    : [element("strong", clock(time)), ` ${text}`];
  return element(
    "li",
    { dataset: { kind } },
    hex ? element("button.words", { dataset: { hex } }, words) : element("span.words", words),
    kind !== "emergency" && element("button.dismiss", { ariaLabel: "Dismiss", dataset: { dismiss: keyOf(alarm) } }, "×"),
  );
}

export class Alarms {
  #all = [];
  #dismissed = new Set();
  #unfolded = false;

  constructor() {
    find("#alarms").addEventListener("click", ({ target }) => {
      if (target.dataset.dismiss) this.#dismissed.add(target.dataset.dismiss);
      if (target.matches(".more")) this.#unfolded = !this.#unfolded;
      this.show(this.#all);
    });
  }

  /** Returns those that have not been dismissed. */
  show(alarms) {
    this.#all = alarms;
    const standing = alarms.filter((alarm) => !this.#dismissed.has(keyOf(alarm)));
    const folds = standing.length > FEW + 1;
    const more = element("button.more", { ariaExpanded: this.#unfolded }, this.#unfolded ? "Show fewer" : `${standing.length - FEW} more`);
    update(find("#alarms ul"), [...standing.slice(0, folds && !this.#unfolded ? FEW : Infinity).map(row), folds && element("li", more)]);
    return standing;
  }
}
