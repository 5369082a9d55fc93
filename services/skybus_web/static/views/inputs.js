// The inputs that Skybus has, for someone with a receiver to connect.

import { element, find, setText, update } from "../dom.js";

const FORMATS = {
  beast: "Beast", avr: "AVR", sbs: "SBS", airspy: "Airspy", "adsb-json": "adsb-tools JSON", auto: "Any Mode S format",
  datalink: "Datalink JSON", airframes: "airframes.io", flarm: "FLARM", modes: "1090 MHz radio", acars: "ACARS radio",
  vdl2: "VDL2 radio",
};
const TRANSPORTS = { listen: "TCP", udp: "UDP", tcp: "from" };
const ANY_ADDRESS = /^(0\.0\.0\.0|\[::\]|):/;

function parse(url) {
  const [, format, transport, address] = url.match(/^([^+]*)\+([^:]*):\/*([^?]*)/) ?? [url, url, "", ""];
  return { format, transport, address: address.replace(ANY_ADDRESS, () => `${location.hostname}:`) };
}

export function showInputs(parent, urls) {
  const rows = urls.map(parse).map(({ format, transport, address }) =>
    element("tr", element("td", FORMATS[format] ?? format), element("td", element("span.muted", `${TRANSPORTS[transport] ?? transport} `), address)));
  update(parent, [rows.length ? element("table.inputs", element("tbody", rows)) : element("p.note", "No service with an input is running.")]);
}

export function showWelcome(urls) {
  showInputs(find("#welcome-inputs"), urls);
  const beast = urls.map(parse).find(({ format, transport }) => transport === "listen" && ["beast", "auto"].includes(format));
  const push = find("#welcome-push");
  push.hidden = push.previousElementSibling.hidden = !beast;
  if (beast) setText(push, `readsb --net --net-connector ${beast.address.replace(/:(\d+)$/, ",$1")},beast_out`);
}
