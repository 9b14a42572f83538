// What the page tells the user, in notes over the map.

import { byId, element } from "./margins.js";
import { button, holding } from "./text.js";

const PASSING_MS = 12000;

/**
 * Gives the note, to remove it by. `offer` is the label and the action of a button. A note passes
 * after a while, or when the next comes. One that `stays` waits to be dismissed.
 */
export function say(text, { mood = "", offer = null, stays = false } = {}) {
  for (const each of byId("notes").querySelectorAll(".passing")) each.remove();
  const note = Object.assign(holding("li", element("span", text)), { className: mood });
  const ending = (label, act) =>
    button(label, () => {
      note.remove();
      act?.();
    });
  if (offer) note.append(ending(...offer));
  if (!stays) {
    note.classList.add("passing");
    setTimeout(() => note.remove(), PASSING_MS);
  } else if (mood !== "waiting") {
    note.append(ending("OK"));
  }
  byId("notes").append(note);
  note.scrollIntoView({ block: "nearest" });
  return note;
}
