// Silhouettes by emitter category. Each points north, and is about 24 units long.

/** From the right half's corners, nose to tail, as x, y, x, y. */
function mirrored(size, ...half) {
  const path = new Path2D();
  for (let i = 0; i < half.length; i += 2) path.lineTo(half[i] * size, half[i + 1] * size);
  for (let i = half.length - 2; i >= 0; i -= 2) path.lineTo(-half[i] * size, half[i + 1] * size);
  path.closePath();
  return { path, turns: true };
}

const upright = (outline) => ({ path: new Path2D(outline), turns: false });

const AIRLINER = [0, -12, 1, -11, 1.5, -9, 1.5, -3.5, 11.5, 2.5, 11.5, 4.3, 4.5, 2, 1.5, 1.8, 1.2, 7.8, 4.6, 10.4, 4.6, 11.8, 0, 10.8];
const JET = mirrored(0.9, ...AIRLINER);
const HEAVY = mirrored(1.1, ...AIRLINER);
const COMMUTER = mirrored(0.8, 0, -11.5, 1.1, -10.5, 1.6, -8, 1.6, -3.4, 3.4, -3.3, 3.4, -5.6, 5, -5.6, 5, -3.1, 12, -2, 12, 0, 1.6, 0.8, 1, 8, 4.6, 9.2, 4.6, 11, 0, 11);
const LIGHT = mirrored(0.75, 0, -9.5, 1.4, -8.5, 1.8, -5, 12, -4.6, 12, -1.6, 1.7, -0.8, 0.8, 6.4, 4.4, 7, 4.4, 9.4, 0, 9.6);
const FAST_JET = mirrored(0.85, 0, -12, 1.5, -6, 2.4, -2, 8.5, 5.5, 8.5, 7, 2.6, 6.4, 4.6, 10.5, 0, 9.6);
const GLIDER = mirrored(0.9, 0, -7, 1.1, -5.5, 1.3, -2.8, 14, -2, 14, -0.7, 1.1, 0, 0.6, 7.4, 3.4, 7.8, 3.4, 9.2, 0, 9.2);
const ROTORCRAFT = mirrored(0.85, 0, -8.5, 2, -7.5, 2.8, -5.2, 7.2, -9.6, 8.2, -8.6, 3.1, -3.4, 3.1, -1.2, 8.2, 4, 7.2, 5, 2.4, 0.4, 0.9, 3, 0.7, 9, 3, 9, 3, 10.6, 0, 11);
const WING = mirrored(0.8, 0, -6, 5, -4.5, 10, 0, 10, 2.5, 5, -0.3, 1, -1, 1.6, 4, 0, 5.5);
const DRONE = mirrored(0.7, 0, -3.5, 4, -6, 5, -9, 8, -8, 9, -5, 6, -4, 3.5, 0, 6, 4, 9, 5, 8, 8, 5, 9, 4, 6, 0, 3.5);
const VEHICLE = mirrored(0.8, 0, -6, 2.4, -6, 3.4, -4, 3.4, 6, 0, 6);
const ARROW = mirrored(0.75, 0, -10, 7.5, 9, 0, 4.8);
const BALLOON = upright("M-2 5C-11-4-5-9 0-9S11-4 2 5zM-2 6.500h4V9h-4z");
const OBSTACLE = upright("M0-7 6 6H-6z");
const DOT = upright("M0-4.500a4.500 4.500 0 1 0 .01 0z");

const BY_CATEGORY = new Map([
  [0xa1, LIGHT], [0xa2, COMMUTER], [0xa3, JET], [0xa4, JET], [0xa5, HEAVY], [0xa6, FAST_JET], [0xa7, ROTORCRAFT],
  [0xb1, GLIDER], [0xb2, BALLOON], [0xb3, WING], [0xb4, WING], [0xb6, DRONE], [0xb7, FAST_JET],
  [0xc1, VEHICLE], [0xc2, VEHICLE], [0xc3, OBSTACLE], [0xc4, OBSTACLE], [0xc5, OBSTACLE],
]);

/** A dot stands for an aircraft whose track is unknown, since any shape with a nose would claim one. */
export function iconOf({ category, track }) {
  const icon = BY_CATEGORY.get(category) ?? ARROW;
  return track === null && icon.turns ? DOT : icon;
}
