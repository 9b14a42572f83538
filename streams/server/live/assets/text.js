// Puts words on the page. Users' text reaches it only as text nodes.

import { byId, element } from "./margins.js";

export const counted = (n, one, many) => `${n.toLocaleString("en")} ${n === 1 ? one : many}`;
export const sentence = (text) => text[0].toUpperCase() + text.slice(1).replace(/\.?$/, ".");

/** Leaves an unchanged text alone, so that it stays selected and is not read out again. */
export function setText(id, text) {
  if (byId(id).textContent !== text) byId(id).textContent = text;
}

const listed = new Map();

/** Leaves an unchanged list alone, so that a click or the focus outlasts an update. */
export function setList(id, items, makeRow) {
  const text = JSON.stringify(items);
  if (listed.get(id) !== text) byId(id).replaceChildren(...items.map(makeRow));
  listed.set(id, text);
}

export function button(label, onclick, className = "") {
  return Object.assign(element("button", label), { type: "button", onclick, className });
}

export function holding(tag, ...children) {
  const made = element(tag);
  made.append(...children);
  return made;
}
