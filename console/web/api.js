// Talks to the observer. The token is kept for this tab only.
import { ask, toast } from "./dom.js";
import { change, labelOf } from "./store.js";

const READ_TIMEOUT_MS = 8000;

/** A template tag that keeps each value inside its own piece of the address. */
export const path = (pieces, ...values) => String.raw(pieces, ...values.map(encodeURIComponent));

async function request(address, options) {
  const token = sessionStorage.getItem("token");
  const headers = { ...options.headers, ...(token && { Authorization: `Bearer ${encodeURIComponent(token)}` }) };
  const response = await fetch(`api/v1/${address}`, { ...options, headers });
  const answer = await response.json().catch(() => null);
  if (response.ok) return answer;
  throw Object.assign(new Error(answer?.detail ?? response.statusText), { status: response.status });
}

export const read = (address) => request(address, { signal: AbortSignal.timeout(READ_TIMEOUT_MS) });

export function takeTokenFromAddress() {
  const token = new URLSearchParams(location.hash.slice(1)).get("token");
  if (!token) return;
  sessionStorage.setItem("token", token);
  history.replaceState(null, "", location.pathname);
}

export async function openSession() {
  const session = await read("session");
  if (session.token) sessionStorage.setItem("token", session.token);
  change({ session });
}

/** Changes something, asking for the token if need be. A failure is shown, and gives undefined. */
export async function write(method, address, content = {}) {
  const isFile = content instanceof Blob;
  const headers = { "Content-Type": isFile ? "application/octet-stream" : "application/json" };
  try {
    return await request(address, { method, headers, body: isFile ? content : JSON.stringify(content) });
  } catch (error) {
    if (error.status !== 401) return void toast(error.status ? error.message : "The observer does not answer.", true);
  }
  const token = await ask("Commands need the observer's token. It is in the file “token” of its data folder.", "Unlock", true);
  if (!token) return undefined;
  sessionStorage.setItem("token", token.trim());
  return write(method, address, content);
}

/** Sends a signed command, and says who took it. */
export async function command(address, done, content, who = "vehicles") {
  const answers = await write("POST", address, content);
  if (!answers) return;
  const { accepted, refused, silent } = answers;
  const troubles = Object.entries(refused).map(([name, reason]) => `${labelOf(name)} refused: ${reason}.`);
  if (silent.length) troubles.push(`No answer from ${silent.map(labelOf).join(", ")}.`);
  if (troubles.length) toast(troubles.join(" "), true);
  if (accepted.length) toast(`${done}: ${accepted.length > 1 ? `${accepted.length} ${who}` : labelOf(accepted[0])}`);
}
