// The sites view: receivers, workers and inputs. It also gives the map its receivers and their coverage.

import { getJson, poll } from "../api.js";
import { element, find, setText, update } from "../dom.js";
import { duration, plural, whole } from "../format.js";
import { mercatorX, mercatorY } from "../map/camera.js";
import { showInputs, showWelcome } from "./inputs.js";

const INTERVAL_MS = 2000, BACKGROUND_INTERVAL_MS = 10_000;
/** More outlines than this hide each other, so only the chosen receiver's is drawn. */
const MOST_OUTLINES = 12;
const MOST_LISTED = 300;
const BEHIND_S = 2;

function condition({ state, problem, silent_s: silentS }) {
  if (state === "up") return problem;
  const last = silentS === null ? "Nothing heard yet" : `Last heard ${duration(silentS)} ago`;
  return state === "down" ? `Down. ${problem || last}` : last;
}

function receiverRow(receiver, chosen) {
  const { id, site, name, kind, state, rate, errors, only, only_count: onlyCount } = receiver;
  const perSecond = rate === null ? "–" : rate < 10 ? rate.toFixed(1) : whole(rate);
  const trouble = condition(receiver);
  const row = element(
    "div.receiver",
    { dataset: { state } },
    element(
      "button",
      { dataset: { receiver: id }, ariaPressed: chosen, title: "Show its coverage" },
      element("strong", element("span.muted", `${site} / `), name),
      element("span.rate", perSecond, element("span.note", " msg/s")),
    ),
    element("p.muted", [kind, plural(receiver.messages, "message"), errors && plural(errors, "error")].filter(Boolean).join(" · ")),
    trouble && element(state === "down" ? "p.bad" : "p.warn", trouble),
    onlyCount > 0 && element(
      "p.only",
      element("span.muted", `Alone hears ${whole(onlyCount)}:`),
      only.slice(0, chosen ? Infinity : 3).flatMap(({ hex, name }) => [" ", element("button.link", { dataset: { hex } }, name)]),
      onlyCount > (chosen ? only.length : 3) && element("span.muted", " …"),
    ),
  );
  row.classList.toggle("chosen", chosen);
  return row;
}

function workerRow({ service, site, partitions, lag_s: lagS, drops }, severalSites) {
  const dropped = Object.values(drops).reduce((sum, count) => sum + count, 0);
  const causes = Object.entries(drops).map(([cause, count]) => `${cause}: ${whole(count)}`).join("\n");
  return element(
    "tr",
    element("td", service, severalSites && element("span.muted", ` ${site}`)),
    element(partitions ? "td" : "td.muted", partitions ? String(partitions) : "–"),
    element(lagS > BEHIND_S ? "td.warn" : lagS === null ? "td.muted" : "td", lagS === null ? "–" : `${lagS.toFixed(1)} s`),
    element(dropped ? "td.warn" : "td.muted", { title: causes }, whole(dropped)),
  );
}

export class SitesView {
  #stop = () => {};
  #chosen = null;
  #visible = false;
  #receivers = [];

  constructor(map) {
    this.map = map;
    find("#receivers").addEventListener("click", (event) => {
      const id = event.target.closest("[data-receiver]")?.dataset.receiver;
      if (id) this.#choose(id === this.#chosen ? null : id).catch((error) => console.warn(error.message));
    });
  }

  show(visible) {
    this.#stop();
    this.#visible = visible;
    this.#stop = poll(visible ? INTERVAL_MS : BACKGROUND_INTERVAL_MS, () => this.#load(), (answer) => this.#render(answer));
  }

  async #choose(id) {
    this.#chosen = id;
    const answer = await this.#load();
    this.#render(answer);
    find(`[data-receiver="${id}"]`)?.focus();
    const { lat = null, lon } = this.#receivers.find((receiver) => receiver.id === id) ?? {};
    const places = [...(answer.coverage[id] ?? []), ...(lat === null ? [] : [[lat, lon]])];
    this.map.move(() => this.map.camera.fit(places.map(([lat, lon]) => ({ x: mercatorX(lon), y: mercatorY(lat) }))), "drag");
  }

  async #load() {
    const sites = await getJson("api/sites");
    const few = sites.receivers.length <= MOST_OUTLINES;
    const ids = sites.receivers.map(({ id }) => id).filter((id) => this.#visible && (few || id === this.#chosen));
    return { ...sites, coverage: ids.length ? await getJson("api/coverage", ids.map((id) => ["receiver", id])) : {} };
  }

  #render({ receivers, workers, inputs, coverage, exact_positions: exact }) {
    this.#receivers = receivers;
    this.map.ground.showSites({ receivers, coverage, chosen: this.#visible && this.#chosen, named: this.#visible });
    showWelcome(inputs);
    if (!this.#visible) return;
    update(find("#receivers"), receivers.slice(0, MOST_LISTED).map((receiver) => receiverRow(receiver, receiver.id === this.#chosen)));
    setText(find("#receivers-note"), [
      !receivers.length && "No receiver has connected yet.",
      receivers.length > MOST_LISTED && `${whole(receivers.length - MOST_LISTED)} more are on the map, and “skybus status” lists them all.`,
      exact ? "Receiver positions are exact." : "Receiver positions are rounded to about 1 km, for their owners' privacy.",
    ].filter(Boolean).join(" "));
    const severalSites = new Set(workers.map(({ site }) => site)).size > 1;
    update(find("#workers"), workers.map((worker) => workerRow(worker, severalSites)));
    showInputs(find("#site-inputs"), inputs);
  }
}
