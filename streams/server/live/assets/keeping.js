// Says whether the edits outlast a server that has its graphs in memory, and offers them as a file.

import { byId, element } from "./margins.js";
import { say } from "./notes.js";
import { shown } from "./scene.js";
import { read } from "./server.js";
import { sentence, setText } from "./text.js";

/** `edits` is null if the graph is in Kafka. */
export function showKeeping(edits) {
  byId("keeping").hidden = !edits;
  const { file, failure, left_out = [], is_empty = true, has_scenario } = edits ?? {};
  const isKept = file && !failure;
  const fate = isKept ? `Edits are kept in ${file}.` : `Edits are not kept: ${failure ?? "they go when the server stops"}.`;
  setText("kept", left_out.length ? `${fate} A scenario leaves out ${left_out.join("; ")}.` : fate);
  byId("download").hidden = !has_scenario;
  document.body.classList.toggle("unkept", left_out.length > 0 || !(isKept || is_empty));
}

byId("download").addEventListener("click", async () => {
  const { graph } = shown;
  try {
    const href = URL.createObjectURL(await (await read("scenario", { graph })).blob());
    Object.assign(element("a"), { href, download: `${graph}-scenario.json` }).click();
    URL.revokeObjectURL(href);
  } catch (error) {
    say(sentence(`could not download the scenario: ${error.message}`), { mood: "bad" });
  }
});
