// A trace's altitude against time. Aircraft give none on the ground, so that time is a bar under the plot.

import { FONT, freshContext } from "../../dom.js";
import { clock, whole } from "../../format.js";
import { altitudeColour, MUTED, REGION } from "../../map/colours.js";
import { units } from "../../units.js";

const AXIS_PX = 48, TIMES_PX = 18, TOP_PX = 6, GROUND_PX = 14;
const SHORTEST_MS = 60_000;

/** Round heights on either side of all of `heights`, with a round one halfway between. */
function rangeOf(heights) {
  const lowest = heights.reduce((a, b) => Math.min(a, b)), highest = heights.reduce((a, b) => Math.max(a, b));
  const step = [100, 200, 500, 1000, 2000, 5000].find((size) => highest - lowest <= 4 * size) ?? 10000;
  const floor = Math.floor(lowest / step) * step;
  return [floor, floor + 2 * step * Math.max(1, Math.ceil((highest - floor) / step / 2))];
}

export function drawProfile(canvas, trace) {
  const context = freshContext(canvas), { factor, text } = units.height;
  const flying = ({ altitude, onGround }) => altitude !== null && !onGround;
  const aloft = trace.filter(flying), grounded = trace.some(({ onGround }) => onGround);
  const right = canvas.clientWidth - 4, bottom = canvas.clientHeight - TIMES_PX - (grounded ? GROUND_PX : 0);
  const [floor, ceiling] = rangeOf(aloft.map(({ altitude }) => altitude * factor));
  const endMs = trace.at(-1).timeMs, startMs = Math.min(trace[0].timeMs, endMs - SHORTEST_MS);
  const left = ({ timeMs }) => AXIS_PX + ((timeMs - startMs) / (endMs - startMs)) * (right - AXIS_PX);
  const top = (height) => bottom - ((height - floor) / (ceiling - floor)) * (bottom - TOP_PX);
  canvas.ariaLabel = `Altitude from ${text(aloft[0].altitude)} to ${text(aloft.at(-1).altitude)}${grounded ? ", with time on the ground" : ""}`;

  context.font = `10px ${FONT}`;
  context.textAlign = "right";
  for (const height of [floor, (floor + ceiling) / 2, ceiling]) {
    context.fillStyle = REGION;
    context.fillRect(AXIS_PX, Math.round(top(height)), right - AXIS_PX, 1);
    context.fillStyle = MUTED;
    context.fillText(whole(height), AXIS_PX - 7, top(height) + 4);
  }
  if (grounded) context.fillText("ground", AXIS_PX - 7, bottom + GROUND_PX + 1);
  trace.forEach((point, at) => {
    const until = trace[at + 1]?.onGround ? trace[at + 1] : point;
    if (point.onGround) context.fillRect(left(point) - 1, bottom + GROUND_PX - 4, left(until) - left(point) + 2, 3);
  });
  context.fillText(clock(endMs / 1000), right, canvas.clientHeight - 2);
  context.textAlign = "left";
  context.fillText(clock(startMs / 1000), AXIS_PX, canvas.clientHeight - 2);

  const colours = context.createLinearGradient(0, bottom, 0, TOP_PX);
  for (let tenth = 0; tenth <= 10; tenth++) {
    colours.addColorStop(tenth / 10, altitudeColour({ altitude: (floor + ((ceiling - floor) * tenth) / 10) / factor }).css);
  }
  context.fillStyle = context.strokeStyle = colours;
  context.lineWidth = 2;
  context.lineJoin = context.lineCap = "round";
  trace.forEach((point, at) => {
    if (!flying(point)) return;
    const joined = at > 0 && flying(trace[at - 1]);
    if (!joined) context.moveTo(left(point), top(point.altitude * factor));
    context.lineTo(left(point), top(point.altitude * factor));
  });
  context.stroke();
  context.beginPath();
  context.arc(left(aloft.at(-1)), top(aloft.at(-1).altitude * factor), 3, 0, 2 * Math.PI);
  context.fill();
}
