// Says whether the map is current, and else what is down or what to do.

import { byId } from "./margins.js";
import { sentence, setText } from "./text.js";

const DOWN = { kafka: "No Kafka", worker: "No worker", replica: "Stale" };

/** With a `notice`, the map is dimmed. `commands` are lines for a shell. */
export function showStatus(link, mood, notice = "", commands = []) {
  setText("link", link);
  byId("link").className = mood;
  setText("problem", notice);
  setText("commands", commands.join("\n"));
  byId("notice").hidden = !notice;
  document.body.classList.toggle("stale", Boolean(notice));
}

export function showOutage(outage) {
  if (outage) showStatus(DOWN[outage.down], "bad", sentence(outage.message));
  else showStatus("Live", "good");
}

/** `graph` is the one that is missed, or null if there is none at all. */
export function showMissing(graph, { stored, outage }) {
  const lack = graph === null ? "There are no graphs yet." : `There is no graph ${graph}.`;
  if (!stored) {
    const command = "sole serve streets.osm.pbf --facilities places.csv";
    return showStatus("No graph", "", `${lack} To serve files, run:`, [command]);
  }
  const id = shellWord(graph ?? "city");
  const commands = [`sole load ${id} streets.osm.pbf`, `sole add ${id} places.csv`];
  const advice = "Run these, with the --broker and --prefix of this server. The map will appear here.";
  if (outage?.down !== "worker") return showStatus("No graph", "", `${lack} ${advice}`, commands);
  commands.unshift("sole worker    # and leave it running");
  showStatus(DOWN.worker, "bad", `${lack} No worker is running either. ${advice}`, commands);
}

/** An id can come from a link, so none that a shell would act on is offered for pasting. */
function shellWord(id) {
  return /^\w[\w./-]*$/.test(id) ? id : "GRAPH";
}

export function showPosition(offset, lag) {
  const behind = lag === null ? "unknown" : lag.toLocaleString("en");
  setText("position", `offset ${offset.toLocaleString("en")} · lag ${behind}`);
}
