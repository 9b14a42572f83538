// Fills the page from the data that page.py put in it. It follows the other scripts in one module.
// Users' text reaches the page only as text nodes.

const PAPER = { width: 680, mostHeight: 520, density: 3 };

const data = JSON.parse(byId("data").textContent);

function unpacked(base64, Kind = Float32Array) {
  const text = atob(base64);
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  return new Kind(bytes.buffer);
}

function layerOf(layer) {
  const { shape, columns, rings } = layer;
  const xy = unpacked(layer.xy);
  if (shape === "line") return { ...layer, shapes: new Streets(xy, "", columns.length ? 1.15 : 0.85) };
  if (shape === "area") {
    const [starts, owners] = rings.slice(1).map((each) => unpacked(each, Uint32Array));
    return { ...layer, shapes: new Areas(xy, unpacked(rings[0]), starts, owners) };
  }
  const names = columns[0]?.cells.map(cellText) ?? [];
  return { ...layer, names, shapes: new Facilities(xy, unpacked(layer.sizes), shape) };
}

const layers = data.layers.map(layerOf);
const [streets, coloured, ...facilities] = layers;
const names = coloured.names && new Names(coloured.shapes, coloured.names);
const isFilled = coloured.shapes.polygons?.size > 0;
const closed = { shapes: new Lines(unpacked(data.closed.xy), "", 3) };
const rides = { shapes: new Lines(unpacked(data.rides.xy), "", 0.8) };
const ground = isFilled ? [coloured, streets] : [streets, coloured];
const drawn = [...ground, rides, closed, ...facilities].map((each) => each.shapes);
const map = new CanvasMap(byId("map"), names ? [...drawn, names] : drawn, data.bounds, data.themes[data.theme]);

const choices = data.message ? [] : coloured.columns.filter((column) => column.scale);
const chosen = () => choices[byId("choice").selectedIndex];
const tip = new Tip(map, [coloured, ...facilities, ...(streets.key ? [streets] : [])], chosen);
const fixedKeys = facilities.filter((layer) => layer.shapes.count).map((layer) => facilitiesKey(layer, map)).reverse();
if (streets.key && streets.shapes.count && !data.message) fixedKeys.push(key(streets.key, "line", "unreached"));
if (rides.shapes.count) fixedKeys.push(key(data.rides.key, "line", "ride"));
if (closed.shapes.count) fixedKeys.push(key(data.closed.key, "line", "ink"));
let themeName = data.theme;

function paint(name) {
  const [theme, column, { style }] = [data.themes[name], chosen(), document.documentElement];
  for (const [role, colour] of Object.entries(theme)) style.setProperty(`--${role}`, colour);
  style.colorScheme = name;
  Object.assign(map, { background: theme.background, ink: theme.ink });
  streets.shapes.palette = [isFilled ? theme.veil : theme.unreached];
  rides.shapes.palette = [theme.ride];
  closed.shapes.palette = [theme.ink];
  for (const { shapes, colour } of facilities) Object.assign(shapes, { palette: [theme[colour]], rim: theme.background });
  if (names) names.ink = theme.ink;

  const levels = column ? unpacked(column.scale.levels, Uint8Array) : coloured.shapes.levels;
  coloured.shapes.colour([theme.faint, ...(column?.scale.palettes[name].slice(1) ?? [])], levels);
  Object.assign(coloured.shapes, { rim: theme.background, blank: theme.unreached });
  if (column) showColours(column, name);
  byId("keys").replaceChildren(...colourKeys(coloured, column ?? {}), ...fixedKeys);
  byId("map").ariaBusy = true;
  map.redraw();
}

function choose() {
  tip.hide();
  paint(themeName);
  if (chosen()) showSummary(coloured, chosen(), go);
}

/** Comes close enough to tell it from its neighbours. */
function go(layer, i) {
  const { xy, polygons, spacing } = layer.shapes;
  const side = polygons?.has(i) ? Math.sqrt(polygons.get(i).size) : spacing;
  map.centreOn(xy.subarray(2 * i, 2 * i + 2), Math.max(map.view.zoom, Math.min(60 / side, 1)));
  tip.show(layer, i, { left: map.view.width / 2, top: map.view.height / 2, tapped: true });
  byId("map").scrollIntoView({ block: "nearest" });
}

for (const id of ["title", "summary", "message", "credit"]) byId(id).textContent = data[id];
document.title = data.title;
byId("message").hidden = !data.message;
byId("choice").append(...choices.map((column) => new Option(column.label)));
byId("choice").hidden = choices.length < 2;
byId("choice").addEventListener("change", choose);
byId("theme").addEventListener("click", () => paint((themeName = themeName === "dark" ? "light" : "dark")));
map.addEventListener("drawn", () => (byId("map").ariaBusy = false));
map.addEventListener("view", () => (byId("map").ariaBusy = true));

addEventListener("beforeprint", () => {
  paint("light");
  for (const list of document.querySelectorAll("details")) list.open = true;
  showScale(map, map.copyTo(byId("paper"), PAPER.width, PAPER.mostHeight, PAPER.density));
  map.dispatchEvent(new Event("drawn"));
});
addEventListener("afterprint", () => {
  paint(themeName);
  showScale(map);
});

attachMargins(map);
attachSearch(layers.filter((layer) => layer.names), data.leftOut, chosen, go);
showOmissions(data.leftOut);
choose();
