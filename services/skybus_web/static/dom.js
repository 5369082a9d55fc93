// Builds elements. Strings only ever become text nodes, so nothing from the air can become markup.

export const find = (selector) => document.querySelector(selector);

/** `element("p.note", {title}, "text", child)`. The properties are optional; empty children are left out. */
export function element(selector, ...children) {
  const [tag, ...classes] = selector.split(".");
  const node = document.createElement(tag);
  node.classList.add(...classes);
  if (children[0]?.constructor === Object) {
    const { dataset, ...properties } = children.shift();
    Object.assign(node, properties);
    Object.assign(node.dataset, dataset);
  }
  node.append(...children.flat().filter(Boolean));
  return node;
}

export const tag = (kind) => element("span.tag", { dataset: { kind } }, kind);

export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

/** Makes `parent` hold `nodes`, touching only what differs, so that focus and selected text survive a refresh. */
export function update(parent, nodes) {
  nodes.forEach((node, index) => {
    const old = parent.childNodes[index];
    if (!old) parent.append(node);
    else if (old.cloneNode().isEqualNode(node.cloneNode())) update(old, [...node.childNodes]);
    else old.replaceWith(node);
  });
  while (parent.childNodes.length > nodes.length) parent.lastChild.remove();
}

/** Sizes a canvas to its box in device pixels. Returns its context, cleared and scaled to CSS pixels. */
export function freshContext(canvas, width = canvas.clientWidth, height = canvas.clientHeight) {
  const ratio = Math.min(devicePixelRatio, 2); // more costs a phone much and shows little
  const pixels = [Math.round(width * ratio), Math.round(height * ratio)];
  if (canvas.width !== pixels[0] || canvas.height !== pixels[1]) [canvas.width, canvas.height] = pixels;
  const context = canvas.getContext("2d");
  context.reset();
  context.scale(ratio, ratio);
  return context;
}

export const FONT = getComputedStyle(document.documentElement).fontFamily;
