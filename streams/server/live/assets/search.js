// Finds a facility by a part of its id.

import { pick } from "./card.js";
import { byId } from "./margins.js";
import { showOptions } from "./panel.js";
import { shown } from "./scene.js";
import { ask } from "./server.js";
import { button, holding, setList, setText } from "./text.js";

const field = byId("sought");

function showMatches(names, remark = "") {
  setList("matches", names, (name) => holding("li", button(name, () => choose(name), "plain")));
  setText("unmatched", remark);
}

export function clearSearch() {
  field.value = "";
  showMatches([]);
}

function choose(facility) {
  clearSearch();
  showOptions(false);
  pick({ facility });
  byId("map").focus();
}

/** Gives the best match, unless the user has typed on. */
async function search() {
  const [graph, text] = [shown.graph, field.value];
  if (!text.trim()) return showMatches([]);
  const found = await ask(graph, "search", { text }).catch(() => null);
  if (text !== field.value || graph !== shown.graph) return;
  if (!found) return showMatches([], "The server did not answer.");
  const more = found.count - found.names.length;
  showMatches(found.names, more ? `and ${more.toLocaleString("en")} more` : found.count ? "" : "No facility matches.");
  return found.names[0];
}

field.addEventListener("input", search);
byId("search").addEventListener("submit", async (event) => {
  event.preventDefault();
  const best = await search();
  if (best !== undefined) choose(best);
});
byId("seek").addEventListener("click", () => {
  showOptions(true);
  field.focus();
});
