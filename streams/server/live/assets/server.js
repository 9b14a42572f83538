// The page's requests. Tokens last as long as the tab, and travel only in a header.

const PATIENCE_MS = 30000;
const RETRY_MS = 1000;
const TOKEN = /^[!-~]+$/;

/** The server has answered, with an error. Any other failure is a lost connection. */
export class Refusal extends Error {
  constructor(status, { code, message }) {
    super(message || `the server answered ${status}`);
    Object.assign(this, { status, code });
  }
}

/** By kind, "read" or "write". A browser may forbid storage, and then they last until a reload. */
export const tokens = {
  values: new Map(),
  get(kind) {
    try {
      return this.values.get(kind) ?? JSON.parse(sessionStorage.getItem(kind));
    } catch {
      return null;
    }
  },
  set(kind, token) {
    this.values.set(kind, token);
    try {
      sessionStorage.setItem(kind, JSON.stringify(token));
    } catch {}
  },
};

/** The graph is a field and no part of the path, where a browser would resolve an id like "..". */
async function request(part, fields, token, { patience = PATIENCE_MS, ...options } = {}) {
  if (token && !TOKEN.test(token)) {
    // `fetch` would fail on it just as it does on a lost connection.
    const message = "a token has only ASCII letters, digits and punctuation";
    throw new Refusal(401, { code: "stray_character", message });
  }
  const given = new URLSearchParams(Object.entries(fields).filter(([, value]) => value != null));
  const headers = token ? { Authorization: `Bearer ${token}` } : {};
  const signal = AbortSignal.timeout(patience);
  const response = await fetch(`live/${part}?${given}`, { ...options, headers, signal, cache: "no-store" });
  if (response.ok) return response;
  throw new Refusal(response.status, await response.json().catch(() => ({})));
}

export function read(part, fields, options) {
  const token = ["read", "write"].map((kind) => tokens.get(kind) ?? "").find((each) => TOKEN.test(each));
  return request(part, fields, token, options);
}

export const ask = async (graph, part, fields, options) => (await read(part, { graph, ...fields }, options)).json();

/** Fails with a `Refusal` unless the server takes the token. */
export const tryToken = (kind, token) => request(kind === "read" ? "graphs" : "writer", {}, token);

/** The layout is described in frames.py. `lines` is null if the sheet is the one that was named. */
export async function fetchFrame(graph, window, fields) {
  const bytes = await (await read("frame", { graph, ...window, ...fields })).arrayBuffer();
  let at = 4;
  const next = (Kind, count) => {
    const array = new Kind(bytes, at, count);
    at += array.byteLength;
    return array;
  };
  const corner = [window.west, window.south];
  const size = [window.east - window.west, window.north - window.south];
  const metres = (count) =>
    Float64Array.from(next(Uint16Array, count), (n, i) => corner[i % 2] + (size[i % 2] * n) / 65535);

  const text = next(Uint8Array, new DataView(bytes).getUint32(0, true));
  const head = JSON.parse(new TextDecoder().decode(text));
  const points = metres(2 * head.facilities.length);
  const lines = head.sheet === fields.sheet ? null : metres(4 * head.stretches);
  const levels = next(Uint8Array, head.stretches);
  return { ...head, points, lines, levels, weights: next(Int8Array, head.facilities.length) };
}

/**
 * Sends an event once, and asks for its outcome for as long as that takes (see changes.py).
 * `literals` are fields that are JSON already: they hold integers that a number here could not.
 */
export async function send(graph, fields, literals) {
  const more = Object.entries(literals ?? {}).map(([name, text]) => `,"${name}":${text}`);
  const body = `${JSON.stringify(fields).slice(0, -1)}${more.join("")}}`;
  const ticket = crypto.getRandomValues(new Uint32Array(4)).join("-");
  const token = tokens.get("write");
  let asking = request("change", { graph, ticket }, token, { method: "POST", body });
  for (; ; asking = request("outcome", { graph, ticket }, token)) {
    try {
      if ((await asking).status !== 202) return;
    } catch (error) {
      if (error.code && error instanceof Refusal) throw error; // One with no code is a proxy's.
      await new Promise((done) => setTimeout(done, RETRY_MS));
    }
  }
}
