// The closed streets, as the server lists them, and the buttons that close and reopen one.

import { pick, picked } from "./card.js";
import { attempt } from "./changes.js";
import { byId, element } from "./margins.js";
import { showOptions } from "./panel.js";
import { map, marks, middleOf, shown } from "./scene.js";
import { send } from "./server.js";
import { button, holding, setList } from "./text.js";

const CLOSE_UP_ZOOM = 1;

function close(graph, section) {
  return attempt(`close ${section.name}`, [graph, section.edges], async () => {
    await send(graph, { op: "close" }, { edges: section.edges });
    return [`Closed ${section.name}.`, () => reopen(graph, section)];
  });
}

function reopen(graph, section) {
  return attempt(`reopen ${section.name}`, [graph, section.edges], async () => {
    await send(graph, { op: "reopen" }, { edges: section.edges });
    return [`Reopened ${section.name}.`];
  });
}

function row(section) {
  const { name, crossings, one_way, lines } = section;
  const where = crossings.length > 1 ? crossings.join(" to ") : crossings.length && `at ${crossings[0]}`;
  const show = () => {
    showOptions(false);
    map.centreOn(middleOf(lines), Math.max(map.view.zoom, CLOSE_UP_ZOOM));
  };
  const label = Object.assign(button("", show, "plain"), { disabled: !lines.length });
  label.append(element("span", name), element("small", [where, one_way && "one way"].filter(Boolean).join(", ")));
  return holding("li", label, button("Reopen", () => reopen(shown.graph, section), "edits"));
}

export function showClosures({ sections = [], has_more = false } = {}) {
  setList("closed", sections, row);
  byId("closures").hidden = !sections.length;
  byId("unlisted").hidden = !has_more;
  marks.closed = sections.map((each) => each.lines).filter((lines) => lines.length);
  map.refresh();
}

byId("close").addEventListener("click", () => {
  const { section } = picked;
  pick();
  (section.closed ? reopen : close)(shown.graph, section);
});
