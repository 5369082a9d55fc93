// The sites view: sites, receivers, workers and inputs. It also gives the map its receivers and their coverage.

import { getJson, poll } from "../api.js";
import { element, find, setText, update } from "../dom.js";
import { duration, plural, position, whole } from "../format.js";
import { mercatorX, mercatorY } from "../map/camera.js";
import { showInputs, showWelcome } from "./inputs.js";

const INTERVAL_MS = 2000, BACKGROUND_INTERVAL_MS = 10_000;
/** More outlines than this hide each other, so only the chosen receiver's is drawn. */
const MOST_OUTLINES = 12;
const MOST_LISTED = 300;
const FILTER_FROM = 12;
const BEHIND_S = 2;
const OLD_S = 6;
/** Nobody can mend these at the receiver, or they pass by themselves. */
const CALM_MLAT_STATES = ["synchronising", "too_few_receivers", "no_position", "no_timestamps", "silent"];

const perSecond = (rate) => (rate < 10 ? rate.toFixed(1) : whole(rate));
const lastHeard = (silentS, ageS) => (silentS == null ? "Nothing heard yet." : `Last heard ${duration(silentS + ageS)} ago.`);

function trouble({ state, problem, silent_s: silentS }, ageS) {
  const diagnosis = problem && `${problem[0].toUpperCase()}${problem.slice(1).replace(/\.?$/, ".")}`;
  const silence = state !== "up" && !(problem && silentS === null) && lastHeard(silentS, ageS);
  return [state === "down" && "Down.", diagnosis, silence].filter(Boolean).join(" ");
}

function multilateration({ state, reason, peers, residual_m: residualM, suggested_lat: lat, suggested_lon: lon }) {
  const figures = state === "synchronised" ? ` with ${plural(peers, "peer")}${residualM == null ? "" : `, ± ${whole(residualM)} m`}` : "";
  return element(
    state === "synchronised" || CALM_MLAT_STATES.includes(state) ? "p.muted.mlat" : "p.warn.mlat",
    `MLAT: ${state.replaceAll("_", " ")}${figures}.`,
    reason && ` ${reason[0].toUpperCase()}${reason.slice(1)}`,
    lat != null && ` Measured at ${position(lat, lon)}.`,
  );
}

/** A bar for each step of the last day. A time of which nothing is known has none. */
function lastDay({ rate: rates }) {
  const peak = Math.max(0, ...rates), label = `Last 24 h, up to ${perSecond(peak)} msg/s`;
  const bars = rates.map((rate) => {
    const bar = element(rate === null ? "span.unknown" : rate === 0 ? "span.none" : "span");
    if (rate) bar.style.height = `${Math.max(8, (100 * rate) / peak)}%`;
    return bar;
  });
  return element("div.day", element("div.bars", { ariaHidden: true }, bars), element("p.note", label));
}

function receiverRow(receiver, chosen, ageS) {
  const { id, site, name, kind, state, rate, errors, only, only_count: onlyCount, mlat, day } = receiver;
  const words = trouble(receiver, ageS);
  const row = element(
    "div.receiver",
    { dataset: { state } },
    element(
      "button",
      { dataset: { receiver: id }, ariaPressed: chosen },
      element("strong", element("span.muted", `${site} / `), name),
      element("span.rate", rate === null || ageS > OLD_S ? "–" : perSecond(rate), element("span.note", " msg/s")),
    ),
    element("p.muted", [kind, plural(receiver.messages, "message"), errors && plural(errors, "error")].filter(Boolean).join(" · ")),
    words && element(state === "down" ? "p.bad" : "p.warn", words),
    mlat && multilateration(mlat),
    onlyCount > 0 && element(
      "p.only",
      element("span.muted", `Alone hears ${whole(onlyCount)}:`),
      only.slice(0, chosen ? Infinity : 3).flatMap(({ hex, name }) => [" ", element("button.link", { dataset: { hex } }, name)]),
      onlyCount > (chosen ? only.length : 3) && element("span.muted", " …"),
    ),
    day && lastDay(day),
  );
  row.classList.toggle("chosen", chosen);
  return row;
}

function siteRow({ name, state, receivers, receivers_up: up, rate, silent_s: silentS }, ageS) {
  return element(
    "tr",
    element("td", name, state === "down" && element("small.bad", `Down. ${lastHeard(silentS, ageS)}`)),
    element(up < receivers ? "td.warn" : "td", `${whole(up)} of ${whole(receivers)}`),
    element("td", rate == null ? "–" : perSecond(rate)),
  );
}

function workerRow({ service, site, state, silent_s: silentS, partitions, lag_s: lagS, drops }, severalSites, ageS) {
  const dropped = Object.values(drops).reduce((sum, count) => sum + count, 0);
  return element(
    "tr",
    element(
      "td",
      service,
      severalSites && element("span.muted", ` ${site}`),
      state === "down" && element("small.bad", `Down. ${lastHeard(silentS, ageS)}`),
      Object.entries(drops).map(([cause, count]) => element("small", `${cause}: ${whole(count)}`)),
    ),
    element(partitions ? "td" : "td.muted", partitions ? String(partitions) : "–"),
    element(lagS > BEHIND_S ? "td.warn" : lagS === null ? "td.muted" : "td", lagS === null ? "–" : `${lagS.toFixed(1)} s`),
    element(dropped ? "td.warn" : "td.muted", whole(dropped)),
  );
}

export class SitesView {
  #stop = () => {};
  #chosen = null;
  #visible = false;
  #answer = null;
  #answeredMs;

  constructor(map) {
    this.map = map;
    find("#receivers").addEventListener("click", (event) => {
      const id = event.target.closest("[data-receiver]")?.dataset.receiver;
      if (id) this.#choose(id === this.#chosen ? null : id).catch((error) => console.warn(error.message));
    });
    find("#receiver-filter").oninput = () => this.#render();
    setInterval(() => this.#ageS > OLD_S && this.#render(), 1000);
  }

  get #ageS() {
    return (Date.now() - this.#answeredMs) / 1000;
  }

  show(visible) {
    this.#stop();
    this.#visible = visible;
    this.#stop = poll(visible ? INTERVAL_MS : BACKGROUND_INTERVAL_MS, () => this.#load(), (answer) => this.#take(answer));
  }

  async #choose(id) {
    this.#chosen = id;
    const answer = await this.#load();
    this.#take(answer);
    const { lat = null, lon } = answer.receivers.find((receiver) => receiver.id === id) ?? {};
    const places = [...(answer.coverage[id] ?? []), ...(lat === null ? [] : [[lat, lon]])];
    this.map.move(() => this.map.camera.fit(places.map(([lat, lon]) => ({ x: mercatorX(lon), y: mercatorY(lat) }))), "drag");
  }

  async #load() {
    const sites = await getJson("api/sites");
    const few = sites.receivers.length <= MOST_OUTLINES;
    const ids = sites.receivers.map(({ id }) => id).filter((id) => this.#visible && (few || id === this.#chosen));
    return { ...sites, coverage: ids.length ? await getJson("api/coverage", ids.map((id) => ["receiver", id])) : {} };
  }

  #take(answer) {
    const { receivers, inputs, coverage } = answer;
    [this.#answer, this.#answeredMs] = [answer, Date.now()];
    this.map.ground.showSites({ receivers, coverage, chosen: this.#visible && this.#chosen, named: this.#visible });
    showWelcome(inputs);
    this.#render();
  }

  #render() {
    if (!this.#visible || !this.#answer) return;
    const { receivers, sites = [], workers, inputs, exact_positions: exact } = this.#answer, ageS = this.#ageS;
    find("#sites").classList.toggle("old", ageS > OLD_S);
    find("#sites-failure").hidden = ageS <= OLD_S;
    setText(find("#sites-failure"), `Not live. This is how things were ${duration(ageS)} ago.`);
    find("#site-table").hidden = sites.length < 2;
    update(find("#site-table tbody"), sites.slice(0, MOST_LISTED).map((site) => siteRow(site, ageS)));

    const wanted = find("#receiver-filter").value.trim().toLowerCase();
    const found = receivers.filter(({ site, name }) => `${site}/${name}`.toLowerCase().includes(wanted));
    find("#receiver-filter").parentNode.hidden = receivers.length < FILTER_FROM && !wanted;
    update(find("#receivers"), found.slice(0, MOST_LISTED).map((receiver) => receiverRow(receiver, receiver.id === this.#chosen, ageS)));
    setText(find("#receivers-note"), [
      !receivers.length ? "No receiver has connected yet." : !found.length ? "No receiver has such a name." : "Choose one to see its coverage.",
      found.length > MOST_LISTED && `${whole(found.length - MOST_LISTED)} more are on the map, and the filter finds them.`,
      exact ? "Positions are exact." : "Positions are rounded to about 1 km, for their owners' privacy.",
    ].filter(Boolean).join(" "));
    const severalSites = new Set(workers.map(({ site }) => site)).size > 1;
    update(find("#workers"), workers.slice(0, MOST_LISTED).map((worker) => workerRow(worker, severalSites, ageS)));
    showInputs(find("#site-inputs"), inputs);
  }
}
