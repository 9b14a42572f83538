// "Compare with now", and "Suggest a site".

import { pick, picked } from "./card.js";
import { byId } from "./margins.js";
import { say } from "./notes.js";
import { lengthText, question, showOptions } from "./panel.js";
import { shown, windowInView } from "./scene.js";
import { ask } from "./server.js";
import { sentence, setText } from "./text.js";

const COPYING_MS = 300000;

/** `baseline` is the server's name for the graph as it was. */
export const comparing = Object.assign(new EventTarget(), { baseline: null });

let suggestion = null;

export function compareWith(baseline) {
  comparing.baseline = baseline;
  setText("compare", baseline ? "Stop comparing" : "Compare with now");
  byId("compare").classList.toggle("primary", Boolean(baseline));
  comparing.dispatchEvent(new Event("change"));
}

/** The button waits for the answer, which is dropped if another graph is on show by then. */
async function request(button, wish, use, ...asked) {
  const { graph } = shown;
  byId(button).disabled = true;
  try {
    const answer = await ask(graph, ...asked);
    if (graph === shown.graph) use(answer);
  } catch (error) {
    say(sentence(`could not ${wish}: ${error.message}`), { mood: "bad" });
  }
  byId(button).disabled = false;
  showOptions(false);
}

function streetText(metres) {
  const rounded = Number(metres.toPrecision(2));
  return rounded < 1000 ? `${rounded} m` : `${(rounded / 1000).toLocaleString("en")} km`;
}

function showSuggestion({ site, gain, unreached, junctions, is_sample }, radius) {
  suggestion?.remove();
  if (!unreached) return say("Every street in view is reached already.");
  if (!junctions) return say("There is no junction in view.");
  if (!site) return say("With that radius, no junction in view reaches a street that nothing reaches now.");
  pick({ spot: site });
  byId("new-radius").value = radius;
  const among = is_sample ? `Best of ${junctions.toLocaleString("en")} junctions spread over the view` : "Best junction in view";
  const share = `${streetText(gain)} of the ${streetText(unreached)} of street that nothing reaches`;
  suggestion = say(`${among}: a radius of ${lengthText(radius)} reaches about ${share}.`, { stays: true });
}

picked.addEventListener("change", () => suggestion?.remove());
byId("compare").addEventListener("click", () => {
  if (comparing.baseline) return compareWith(null);
  const start = ({ baseline }) => {
    compareWith(baseline);
    say("From now on the map shows what changes.");
  };
  request("compare", "keep a baseline", start, "baseline", {}, { method: "POST", patience: COPYING_MS });
});
byId("siting").addEventListener("submit", (event) => {
  event.preventDefault();
  const reach = byId("site-radius").valueAsNumber;
  const fields = { ...windowInView(0), ...question(), reach };
  request("suggest", "suggest a site", (answer) => showSuggestion(answer, reach), "site", fields);
});
