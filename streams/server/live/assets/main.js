// Keeps the page current. It asks a few times a second whether the graph has changed, and fetches a
// frame only if it or the user's wishes have, and only once the last one is drawn.

import { askToken, checkAccess } from "./access.js";
import { readAddress, recordView, restoreView, startAddress } from "./address.js";
import { pick, picked, ranking, showFacility, showSpot } from "./card.js";
import { showClosures } from "./closures.js";
import { takesTap } from "./editing.js";
import { showKeeping } from "./keeping.js";
import { byId } from "./margins.js";
import { say } from "./notes.js";
import * as panel from "./panel.js";
import { degreesAt, draw, facilitiesAt, map, reset, shown, windowInView } from "./scene.js";
import { clearSearch } from "./search.js";
import { Refusal, ask, fetchFrame } from "./server.js";
import { showMissing, showOutage, showPosition, showStatus } from "./status.js";
import { sentence } from "./text.js";
import { compareWith, comparing } from "./whatif.js";

const POLL_MS = 150;
const RETRY_MS = 1000;
const LISTING_MS = 3000;
const SETTLE_MS = 120;
const PICK_PIXELS = 9;
const FINGER_PIXELS = 14;

let state = null;
let listedAt = -Infinity;
let stirredAt = 0;
let wake = () => {};
// What the frame, the scale, the card and the closures that are on show were asked with.
const asked = { frame: null, scale: null, spot: null, closures: null };

function choose(graph) {
  [shown.graph, state, listedAt] = [graph, null, -Infinity];
  document.title = graph === null ? "SOLE" : `${graph} · SOLE`;
  panel.forgetGraph();
  clearSearch();
  showKeeping(null);
  compareWith(null);
  clear();
}

function clear(extent = null) {
  asked.frame = asked.scale = asked.closures = null;
  reset(extent);
  pick();
  showClosures();
  panel.showLegend(null);
}

function stir() {
  stirredAt = performance.now();
  byId("map").setAttribute("aria-busy", true);
  wake();
}

/** One round. */
async function update() {
  if (performance.now() - listedAt > LISTING_MS || !state) {
    const listing = await ask(null, "graphs");
    listedAt = performance.now();
    if (shown.graph === null && listing.graphs.length) choose(listing.graphs[0]);
    panel.showGraphs(listing.graphs, shown.graph);
    await checkAccess(listing.writable);
    if (shown.graph === null) return showMissing(null, listing);
  }

  const { graph } = shown;
  const latest = await ask(graph, "state");
  if (graph !== shown.graph) return;
  state = latest;
  panel.showState(state);
  showKeeping(state.edits);
  if (!state.mappable) {
    clear();
    showPosition(state.offset, state.lag);
    if (state.outage) return showOutage(state.outage);
    const notice = "This graph has no coordinates, so there is no map of it. Its queries work all the same.";
    return showStatus("Live", "good", notice);
  }
  if (!shown.centre) {
    const extent = await ask(graph, "extent");
    if (graph !== shown.graph) return;
    clear(extent);
    restoreView();
  }
  await Promise.all([updateSpot(), updateClosures(graph, state), updateFrame(graph, state)]);
  showOutage(latest.outage);
}

async function updateClosures(graph, { version }) {
  const former = asked.closures;
  if (version === former?.version) return;
  const closures = await ask(graph, "closures", { known: former?.name });
  if (graph !== shown.graph || former !== asked.closures) return;
  asked.closures = { version, name: closures.name };
  if (closures.sections) showClosures(closures);
}

async function updateFrame(graph, { version, offset, lag }) {
  const [window, facility, baseline] = [windowInView(), picked.facility, comparing.baseline];
  const fields = { ...panel.question(), facility, baseline };
  const wish = JSON.stringify([version, window, fields]);
  const subject = JSON.stringify([panel.question(), baseline ?? [facility]]);
  if (wish === asked.frame) {
    showPosition(offset, lag);
    return byId("map").setAttribute("aria-busy", false);
  }
  if (performance.now() - stirredAt < SETTLE_MS) return;

  const { low, high } = subject === asked.scale ? shown.frame.scale : {};
  const frame = await fetchFrame(graph, window, { ...fields, low, high, sheet: shown.frame?.sheet });
  if (graph !== shown.graph || facility !== picked.facility || !shown.centre) return;
  if (String(frame.centre) !== String(shown.centre)) return clear(frame);
  if (baseline !== comparing.baseline) return;
  if (baseline && !frame.compared) {
    say("The comparison has ended: the network has changed, or the server no longer has the baseline.", { stays: true });
    return compareWith(null);
  }
  if (frame.chosen) {
    if (!frame.compared) frame.scale.colours.reverse(); // What is near shines.
    showFacility(frame.chosen);
  } else if (facility !== null) {
    say(`${facility} is gone.`);
    pick();
  }
  Object.assign(asked, { frame: wish, scale: subject });
  panel.showLegend(frame);
  showPosition(frame.offset, lag);
  await draw(frame);
}

async function updateSpot() {
  const { spot } = picked;
  if (!spot || !state) return;
  const fields = { ...spot, ...panel.question(), ...ranking(), baseline: comparing.baseline };
  const wish = JSON.stringify([state.version, fields]);
  if (wish === asked.spot) return;
  asked.spot = wish;
  try {
    const answer = await ask(shown.graph, "spot", fields);
    if (spot === picked.spot && wish === asked.spot) showSpot(answer);
  } catch (error) {
    asked.spot = null;
    if (error.code !== "too_far") throw error;
    if (spot !== picked.spot) return;
    say("There is no street near that spot.");
    pick();
  }
}

/** Tells of a failed round. */
async function explain(error) {
  if (error.status === 401) {
    showStatus("Locked", "");
    if (!byId("asking").open) await askToken("read", error);
    stirredAt = performance.now();
  } else if (error.code === "unknown_graph") {
    choose(shown.graph);
    await ask(null, "graphs").then((listing) => showMissing(shown.graph, listing), explain);
  } else if (error instanceof Refusal) {
    showStatus(error.status >= 429 ? "Waiting" : "Paused", "", sentence(error.message));
  } else {
    showStatus("Offline", "bad", "The connection to the server is lost. Trying again…");
    asked.frame = asked.spot = null;
  }
}

async function keepCurrent() {
  for (;;) {
    const started = performance.now();
    let pause = POLL_MS;
    try {
      if (!document.hidden) await update();
    } catch (error) {
      await explain(error);
      pause = RETRY_MS;
    }
    recordView();
    await new Promise((done) => {
      wake = () => setTimeout(done, SETTLE_MS);
      setTimeout(done, stirredAt > started - SETTLE_MS ? SETTLE_MS : pause);
    });
    wake = () => {};
  }
}

function point(at) {
  const names = at ? facilitiesAt(at, at.slack > 10 ? FINGER_PIXELS : PICK_PIXELS) : [];
  const tip = Object.assign(byId("tip"), { hidden: !names.length || at.tapped });
  byId("map").classList.toggle("over", !tip.hidden);
  if (!tip.hidden) {
    tip.textContent = names.length > 1 ? `${names[0]} and ${names.length - 1} more` : names[0];
    tip.style.transform = `translate(${at.left + 12}px, ${at.top + 12}px)`;
  }
  if (!at?.tapped || !shown.frame || takesTap(at)) return;
  // Each tap goes on to the next facility that stands there, and at last to the spot itself.
  const facility = names[names.indexOf(picked.facility) + 1];
  pick(facility === undefined ? { spot: degreesAt(at) } : { facility });
}

map.addEventListener("point", ({ detail }) => point(detail));
map.addEventListener("view", () => {
  point(null);
  stir();
});
picked.addEventListener("change", () => {
  asked.spot = null;
  updateSpot().catch(() => {}); // At once, though a frame be on its way. The next round tells of errors.
  stir();
});
comparing.addEventListener("change", stir);
for (const id of ["question", "ranking"]) byId(id).addEventListener("input", stir);
byId("graph").addEventListener("change", ({ target }) => {
  startAddress(target.value);
  choose(target.value);
});
addEventListener("hashchange", () => choose(readAddress() ?? shown.graph));
addEventListener("keydown", ({ key }) => key === "Escape" && !byId("asking").open && pick());

choose(readAddress());
keepCurrent();
