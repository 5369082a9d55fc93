// A trace's altitude against time.

import { FONT, freshContext } from "../dom.js";
import { clock, whole } from "../format.js";
import { altitudeColour, MUTED, REGION } from "../map/colours.js";

const AXIS_PX = 44, TIMES_PX = 18, TOP_PX = 6;
const SHORTEST_MS = 60_000;

export function drawProfile(canvas, points) {
  const context = freshContext(canvas);
  const right = canvas.clientWidth - 4, bottom = canvas.clientHeight - TIMES_PX;
  const highest = points.reduce((most, { altitude }) => Math.max(most, altitude), 1);
  const stepFt = highest > 10000 ? 10000 : highest > 2000 ? 2000 : 500;
  const ceiling = Math.ceil(highest / stepFt) * stepFt;
  const endMs = points.at(-1).timeMs, startMs = Math.min(points[0].timeMs, endMs - SHORTEST_MS);
  const left = ({ timeMs }) => AXIS_PX + ((timeMs - startMs) / (endMs - startMs)) * (right - AXIS_PX);
  const top = ({ altitude }) => bottom - (Math.max(altitude, 0) / ceiling) * (bottom - TOP_PX);
  canvas.ariaLabel = `Altitude from ${whole(points[0].altitude)} to ${whole(points.at(-1).altitude)} feet`;

  context.font = `10px ${FONT}`;
  context.textAlign = "right";
  for (const altitude of [0, ceiling / 2, ceiling]) {
    context.fillStyle = REGION;
    context.fillRect(AXIS_PX, Math.round(top({ altitude })), right - AXIS_PX, 1);
    context.fillStyle = MUTED;
    context.fillText(whole(altitude), AXIS_PX - 7, top({ altitude }) + 4);
  }
  context.fillText(clock(endMs / 1000), right, canvas.clientHeight - 2);
  context.textAlign = "left";
  context.fillText(clock(startMs / 1000), AXIS_PX, canvas.clientHeight - 2);

  const colours = context.createLinearGradient(0, bottom, 0, TOP_PX);
  for (let tenth = 0; tenth <= 10; tenth++) colours.addColorStop(tenth / 10, altitudeColour({ altitude: (ceiling * tenth) / 10 }).css);
  context.fillStyle = context.strokeStyle = colours;
  context.lineWidth = 2;
  context.lineJoin = "round";
  for (const point of points) context.lineTo(left(point), top(point));
  context.stroke();
  context.lineTo(right, bottom);
  context.lineTo(left(points[0]), bottom);
  context.globalAlpha = 0.13;
  context.fill();
  context.globalAlpha = 1;
  context.beginPath();
  context.arc(right, top(points.at(-1)), 3, 0, 2 * Math.PI);
  context.fill();
}
