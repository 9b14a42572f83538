// What the write token allows: to add, move and remove a facility, and to close a street.

import { pick, picked } from "./card.js";
import { byId, element } from "./margins.js";
import { askToken, say, sentence } from "./panel.js";
import { degreesAt, facilitiesAt, map, marks, shown } from "./scene.js";
import { Refusal, ask, memory, send } from "./server.js";

const GRIP_PIXELS = { mouse: 9, finger: 24 };

let graph = null;
let isWritable = false;
let carried = null;
let awaitsPlace = null;

export const isUnlocked = () => isWritable && Boolean(memory.get("write"));

export function editGraph(name, canWrite) {
  [graph, isWritable] = [name, canWrite];
  document.body.classList.toggle("unlocked", isUnlocked());
  byId("unlock").hidden = !isWritable || isUnlocked();
  byId("editing").hidden = !isUnlocked();
}

/** After "Move", the next tap is the facility's new place. Says whether this was that tap. */
export function takesTap(at) {
  const name = awaitsPlace;
  awaitsPlace = null;
  if (name !== null) move(name, degreesAt(at));
  return name !== null;
}

/** Runs a change, which gives what to say of it. A refused token is asked for again. */
async function attempt(change) {
  try {
    const [text, offer] = await change(graph);
    say(text, { offer });
  } catch (error) {
    if (error.status === 401) {
      memory.set("write", null);
      if (await unlock(true)) await attempt(change);
    } else if (error instanceof Refusal) {
      say(sentence(error.message), { isBad: true });
    } else {
      say("The server did not answer. The change may or may not have been made.", { isBad: true });
    }
  }
}

async function unlock(wasRefused) {
  const isGiven = await askToken("write", wasRefused);
  editGraph(graph, isWritable);
  picked.dispatchEvent(new Event("change"));
  return isGiven;
}

function put(graph, { literal, weight, radius, category }, degrees, whereabouts = {}) {
  const fields = { op: "add", ...degrees, weight, radius, category: category ?? undefined };
  return send(graph, fields, { facility: literal, ...whereabouts });
}

function move(name, degrees) {
  return attempt(async (graph) => {
    const found = await ask(graph, "facility", { facility: name });
    if (found.entrances) {
      const message = `the map cannot move ${name}, which has ${found.entrances} entrances; add it anew`;
      throw new Refusal(409, { message });
    }
    await put(graph, found, degrees);
    return [`Moved ${name}.`];
  });
}

async function add(graph) {
  const [facility, category] = ["new-id", "new-category"].map((id) => byId(id).value);
  const [weight, radius] = ["new-weight", "new-radius"].map((id) => byId(id).valueAsNumber);
  const fields = { op: "add", ...picked.spot, facility, weight, radius, category: category || undefined };
  if ((await ask(graph, "facility", { facility, optional: true })) !== null) {
    throw new Refusal(409, { message: `there is a facility ${facility} already; choose another id` });
  }
  await send(graph, fields);
  byId("adding").hidden = true;
  byId("add").focus();
  return [`Added ${facility}.`];
}

async function remove(graph) {
  const { chosen } = shown.frame;
  await send(graph, { op: "remove" }, { facility: chosen.literal });
  pick();
  const restore = async () => {
    await put(graph, chosen, {}, chosen.whereabouts);
    return [`${chosen.name} is back.`];
  };
  return [`Removed ${chosen.name}.`, ["Undo", () => attempt(restore)]];
}

// Only the tab knows how long a closed street was, so it keeps that through a reload.
const closures = (graph) => memory.get(`closed ${graph}`) ?? [];

function keepClosures(name, streets) {
  memory.set(`closed ${name}`, streets);
  showClosures();
}

export function showClosures() {
  const streets = closures(graph);
  const rows = streets.map((street) => {
    const [row, button] = [element("li", street.name), element("button", "Reopen")];
    button.addEventListener("click", () => reopen(graph, street));
    row.append(button);
    return row;
  });
  byId("closed").replaceChildren(...rows);
  byId("closures").hidden = !rows.length;
  marks.closed = streets.map((street) => street.line);
  map.refresh();
}

async function close(graph) {
  const { street } = picked;
  await send(graph, { op: "edges" }, { remove: street.remove });
  keepClosures(graph, [...closures(graph).filter((each) => each.set !== street.set), street]);
  pick();
  return ["The street is closed.", ["Reopen", () => reopen(graph, street)]];
}

function reopen(graph, street) {
  return attempt(async () => {
    await send(graph, { op: "edges" }, { set: street.set });
    keepClosures(graph, closures(graph).filter((each) => each.set !== street.set));
    return ["The street is open again."];
  });
}

// A finger carries only the facility that is picked, or moving the map would move facilities.
map.grabs = (press) => {
  const isMouse = press.pointerType === "mouse";
  const names = isUnlocked() ? facilitiesAt(press, GRIP_PIXELS[isMouse ? "mouse" : "finger"]) : [];
  carried = names.includes(picked.facility) ? picked.facility : isMouse ? names[0] : undefined;
  return carried !== undefined;
};

map.addEventListener("carry", async ({ detail }) => {
  marks.carried = detail && map.view.metresAt(detail.left, detail.top);
  map.refresh();
  if (!detail?.dropped) return;
  await move(carried, degreesAt(detail));
  marks.carried = null;
  map.refresh();
});

picked.addEventListener("change", () => {
  if (awaitsPlace !== null) say();
  awaitsPlace = null;
});

const onClick = (id, act) => byId(id).addEventListener("click", act);
onClick("unlock", () => unlock(false));
onClick("remove", () => attempt(remove));
onClick("close", () => attempt(close));
onClick("move", () => {
  awaitsPlace = picked.facility;
  say("Click its new place, or press Enter for the middle of the map.", { stays: true });
  byId("map").focus();
});
onClick("add", () => {
  byId("adding").hidden = !byId("adding").hidden;
  byId("new-id").value = `new-${Math.random().toString(36).slice(2, 6)}`;
  byId("new-id").select();
});
byId("adding").addEventListener("submit", (event) => {
  event.preventDefault();
  attempt(add);
});
