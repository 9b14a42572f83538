// What every page has round its map: a legend, a scale, buttons to zoom, and numbers as text.

export const byId = (id) => document.getElementById(id);

export function element(tag, text = "", style = {}) {
  const made = document.createElement(tag);
  made.textContent = text;
  Object.assign(made.style, style);
  return made;
}

export function cellText(cell) {
  if (typeof cell !== "number" || Number.isInteger(cell)) return String(cell ?? "–");
  return String(Number(Math.abs(cell) < 1e5 ? cell.toPrecision(7) : cell.toFixed(2)));
}

function tickText(value) {
  const size = Math.abs(value);
  const isExtreme = size >= 1e15 || (size > 0 && size < 1e-3);
  const notation = isExtreme ? "scientific" : size >= 1e4 ? "compact" : "standard";
  return value.toLocaleString("en", { notation, maximumSignificantDigits: 6 });
}

export function showRamp({ low, high, colours, ticks }) {
  const left = (value) => `${(100 * (value - low)) / (high - low)}%`;
  byId("ramp").style.background = `linear-gradient(to right, ${colours})`;
  byId("ticks").replaceChildren(...ticks.map((at) => element("span", tickText(at), { left: left(at) })));
}

export function showScale(map, view = map.view) {
  const { pixels, label } = map.scaleBar(120, view);
  byId("bar").style.width = `${pixels}px`;
  byId("length").textContent = label;
}

export function attachMargins(map) {
  map.addEventListener("view", () => showScale(map));
  byId("in").addEventListener("click", () => map.zoomBy(2));
  byId("out").addEventListener("click", () => map.zoomBy(0.5));
  byId("fit").addEventListener("click", () => map.fit());
}
