// Switches between the views. On a phone, pressing the current tab folds its panel away.

import { find } from "../dom.js";

const STEPS = { ArrowLeft: -1, ArrowRight: 1 };
const PHONE = matchMedia("(max-width: 720px)"); // as in layout.css

export class Tabs {
  #buttons = [...find("#tabs").children];

  /** `onChoose(name)` is called when the viewer asks for a view. */
  constructor(onChoose) {
    this.onChoose = onChoose;
    this.#buttons.forEach((button, index) => {
      button.onclick = () => {
        const { classList } = document.body;
        const folds = PHONE.matches && button.dataset.view === this.current && !classList.contains("selected");
        if (folds) classList.toggle("folded");
        else this.choose(button.dataset.view);
      };
      button.onkeydown = ({ key }) => {
        if (!(key in STEPS)) return;
        const next = this.#buttons.at((index + STEPS[key]) % this.#buttons.length);
        this.choose(next.dataset.view);
        next.focus();
      };
    });
  }

  get current() {
    return document.body.dataset.view;
  }

  choose(name) {
    if (name !== this.current || !find(`#${name}`).checkVisibility({ visibilityProperty: true })) this.onChoose(name);
  }

  show(name) {
    document.body.dataset.view = name;
    document.body.classList.remove("folded");
    for (const button of this.#buttons) {
      const chosen = button.dataset.view === name;
      button.ariaSelected = chosen;
      button.tabIndex = chosen ? 0 : -1;
      find(`#${button.dataset.view}`).hidden = !chosen;
    }
  }
}
