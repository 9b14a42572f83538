// Makes a change once, shows that it waits, and tells of its outcome however late that comes.

import { askToken } from "./access.js";
import { say } from "./notes.js";
import { Refusal } from "./server.js";
import { sentence } from "./text.js";

const WAITING_MS = 700;
const LATE_MS = 5000; // By then the user may have looked away, so the outcome stays.
const DOUBLE_MS = 500;
const DOUBLE_PIXELS = 16;

const underWay = new Set();

/** A change that the page itself will not make. */
export const objection = (message) => new Refusal(409, { code: "conflict", message });

/**
 * `wish` says what is to happen, as in "remove van", and `subject` tells it from others of those
 * words. `change` gives what to say of its success, and may add a change that undoes it.
 */
export async function attempt(wish, subject, change) {
  const key = JSON.stringify([wish, subject]);
  if (underWay.has(key)) return;
  underWay.add(key);
  const started = performance.now();
  let waiting = null;
  const timer = setTimeout(() => {
    waiting = say(`Waiting to ${wish}…`, { mood: "waiting", stays: true });
  }, WAITING_MS);
  const [outcome] = await Promise.allSettled([change()]);
  clearTimeout(timer);
  waiting?.remove();
  underWay.delete(key);

  const stays = performance.now() - started > LATE_MS;
  const again = () => attempt(wish, subject, change);
  if (outcome.value) {
    const [text, undo] = outcome.value;
    say(text, { offer: undo && ["Undo", undo], stays });
  } else if (outcome.reason.status === 401) {
    if (await askToken("write", outcome.reason)) await again();
  } else {
    const mayPass = !(outcome.reason instanceof Refusal) || outcome.reason.status >= 429;
    say(failure(wish, outcome.reason), { mood: "bad", offer: mayPass && ["Try again", again], stays });
  }
}

function failure(wish, error) {
  if (!(error instanceof Refusal)) return `Could not ${wish}: the server did not answer.`;
  if (error.code === "unknown_ticket") {
    return `The request to ${wish} was lost, or the server has restarted. Check the map.`;
  }
  return sentence(`${error.status === 503 ? "no receipt for the request to" : "could not"} ${wish}: ${error.message}`);
}

// The second click of a double click would repeat a change, or hit whatever the first has laid bare.
let lastClick = null;

function guardButtons(event) {
  if (!event.target.closest("button") || event.target.closest("nav")) return;
  lastClick = event;
  if (event.detail < 2) return;
  event.preventDefault();
  event.stopPropagation();
}

function guardMap(event) {
  if (event.target.id !== "map" || !lastClick) return;
  const pixels = Math.hypot(event.clientX - lastClick.clientX, event.clientY - lastClick.clientY);
  if (pixels < DOUBLE_PIXELS && event.timeStamp - lastClick.timeStamp < DOUBLE_MS) event.stopPropagation();
}

addEventListener("click", guardButtons, { capture: true });
addEventListener("pointerdown", guardMap, { capture: true });
