// Switches between the views. On a phone, pressing the current tab folds its panel away.

import { find } from "../dom.js";

const STEPS = { ArrowLeft: -1, ArrowRight: 1 };

export class Tabs {
  #buttons = [...find("#tabs").children];

  constructor(onChange) {
    this.onChange = onChange;
    this.#buttons.forEach((button, index) => {
      button.onclick = () => {
        const { classList } = document.body;
        const fold = button.dataset.view === this.current && !classList.contains("folded") && !classList.contains("selected");
        this.show(button.dataset.view);
        classList.toggle("folded", fold);
      };
      button.onkeydown = ({ key }) => {
        if (!(key in STEPS)) return;
        const next = this.#buttons.at((index + STEPS[key]) % this.#buttons.length);
        this.show(next.dataset.view);
        next.focus();
      };
    });
  }

  get current() {
    return document.body.dataset.view;
  }

  /** Any name that is not a view's gives the first. */
  show(name) {
    const chosen = this.#buttons.find((button) => button.dataset.view === name) ?? this.#buttons[0];
    document.body.dataset.view = chosen.dataset.view;
    document.body.classList.remove("folded");
    for (const button of this.#buttons) {
      button.ariaSelected = button === chosen;
      button.tabIndex = button === chosen ? 0 : -1;
      find(`#${button.dataset.view}`).hidden = button !== chosen;
    }
    this.onChange(chosen.dataset.view);
  }
}
