// Dragging, pinching, the wheel and the keyboard.

const CLICK_SLACK_PX = 6;
const DOUBLE_CLICK_MS = 350, DOUBLE_CLICK_PX = 30;
const KEY_STEP_PX = 80;
const PIXELS_PER_WHEEL_LINE = 30;
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
const ZOOM_KEYS = { "+": 1.5, "=": 1.5, "-": 1 / 1.5 };

/**
 * Calls `pan(right, down, pinching)`, `magnify(factor, x, y)`, `hover(x, y)` and `click(x, y)`. If that finds nothing
 * there and returns false, `miss()` follows, unless a second click makes a zoom of it.
 */
export function listenForGestures(canvas, { pan, magnify, click, miss, hover }) {
  const pointers = new Map();
  let travelledPx = 0, pinching = false;
  let lastClick = null, missing;

  canvas.addEventListener("pointerdown", (event) => {
    if (event.button !== 0) return;
    canvas.setPointerCapture(event.pointerId);
    clearTimeout(missing);
    pinching = pointers.size > 0; // until the last finger has lifted
    travelledPx = pinching ? Infinity : 0;
    pointers.set(event.pointerId, { x: event.offsetX, y: event.offsetY });
  });

  canvas.addEventListener("pointermove", ({ pointerId, offsetX: x, offsetY: y }) => {
    const before = pointers.get(pointerId);
    if (!before) return hover(x, y);
    pointers.set(pointerId, { x, y });
    travelledPx += Math.hypot(x - before.x, y - before.y);
    if (travelledPx < CLICK_SLACK_PX) return;
    pan((before.x - x) / pointers.size, (before.y - y) / pointers.size, pinching);
    const other = [...pointers].find(([id]) => id !== pointerId)?.[1];
    if (other) {
      const spread = Math.hypot(x - other.x, y - other.y) / Math.hypot(before.x - other.x, before.y - other.y);
      if (Number.isFinite(spread) && spread > 0) magnify(spread, (x + other.x) / 2, (y + other.y) / 2);
    }
  });

  canvas.addEventListener("pointerup", ({ pointerId, offsetX, offsetY, clientX, clientY, timeStamp }) => {
    if (!pointers.delete(pointerId) || travelledPx >= CLICK_SLACK_PX) return;
    const double = lastClick && timeStamp - lastClick.timeStamp < DOUBLE_CLICK_MS
      && Math.hypot(clientX - lastClick.clientX, clientY - lastClick.clientY) < DOUBLE_CLICK_PX;
    lastClick = double ? null : { clientX, clientY, timeStamp };
    if (double) magnify(2, offsetX, offsetY);
    else if (!click(offsetX, offsetY)) missing = setTimeout(miss, DOUBLE_CLICK_MS);
  });
  canvas.addEventListener("pointercancel", (event) => pointers.delete(event.pointerId));
  canvas.addEventListener("pointerleave", () => hover(-Infinity, -Infinity));

  canvas.addEventListener("wheel", (event) => {
    event.preventDefault();
    const pixels = event.deltaY * (event.deltaMode ? PIXELS_PER_WHEEL_LINE : 1);
    // A trackpad's pinch arrives as a wheel with Ctrl held, in much smaller steps.
    magnify(2 ** (-pixels / (event.ctrlKey ? 80 : 300)), event.offsetX, event.offsetY);
  }, { passive: false });

  canvas.addEventListener("keydown", (event) => {
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    if (event.key in ARROWS) pan(...ARROWS[event.key].map((direction) => direction * KEY_STEP_PX));
    else if (event.key in ZOOM_KEYS) magnify(ZOOM_KEYS[event.key]);
    else return;
    event.preventDefault();
  });
}
