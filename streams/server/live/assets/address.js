// The address holds the whole view after its "#", which a browser never sends. It may bring tokens
// too, which are taken out at once.

import { pick, picked, setFollowing } from "./card.js";
import { byId } from "./margins.js";
import { leftOut, showCategories, showParameters } from "./panel.js";
import { degreesAt, map, metresOf, shown } from "./scene.js";
import { tokens } from "./server.js";

const WRITING_MS = 400; // Safari allows a hundred new addresses in 30 s.
const CONTROLS = ["radius", "unit", "decay", "parameters", "order", "k"];

let awaited = null; // The view that was given, until there is a map to show it on.
let writtenAt = 0;

const degreesText = ({ lat, lon }) => `${lat},${lon}`;
const shorterSide = () => Math.min(map.view.width, map.view.height);

function write(fields) {
  const text = String(fields).replaceAll("%2C", ",");
  const hash = text && `#${text}`;
  if (hash !== location.hash) history.replaceState(null, "", location.pathname + hash);
}

/** Gives the graph that the address names, or null. */
export function readAddress() {
  const text = location.hash.slice(1);
  const unspaced = new URLSearchParams(text.replaceAll("+", "%2B")); // A token has no spaces.
  awaited = new URLSearchParams(text);
  for (const kind of ["read", "write"]) {
    if (unspaced.has(kind)) tokens.set(kind, unspaced.get(kind).trim() || null);
    awaited.delete(kind);
  }
  write(awaited);
  return awaited.get("graph");
}

/** For another graph, of which no view was given. */
export function startAddress(graph) {
  awaited = null;
  write(new URLSearchParams({ graph }));
}

/** Shows the view that the address gave. What makes no sense in it is passed over. */
export function restoreView() {
  if (!awaited) return;
  const given = awaited;
  awaited = null;
  for (const id of CONTROLS) {
    const control = byId(id);
    const isOffered = [...(control.options ?? [])].some((each) => each.value === given.get(id));
    const isValid = control.options ? isOffered : given.has(id);
    if (isValid) control.value = given.get(id);
    else if (id !== "parameters") control.value = usual(control); // Those keep the decay's example.
    if (id === "decay") showParameters();
  }
  if (!byId("radius").validity.valid) byId("radius").value = 0;
  for (const name of given.getAll("without")) leftOut.add(name);
  if (given.has("categorized")) leftOut.add(null);
  showCategories();

  const middle = degreesIn(given.get("at"));
  const span = Number(given.get("span"));
  if (middle) map.centreOn(metresOf(middle), span > 0 ? shorterSide() / span : undefined);
  const facility = given.get("facility");
  pick({ facility, spot: facility === null ? degreesIn(given.get("spot")) : null, isInSight: Boolean(middle) });
  setFollowing(facility !== null && given.has("follow"));
}

export function recordView() {
  if (awaited || !shown.centre || performance.now() - writtenAt < WRITING_MS) return;
  writtenAt = performance.now();
  const fields = new URLSearchParams({ graph: shown.graph });
  if (!map.isFitted) {
    fields.set("at", degreesText(degreesAt({ left: map.view.width / 2, top: map.view.height / 2 })));
    fields.set("span", Number((shorterSide() / map.view.zoom).toPrecision(5)));
  }
  for (const id of CONTROLS) if (byId(id).value !== usual(byId(id))) fields.set(id, byId(id).value);
  for (const name of leftOut) fields.append(...(name === null ? ["categorized", 1] : ["without", name]));
  if (picked.spot) fields.set("spot", degreesText(picked.spot));
  if (picked.facility !== null) fields.set("facility", picked.facility);
  if (picked.isFollowed) fields.set("follow", 1);
  write(fields);
}

function usual({ options, defaultValue }) {
  return options ? (([...options].find((each) => each.defaultSelected) ?? options[0])?.value ?? "") : defaultValue;
}

function degreesIn(text) {
  const [lat, lon] = (text ?? "").split(",").map(parseFloat);
  return Math.abs(lat) <= 90 && Math.abs(lon) <= 180 ? { lat, lon } : null;
}
