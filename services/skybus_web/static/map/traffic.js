// Draws the aircraft: trails, the selected one's trace, icons and labels.

import { FONT } from "../dom.js";
import { isOld, MOST_WITH_TRAILS } from "../live/fleet.js";
import { units } from "../units.js";
import { mercatorX, mercatorY, METRES_PER_NM } from "./camera.js";
import { ACCENT, ALARM, ALERT, altitudeColour, MUTED, SEA, TEXT } from "./colours.js";
import { Crowd } from "./crowd.js";
import { iconOf } from "./icons.js";
import { LabelSpace } from "./labels.js";

/** An icon runs ahead of its last position for this long. After that it waits, rather than guess. */
const LONGEST_GUESS_MS = 6000;
const MOST_WITH_LABELS = 300;
const EDGE_PX = 20;
const LINE_PX = 12;
const TRANSITION_FT = 10000;

const crowd = new Crowd();

/** Whether its label names its source. */
const isMarked = ({ source }) => source !== "" && source !== "ADS-B";

/** `altitude` is feet, "ground" or null. */
export function tracePoint(timeMs, lat, lon, altitude, afterGap = false) {
  const onGround = altitude === "ground";
  return { timeMs, x: mercatorX(lon), y: mercatorY(lat), altitude: onGround ? null : altitude, onGround, afterGap };
}

/** Gives each aircraft its `left` and `top` on screen, and returns those that can be seen. */
export function locate(fleet, camera) {
  const { nowMs } = fleet;
  const shown = [];
  for (const aircraft of fleet.aircraft.values()) {
    if (!aircraft.placed || !(aircraft.wanted || aircraft.pinned)) continue;
    aircraft.old = isOld(aircraft, nowMs);
    const aheadMs = Math.min(Math.max(nowMs - aircraft.positionMs, 0), LONGEST_GUESS_MS);
    const left = (aircraft.left = camera.screenX(aircraft.x + aircraft.xPerMs * aheadMs));
    const top = (aircraft.top = camera.screenY(aircraft.y + aircraft.yPerMs * aheadMs));
    if (left > -EDGE_PX && left < camera.width + EDGE_PX && top > -EDGE_PX && top < camera.height + EDGE_PX) {
      shown.push(aircraft);
    }
  }
  return shown;
}

/** How far east `to` is of `from` in pixels, the short way round. */
function eastPx(camera, from, to) {
  return (to.x - from.x - Math.round(to.x - from.x)) * camera.scale;
}

function drawTrail(context, camera, aircraft) {
  const anchor = camera.screenX(aircraft.x);
  context.beginPath();
  for (const point of aircraft.trail) context.lineTo(anchor + eastPx(camera, aircraft, point), camera.screenY(point.y));
  context.lineTo(aircraft.left, aircraft.top);
  context.strokeStyle = altitudeColour(aircraft).css;
  context.stroke();
}

/** Drawn backwards from the aircraft, so that a flight across the date line stays in one piece. */
function drawTrace(context, camera, trace, aircraft) {
  let later = aircraft?.placed ? aircraft : trace.at(-1);
  let left = camera.screenX(later.x), top = camera.screenY(later.y);
  context.beginPath();
  if (later === aircraft) context.moveTo(aircraft.left, aircraft.top);
  context.lineTo(left, top);
  let style = { colour: altitudeColour(later), gap: false };
  function finish() {
    context.strokeStyle = style.colour.css;
    context.setLineDash(style.gap ? [2, 6] : []);
    context.stroke();
    context.beginPath();
  }
  for (let i = trace.length - 1; i >= 0; later = trace[i--]) {
    const colour = altitudeColour(trace[i]), gap = later.afterGap === true;
    if (colour !== style.colour || gap !== style.gap) {
      finish();
      context.moveTo(left, top);
      style = { colour, gap };
    }
    context.lineTo((left += eastPx(camera, later, trace[i])), (top = camera.screenY(trace[i].y)));
  }
  finish();
  context.setLineDash([]);
}

function drawIcon(context, aircraft, size) {
  const { path, turns } = iconOf(aircraft);
  context.save();
  context.translate(aircraft.left, aircraft.top);
  if (turns) context.rotate((aircraft.track * Math.PI) / 180);
  context.scale(size, size);
  context.globalAlpha = aircraft.old ? 0.4 : 1;
  context.strokeStyle = SEA;
  context.lineWidth = 2;
  context.stroke(path);
  context.fillStyle = altitudeColour(aircraft).css;
  context.fill(path);
  context.restore();
}

function drawRing(context, { left, top }, colour) {
  context.beginPath();
  context.arc(left, top, 17, 0, 2 * Math.PI);
  context.fillStyle = `${colour}22`;
  context.fill();
  context.strokeStyle = colour;
  context.lineWidth = 1.5;
  context.stroke();
}

function drawError(context, { left, top }, radiusPx) {
  context.beginPath();
  context.arc(left, top, radiusPx, 0, 2 * Math.PI);
  context.strokeStyle = ALERT;
  context.lineWidth = 1;
  context.setLineDash([4, 4]);
  context.stroke();
  context.setLineDash([]);
}

function level({ altitude, onGround, rate }) {
  if (onGround) return "ground";
  if (altitude === null) return "";
  const flightLevel = altitude >= TRANSITION_FT && !units.metric;
  const height = flightLevel ? `FL${Math.round(altitude / 100)}` : units.height.text(Math.round(altitude / 100) * 100);
  return height + (rate > 250 ? " ↑" : rate < -250 ? " ↓" : "");
}

function drawLabel(context, space, aircraft, { detailed, ringed }) {
  const source = isMarked(aircraft) ? aircraft.source : "";
  const note = [aircraft.gone && "gone", aircraft.emergency && aircraft.squawk, source, detailed && aircraft.type, detailed && level(aircraft)].filter(Boolean).join(" · ");
  const width = Math.max(7 * aircraft.name.length, 5.6 * note.length); // measuring would cost more than drawing
  const height = note ? 2 * LINE_PX : LINE_PX;
  const top = aircraft.top - height / 2;
  const gap = ringed ? 22 : 15;
  const onRight = space.claim(aircraft.left + gap, top, width, height);
  if (!onRight && !space.claim(aircraft.left - gap - width, top, width, height) && !ringed) return;
  const side = onRight || aircraft.left < width + gap ? 1 : -1;
  space.claim(aircraft.left + side * gap - (side < 0 ? width : 0), top, width, height, true);
  context.textAlign = side > 0 ? "left" : "right";
  const write = (text, font, colour, line) => {
    context.font = `${font} ${FONT}`;
    context.fillStyle = aircraft.emergency ? ALARM : colour;
    context.strokeText(text, aircraft.left + side * gap, top + line * LINE_PX - 2);
    context.fillText(text, aircraft.left + side * gap, top + line * LINE_PX - 2);
  };
  write(aircraft.name, "500 10.5px", aircraft.old ? MUTED : TEXT, 1);
  if (note) write(note, "9.5px", MUTED, 2);
}

export function drawTraffic(context, camera, shown, { selected, hovered, trace, errorM, past }) {
  const crowded = shown.length > MOST_WITH_TRAILS;
  const size = Math.min(1.15, Math.max(0.62, 0.3 + camera.zoom / 11));
  if (crowded) crowd.draw(context, shown, shown.length > 3000 ? 10 : 16);
  context.lineJoin = context.lineCap = "round";
  if (!crowded) {
    context.globalAlpha = 0.38;
    context.lineWidth = 1.25;
    for (const aircraft of shown) drawTrail(context, camera, aircraft);
    context.globalAlpha = 1;
  }
  context.lineWidth = 2.25;
  if (trace.length) drawTrace(context, camera, trace, past ? null : selected);
  if (errorM && selected?.placed) drawError(context, selected, (errorM / METRES_PER_NM) * camera.pixelsPerNm);
  if (!crowded) for (const aircraft of shown) drawIcon(context, aircraft, size);

  const ringed = shown.filter((aircraft) => aircraft === selected || aircraft === hovered || aircraft.pinned);
  for (const aircraft of ringed) {
    drawRing(context, aircraft, aircraft === selected ? ACCENT : aircraft.emergency ? ALARM : aircraft.alerted ? ALERT : MUTED);
    drawIcon(context, aircraft, Math.max(size, 0.95));
  }

  const space = new LabelSpace(camera);
  const labelled = shown.length <= MOST_WITH_LABELS ? shown.filter((aircraft) => !ringed.includes(aircraft)) : [];
  for (const { left, top } of [...ringed, ...labelled]) space.claim(left - 7, top - 7, 14, 14, true);
  context.strokeStyle = `${SEA}cc`;
  context.lineWidth = 3;
  for (const aircraft of ringed.slice(0, MOST_WITH_LABELS)) drawLabel(context, space, aircraft, { detailed: true, ringed: true });
  // Sources other than ADS-B go first, since the label is what marks them. Then a fixed order stops flicker.
  labelled.sort((a, b) => isMarked(b) - isMarked(a) || a.address - b.address);
  for (const aircraft of labelled) {
    if (camera.zoom > 5.5 || shown.length < 25 || isMarked(aircraft)) {
      drawLabel(context, space, aircraft, { detailed: camera.zoom > 7 });
    }
  }
}
