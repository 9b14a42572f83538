// Asks for tokens. None is relied on until the server has taken it.

import { byId } from "./margins.js";
import { Refusal, tokens, tryToken } from "./server.js";
import { sentence, setText } from "./text.js";

let takenToken = null;

export const isUnlocked = () => takenToken !== null && takenToken === tokens.get("write");

function complaint(error) {
  if (!(error instanceof Refusal)) return "The server did not answer. Try again.";
  return error.code === "unauthorized" ? "The server refused that token." : sentence(error.message);
}

/** Resolves to whether the user gave one that holds. `refusal` is that of the former one, if any. */
export function askToken(kind, refusal) {
  const dialog = byId("asking");
  const use = kind === "read" ? "This server shows its graphs only with" : "Changes need";
  setText("wanted", `Enter the ${kind} token`);
  setText("why", tokens.get(kind) ? complaint(refusal) : `${use} the token in its SOLE_${kind.toUpperCase()}_TOKEN.`);
  tokens.set(kind, null);
  showAccess();
  byId("cancel").hidden = kind === "read";
  byId("tokens").onsubmit = async (event) => {
    event.preventDefault();
    const token = byId("token").value.trim();
    try {
      await tryToken(kind, token);
      tokens.set(kind, token);
      if (kind === "write") takenToken = token;
      showAccess();
      dialog.close();
    } catch (error) {
      setText("why", complaint(error));
      byId("token").select();
    }
  };
  byId("token").value = "";
  dialog.showModal();
  return new Promise((done) => {
    dialog.addEventListener("close", () => done(Boolean(tokens.get(kind))), { once: true });
  });
}

/** Tries a write token that came with the address or outlasted a reload, and shows what is allowed. */
export async function checkAccess(isWritable) {
  const token = tokens.get("write");
  if (!isWritable) takenToken = null;
  else if (token && !isUnlocked()) {
    try {
      await tryToken("write", token);
      takenToken = token;
    } catch (error) {
      if (error.status !== 401 && error.status !== 403) throw error;
      askToken("write", error);
    }
  }
  byId("unlock").hidden = !isWritable;
  showAccess();
}

function showAccess() {
  document.body.classList.toggle("unlocked", isUnlocked());
}

byId("unlock").addEventListener("click", () => askToken("write"));
byId("cancel").addEventListener("click", () => byId("asking").close());
