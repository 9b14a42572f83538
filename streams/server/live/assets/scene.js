// What is on the canvas: the latest frame, and over it what the user has picked.

import { CanvasMap, Lines, Points } from "./canvas.js";
import { attachMargins, byId } from "./margins.js";

const EARTH_RADIUS_M = 6371008.8;
const MARGIN = 0.15; // of the view, on each side, so that a short pan shows no gap

const style = getComputedStyle(document.documentElement);
const [background, ink, unreached, accent, bad, ride] = ["background", "ink", "unreached", "accent", "bad", "ride"]
  .map((name) => style.getPropertyValue(`--${name}`).trim());

export const map = new CanvasMap(byId("map"), [], [0, 0, 0, 0], { background, ink });
attachMargins(map);

/** Points are `[x, y]`, and a section's lines `[x, y, x, y]`, in metres. Call `map.refresh` after a change. */
export const marks = { spot: null, listed: [], section: [], closed: [], carried: null };

/** The graph's id, its latest frame, and the latitude and longitude that its metres are counted from. */
export const shown = { graph: null, frame: null, centre: null };

let streets = null;
let rides = null;
let facilities = [];

export function reset(extent = null) {
  Object.assign(shown, { frame: null, centre: extent?.centre });
  facilities = [];
  rides = new Lines(Float32Array.from(extent?.rides ?? []), ride, 0.8);
  byId("rides").hidden = !rides.count;
  Object.assign(map, { layers: [], bounds: extent?.bounds ?? [0, 0, 0, 0] });
  map.fit();
}

export function windowInView(margin = MARGIN) {
  const { x, y, zoom, width, height } = map.view;
  const [across, up] = [width, height].map((side) => ((0.5 + margin) * side) / zoom);
  return { west: x - across, south: y - up, east: x + across, north: y + up, pixel: 1 / zoom };
}

/** Resolves when the picture is sharp. */
export function draw(frame) {
  if (frame.lines) streets = new Lines(frame.lines, unreached, 1.15);
  streets.colour([unreached, ...frame.scale.colours], frame.levels);
  facilities = [markers(frame, "triangle", (w) => w < 0), markers(frame, "dot", (w) => w >= 0)];
  shown.frame = frame;
  Object.assign(map, { layers: [streets, rides, ...facilities], bounds: frame.bounds });
  map.redraw();
  return new Promise((done) => map.addEventListener("drawn", done, { once: true }));
}

function markers({ facilities: names, points, weights, chosen, in_window }, shape, belongs) {
  const rows = [...names.keys()].filter((i) => belongs(weights[i]));
  const xy = Float64Array.from(rows.flatMap((i) => [points[2 * i], points[2 * i + 1]]));
  const largest = in_window > names.length ? 0.38 : 0.9;
  const sizes = rows.map((i) => largest * Math.sqrt(0.22 + (0.78 * Math.abs(weights[i])) / 127));
  const layer = new Points(xy, chosen ? "#7b8598" : ink, { rim: background, sizes, shape });
  return Object.assign(layer, { names: rows.map((i) => names[i]) });
}

/** The names of the nearest facilities within so many pixels. Several may share a spot. */
export function facilitiesAt({ left, top }, slack) {
  const [x, y] = map.view.metresAt(left, top);
  const found = facilities.flatMap((layer) =>
    map.pick(layer, left, top, slack).map((i) => [layer.squareFrom(i, x, y), layer.names[i]]),
  );
  const least = Math.min(...found.map(([square]) => square));
  return found.filter(([square]) => square === least).map(([, name]) => name);
}

/** As `project` of projection.py. */
export function metresOf(degrees) {
  const { sin, cos, atan2, hypot, PI } = Math;
  const [lat0, lon0, lat, lon] = [...shown.centre, degrees.lat, degrees.lon].map((each) => (each * PI) / 180);
  const right = cos(lat) * sin(lon - lon0);
  const ahead = cos(lat0) * sin(lat) - sin(lat0) * cos(lat) * cos(lon - lon0);
  const away = atan2(hypot(right, ahead), sin(lat0) * sin(lat) + cos(lat0) * cos(lat) * cos(lon - lon0));
  const bearing = atan2(right, ahead);
  return [EARTH_RADIUS_M * away * sin(bearing), EARTH_RADIUS_M * away * cos(bearing)];
}

/** Undoes `metresOf` for a pixel. It rounds, so that the coordinates on the card give the card's answer. */
export function degreesAt({ left, top }) {
  const [x, y] = map.view.metresAt(left, top);
  const { sin, cos, asin, atan2, hypot, PI } = Math;
  const [lat0, lon0] = shown.centre.map((degrees) => (degrees * PI) / 180);
  const [away, bearing] = [hypot(x, y) / EARTH_RADIUS_M, atan2(x, y)];
  const lat = asin(sin(lat0) * cos(away) + cos(lat0) * sin(away) * cos(bearing));
  const east = atan2(sin(away) * sin(bearing), cos(lat0) * cos(away) - sin(lat0) * sin(away) * cos(bearing));
  const rounded = (degrees) => Number(degrees.toFixed(6));
  return { lat: rounded((lat * 180) / PI), lon: rounded(((((lon0 + east) * 180) / PI + 540) % 360) - 180) };
}

export function middleOf(lines) {
  const [x0, y0, x1, y1] = lines[lines.length >> 1];
  return lines.length % 2 ? [(x0 + x1) / 2, (y0 + y1) / 2] : [x0, y0];
}

/** The two lines that run so many metres beside one, and leave its colour to be seen. */
function kerbsOf([x0, y0, x1, y1], metres) {
  const share = metres / (Math.hypot(x1 - x0, y1 - y0) || 1);
  const [dx, dy] = [(y0 - y1) * share, (x1 - x0) * share];
  return [1, -1].map((side) => [x0 + side * dx, y0 + side * dy, x1 + side * dx, y1 + side * dy]);
}

map.overlay = (pen, view) => {
  const pixels = ([x, y]) => [view.left(x), view.top(y)];
  const stroke = (lines, colour, width, dashes = []) => {
    Object.assign(pen, { strokeStyle: colour, lineWidth: width, lineCap: "round" });
    pen.setLineDash(dashes);
    pen.beginPath();
    for (const ends of lines) {
      pen.moveTo(...pixels(ends));
      pen.lineTo(...pixels(ends.slice(2)));
    }
    pen.stroke();
    pen.setLineDash([]);
  };
  const disc = (point, radius, colour) => {
    pen.fillStyle = colour;
    pen.beginPath();
    pen.arc(...pixels(point), radius, 0, 2 * Math.PI);
    pen.fill();
  };
  const target = (point, core) => {
    [[17, `${ink}30`], [11, background], [9, ink], [6.5, background], [4.5, core]]
      .forEach(([radius, colour]) => disc(point, radius, colour));
  };

  stroke(marks.section.flatMap((line) => kerbsOf(line, 5.5 / view.zoom)), ink, 1.5);
  stroke(marks.closed.flat(), bad, 2.5, [1, 6]);
  for (const middle of marks.closed.map(middleOf)) {
    const [left, top] = pixels(middle);
    disc(middle, 9, background);
    disc(middle, 7.5, bad);
    pen.fillStyle = ink;
    pen.fillRect(left - 4.5, top - 1.25, 9, 2.5);
  }
  const listed = marks.listed.map((point, i) => [point, i + 1]).filter(([point]) => point);
  if (marks.spot) stroke(listed.map(([point]) => [...marks.spot, ...point]), `${ink}b0`, 1.2, [1, 4]);
  Object.assign(pen, { font: "700 11px system-ui, sans-serif", textAlign: "center" });
  for (const [point, rank] of listed.reverse()) {
    const [left, top] = pixels(point);
    disc(point, 10.5, background);
    disc(point, 9, ink);
    pen.fillStyle = background;
    pen.fillText(rank, left, top + 4);
  }
  if (marks.spot) target(marks.spot, accent);
  for (const point of [shown.frame?.chosen?.point, marks.carried]) if (point) target(point, ink);
};
