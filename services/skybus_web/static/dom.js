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

function copyAttributes(from, to) {
  for (const name of to.getAttributeNames()) if (!from.hasAttribute(name)) to.removeAttribute(name);
  for (const { name, value } of from.attributes) {
    if (to.getAttribute(name) === value) continue;
    if (name === "style") to.style.cssText = value; // the page's policy forbids the attribute itself
    else to.setAttribute(name, value);
  }
}

/**
 * Makes `parent` hold `children`, touching only what differs, so that focus and selected text survive a refresh. Old
 * elements stand in for new ones, so listen for their events on an ancestor.
 */
export function update(parent, children) {
  const nodes = children.filter(Boolean);
  nodes.forEach((node, index) => {
    const old = parent.childNodes[index];
    if (!old) parent.append(node);
    else if (old.nodeName !== node.nodeName) old.replaceWith(node);
    else if (old instanceof Text) setText(old, node.textContent);
    else {
      copyAttributes(node, old);
      update(old, [...node.childNodes]);
    }
  });
  while (parent.childNodes.length > nodes.length) parent.lastChild.remove();
}

/** A form's fields by name, but for the empty ones. */
export function valuesOf(form) {
  return Object.fromEntries([...new FormData(form)].map(([name, value]) => [name, value.trim()]).filter(([, value]) => value));
}

/** The reverse of `valuesOf`. A choice that a list does not offer becomes its first. */
export function fill(form, values) {
  for (const field of form.querySelectorAll("[name]")) {
    if (field.type === "checkbox") field.checked = Boolean(values[field.name]);
    else field.value = values[field.name] ?? "";
    if (field.selectedIndex < 0) field.selectedIndex = 0;
  }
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
