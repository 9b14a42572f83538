// The legend: the question, the colours and the keys.

/** A result is rounded and has its unit. Any other cell is as its table has it. */
function valueText({ cells, question, unit }, i) {
  const cell = cells[i];
  if (typeof cell !== "number" || !question) return cellText(cell);
  const digits = Math.abs(cell) < 1000 ? { maximumSignificantDigits: 4 } : { maximumFractionDigits: 0 };
  const notation = Math.abs(cell) >= 1e15 || (cell && Math.abs(cell) < 1e-6) ? "scientific" : "standard";
  return `${cell.toLocaleString("en", { notation, ...digits })} ${unit}`.trim();
}

function tableRow(name, value) {
  const row = element("tr");
  row.append(element("th", name), element("td", value));
  return row;
}

/** `colour` names one of the theme's. */
function key(text, shape, colour) {
  const [item, sign] = [element("li", text), element("i", "", { color: `var(--${colour})` })];
  sign.className = shape;
  item.prepend(sign);
  return item;
}

/** A key with a box that hides the facilities, and a note of how they are thinned. */
function facilitiesKey({ key: text, shape, shapes, colour }, map) {
  const [item, label, box, note] = [key(text, shape, colour), ...["label", "input", "small"].map((tag) => element(tag))];
  Object.assign(box, { type: "checkbox", checked: true });
  box.addEventListener("change", () => {
    shapes.isHidden = !box.checked;
    map.redraw();
  });
  map.addEventListener("drawn", () => {
    const [shown, all] = [shapes.shown.size, shapes.inSight].map((count) => count.toLocaleString("en"));
    note.textContent = shown === all ? "" : ` (${shown} of ${all} in sight are shown)`;
  });
  label.append(box, ...item.childNodes, note);
  item.append(label);
  return item;
}

function showColours({ label, question, scale }, themeName) {
  byId("colours").hidden = false;
  byId("label").textContent = label;
  byId("question").textContent = question;
  showRamp({ ...scale, colours: scale.palettes[themeName].slice(2, -1) });
}

/** The keys of what the ramp does not explain. */
function colourKeys({ key: text, shapes }, { scale }) {
  const keys = Object.entries(scale?.outliers ?? {}).map(([colour, range]) => key(range, "", colour));
  const blanks = text ? shapes.order.filter((i) => !shapes.levels[i]) : [];
  if (blanks.some((i) => shapes.polygons.has(i))) keys.push(key(text, "", "unreached"));
  if (blanks.some((i) => !shapes.polygons.has(i))) keys.push(key(text, "ring", "faint"));
  return keys;
}
