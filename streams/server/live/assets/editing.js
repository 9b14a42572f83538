// What the write token allows for a facility: to add, move and remove it, and to undo that.

import { isUnlocked } from "./access.js";
import { pick, picked, showAdding } from "./card.js";
import { attempt, objection } from "./changes.js";
import { byId } from "./margins.js";
import { say } from "./notes.js";
import { degreesAt, map, marks, shown } from "./scene.js";
import { ask, send } from "./server.js";

const GRIP_PIXELS = { mouse: 12, finger: 22 };

let carried = null;
let askingForPlace = null;

const lookUp = (graph, facility) => ask(graph, "facility", { facility, optional: true });

async function find(graph, name) {
  const found = await lookUp(graph, name);
  if (!found) throw objection("it is gone");
  return found;
}

/** Sends an event with the place that a facility had, or with its coordinates if that has gone. */
async function putBack(graph, fields, literals, { whereabouts, entrances, lat, lon }) {
  try {
    await send(graph, fields, { ...literals, ...whereabouts });
  } catch (error) {
    if (!["unknown_edge", "unknown_vertex"].includes(error.code) || entrances || lat === null) throw error;
    await send(graph, { ...fields, lat, lon }, literals);
  }
}

/** `found` is the facility as it was. */
function undoing(wish, graph, found, change) {
  return () =>
    attempt(wish, graph, async () => {
      const { unit } = await ask(graph, "state");
      if (unit !== found.unit) throw objection("the graph has another unit now");
      await change();
      return [`${found.name} is back.`];
    });
}

function move(name, degrees) {
  const { graph } = shown;
  return attempt(`move ${name}`, [graph, degrees], async () => {
    const found = await find(graph, name);
    if (found.entrances) throw objection(`it has ${found.entrances} entrances, so add it anew`);
    const id = { facility: found.literal };
    await send(graph, { op: "update", ...degrees }, id);
    const back = () => putBack(graph, { op: "update" }, id, found);
    return [`Moved ${name}.`, undoing(`move ${name} back`, graph, found, back)];
  });
}

function remove(graph, name) {
  return attempt(`remove ${name}`, graph, async () => {
    const found = await find(graph, name);
    const id = { facility: found.literal };
    if (picked.facility === name) pick();
    await send(graph, { op: "remove" }, id);
    const back = async () => {
      if (await lookUp(graph, name)) throw objection("it has been added again since");
      await putBack(graph, { op: "add" }, { ...id, ...found.settings }, found);
    };
    return [`Removed ${name}.`, undoing(`bring ${name} back`, graph, found, back)];
  });
}

function add(graph, spot) {
  const [facility, category] = ["new-id", "new-category"].map((id) => byId(id).value.trim());
  const [weight, radius] = ["new-weight", "new-radius"].map((id) => byId(id).valueAsNumber);
  if (!facility) return say("A facility needs an id that is more than spaces.", { mood: "bad" });
  return attempt(`add ${facility}`, graph, async () => {
    if (await lookUp(graph, facility)) throw objection("that id is taken");
    await send(graph, { op: "add", ...spot, facility, weight, radius, category: category || undefined });
    if (picked.spot === spot) showAdding(false);
    return [`Added ${facility}.`];
  });
}

function stopAskingForPlace() {
  askingForPlace?.remove();
  askingForPlace = null;
}

/** After "Move", the next tap is the facility's new place. Says whether this was that tap. */
export function takesTap(at) {
  if (!askingForPlace?.isConnected) return false;
  stopAskingForPlace();
  move(picked.facility, degreesAt(at));
  return true;
}

// Only the facility that is picked is carried, or moving the map would move facilities.
map.grabs = ({ left, top, pointerType }) => {
  const { name, point } = shown.frame?.chosen ?? {};
  if (!isUnlocked() || !point || name !== picked.facility) return false;
  carried = name;
  const pixels = Math.hypot(map.view.left(point[0]) - left, map.view.top(point[1]) - top);
  return pixels <= GRIP_PIXELS[pointerType === "mouse" ? "mouse" : "finger"];
};

map.addEventListener("carry", ({ detail }) => {
  marks.carried = detail && !detail.dropped ? map.view.metresAt(detail.left, detail.top) : null;
  map.refresh();
  if (detail?.dropped) move(carried, degreesAt(detail));
});

picked.addEventListener("change", stopAskingForPlace);

const onClick = (id, act) => byId(id).addEventListener("click", act);
onClick("remove", () => remove(shown.graph, picked.facility));
onClick("move", () => {
  stopAskingForPlace();
  const text = "Click its new place, or press Enter for the middle of the map.";
  askingForPlace = say(text, { mood: "waiting", offer: ["Cancel"], stays: true });
  byId("map").focus();
});
onClick("add", () => {
  showAdding(true);
  byId("new-id").value = `new-${Math.random().toString(36).slice(2, 6)}`;
  byId("new-id").select();
});
onClick("abandon", () => showAdding(false));
byId("adding").addEventListener("submit", (event) => {
  event.preventDefault();
  add(shown.graph, picked.spot);
});
