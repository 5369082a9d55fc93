// The history view, with its three ways into the archive.

import { find } from "../../dom.js";
import { configured, server } from "../../server.js";
import { Logbook } from "./logbook.js";
import { Playback } from "./playback.js";
import { Replay } from "./replay.js";
import { Search } from "./search.js";

export class HistoryView {
  #mode = "replay";
  #visible = false;

  constructor(map, onChange) {
    this.playback = new Playback(map.camera);
    this.modes = { replay: new Replay(map, this.playback, onChange), search: new Search(onChange), logbook: new Logbook(map, onChange) };
    for (const button of find("#modes").children) {
      button.onclick = () => {
        this.#mode = button.dataset.mode;
        this.show(true);
        onChange();
      };
    }
  }

  get replaying() {
    return this.#visible && this.#mode === "replay";
  }

  get state() {
    return { mode: this.#mode, ...this.modes[this.#mode].state };
  }

  set state(fields) {
    this.#mode = Object.hasOwn(this.modes, fields.mode) ? fields.mode : "replay";
    this.modes[this.#mode].state = fields;
  }

  async show(visible) {
    this.#visible = visible;
    await configured;
    find("#no-archive").hidden = server.archive;
    find("#modes").hidden = !server.archive;
    for (const button of find("#modes").children) {
      const { mode } = button.dataset, chosen = server.archive && mode === this.#mode;
      button.ariaPressed = chosen;
      find(`#${button.getAttribute("aria-controls")}`).hidden = !chosen;
      this.modes[mode].show(this.#visible && chosen);
    }
  }

  render() {
    if (this.#visible) this.modes[this.#mode].render();
  }
}
