// The margins of the live map: the graph, the user's question, and the legend.

import { byId, cellText, element, showRamp } from "./margins.js";
import { counted, setList, setText } from "./text.js";

const DISTANCES = ["m", "km", "ft", "mi"];
const TIMES = ["s", "min", "h"];
const NOUNS = { sum: "Sum", min: "Lowest", max: "Highest", product: "Product" };

// The label, the kind, what its parameters mean, and an example from a short and a long distance.
const DECAYS = [
  ["None", null],
  ["Linear", "linear"],
  ["Exponential", "exponential"],
  ["Halving", "exponential", "Distance that halves a weight", (near) => near],
  ["Gaussian", "gaussian", "Sigma", (near) => near],
  ["Power", "power", "Exponent, floor", (near) => `2, ${near}`],
  ["Logistic", "logistic", "Middle, width", (near, far) => `${far}, ${near}`],
  ["Steps", "steps", "Distance=factor, …", (near, far) => `${near}=1, ${far}=0.5`],
];

let graph = { unit: undefined, categories: [] };

/** The categories that do not count. Null stands for the facilities that have none. */
export const leftOut = new Set();

export function lengthText(length) {
  const rounded = length >= 100 ? Math.round(length) : Number(length.toPrecision(3));
  return `${cellText(rounded)} ${graph.unit ?? ""}`.trim();
}

export function measureText(where) {
  const faded = byId("decay").selectedIndex ? "faded " : "";
  return `${NOUNS[graph.combine]} of the ${faded}weights ${where}`;
}

/** The fields that every request for values has. */
export function question() {
  const [, kind, meaning] = DECAYS[byId("decay").selectedIndex];
  const asked = graph.categories.filter((name) => !leftOut.has(name));
  return {
    radius: `${byId("radius").value || 0} ${byId("unit").value}`.trim(),
    decay: meaning ? `${kind}:${byId("parameters").value}` : kind,
    categories: asked.length < graph.categories.length ? JSON.stringify(asked) : null,
  };
}

export function showGraphs(names, chosen) {
  const all = chosen === null || names.includes(chosen) ? names : [chosen, ...names];
  setList("graph", all, (name) => new Option(name, name));
  Object.assign(byId("graph"), { value: chosen, hidden: !all.length });
}

export function forgetGraph() {
  leftOut.clear();
  graph = { ...graph, categories: [] };
  showCategories();
  for (const id of ["summary", "position", "credit"]) setText(id, "");
}

export function showState(state) {
  const former = graph;
  graph = state;
  if (state.unit !== former.unit) showUnits();
  if (JSON.stringify(state.categories) !== JSON.stringify(former.categories)) showCategories();
  const facilities = counted(state.facilities, "facility", "facilities");
  setText("summary", `${facilities} on ${counted(state.vertices, "vertex", "vertices")}`);
  setText("credit", state.credit ?? "");
}

/** On a small screen they lie over the map. */
export function showOptions(isShown) {
  byId("toggle").setAttribute("aria-expanded", isShown);
}

export function showLegend(frame) {
  byId("legend").hidden = !frame;
  if (!frame) return;
  const { chosen, compared, facilities, in_window, weights, scale, asked, stretches } = frame;
  const way = TIMES.includes(graph.unit) ? "Time" : "Distance";
  const unit = graph.unit ? ` (${graph.unit})` : "";
  const [measure, blank] = compared
    ? [`Change in the ${measureText("").trim().toLowerCase()}`, "no change"]
    : chosen
      ? [`${way}${unit} from ${chosen.name}`, "out of reach"]
      : [measureText("that reach"), "nothing reaches"];
  setText("measure", measure);
  setText("blank", blank);
  showRamp(scale);
  byId("negative").hidden = !weights.some((weight) => weight < 0);
  const all = counted(in_window, "facility", "facilities");
  const notes = [
    in_window > facilities.length && `Showing ${facilities.length.toLocaleString("en")} of ${all} here.`,
    asked < stretches && "Nearby streets share a value.",
  ].filter(Boolean);
  setText("thinned", notes.length ? `${notes.join(" ")} Zoom in for more.` : "");
}

function showUnits() {
  const units = [DISTANCES, TIMES].find((each) => each.includes(graph.unit)) ?? [];
  const option = (unit) => new Option(unit, unit, unit === graph.unit, unit === graph.unit);
  byId("unit").replaceChildren(...units.map(option));
  byId("unit").hidden = !units.length;
  byId("radius").value = 0;
  setText("new-reach", graph.unit ? `Radius (${graph.unit})` : "Radius");
  setText("site-reach", graph.unit ? `Site radius (${graph.unit})` : "Site radius");
  showParameters();
}

export function showParameters() {
  const [, , meaning, example] = DECAYS[byId("decay").selectedIndex];
  const lengths = TIMES.includes(graph.unit) ? ["2 min", "5 min"] : graph.unit ? ["150 m", "400 m"] : ["150", "400"];
  byId("tuning").hidden = !meaning;
  setText("meaning", meaning ?? "");
  byId("parameters").value = example?.(...lengths) ?? "";
}

export function showCategories() {
  const chips = graph.categories.map((name) => {
    const box = Object.assign(element("input"), { type: "checkbox", checked: !leftOut.has(name) });
    const chip = element("label", name ?? "no category");
    box.addEventListener("input", () => (box.checked ? leftOut.delete(name) : leftOut.add(name)));
    chip.prepend(box);
    return chip;
  });
  byId("categories").replaceChildren(...chips);
  byId("kinds").hidden = graph.categories.every((name) => name === null && !leftOut.has(name));
}

byId("decay").replaceChildren(...DECAYS.map(([label]) => new Option(label, label.toLowerCase())));
byId("decay").addEventListener("input", showParameters);
byId("question").addEventListener("submit", (event) => event.preventDefault());
byId("toggle").addEventListener("click", ({ target }) => showOptions(target.getAttribute("aria-expanded") === "false"));
