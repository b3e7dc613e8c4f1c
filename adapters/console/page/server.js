// Requests to the console, and its clock. Commands are in taps.js.

import { h } from "./elements.js";
import { tell } from "./notices.js";

export const SILENCE = "The console did not answer.";
export const sleep = (ms) => new Promise((wake) => setTimeout(wake, ms));

// A browser opens only six connections to the console, for all its tabs together. So all that may be slow gives way to a stop.
const givingWay = new Set();
const otherTabs = window.BroadcastChannel && new BroadcastChannel("stop");
const giveWay = () => givingWay.forEach((request) => request.abort());
otherTabs?.addEventListener("message", giveWay);

export function makeWay() {
  giveWay();
  otherTabs?.postMessage(null);
}

// Gives `{ status, body, headers }`, or null if no answer came. With `fields` it is a POST, and one that gives way to nothing outlives the page.
export async function ask(path, { fields, limitMs, givesWay = true, request = new AbortController() } = {}) {
  const timer = limitMs && setTimeout(() => request.abort(), limitMs);
  const post = fields && { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(fields) };
  if (givesWay) givingWay.add(request);
  try {
    // With the cache, a request would wait for an equal one that hangs in another tab.
    const answer = await fetch(path, { ...post, cache: "no-store", signal: request.signal, keepalive: Boolean(post) && !givesWay });
    const { status, ok, headers } = answer;
    if (headers.get("Content-Type")?.includes("json")) return { status, headers, body: await answer.json() };
    return { status, headers, body: ok ? await answer.blob() : { error: status > 500 ? SILENCE : await answer.text() } };
  } catch {
    return null;
  } finally {
    clearTimeout(timer);
    givingWay.delete(request);
  }
}

const latest = new Map();

// For what takes its time. It is asked for again if it had to give way, and dropped for a later one of its `kind`.
async function patiently(kind, path) {
  latest.get(kind)?.abort();
  for (;;) {
    const request = new AbortController();
    latest.set(kind, request);
    const answer = await ask(path, { request });
    if (answer || !request.signal.aborted) return answer;
    await sleep(1000);
    if (latest.get(kind) !== request) return null;
  }
}

// What is asked for, or else `{ error }`.
export const get = async (path, query) => (await patiently("page", `${path}?${new URLSearchParams(query)}`))?.body ?? { error: SILENCE };

let leads = []; // of the console's clock over ours, in the latest answers

// The time by the console's clock, as a tablet's may be wrong. An answer that was held up only makes it earlier.
export const consoleTime = () => Math.max(0, performance.now() / 1000 + Math.max(...leads));

// Calls back with the answer, or else with the `link` that stands in for it.
export async function poll(path, everyMs, heard) {
  const answer = await ask(path, { limitMs: 3000, givesWay: false });
  setTimeout(() => poll(path, everyMs, heard), everyMs);
  if (answer?.body.now) leads = [...leads.slice(-7), answer.body.now - performance.now() / 1000];
  heard(answer?.status === 200 ? answer.body : answer?.status === 401 ? { link: "signed_out", you: answer.body.you } : { link: "no_console" });
}

export function download(text, file, of, kind = "day") {
  const href = `api/download/${file}${of ? `?${new URLSearchParams({ [kind]: of })}` : ""}`;
  const save = async (event) => {
    event.preventDefault();
    const link = event.currentTarget;
    if (link.hasAttribute("aria-busy")) return;
    link.setAttribute("aria-busy", "true");
    const answer = await patiently(link, href);
    latest.delete(link);
    link.removeAttribute("aria-busy");
    if (answer?.status !== 200) return tell("download", answer?.body.error ?? SILENCE, { isBrief: !answer });
    const url = URL.createObjectURL(answer.body);
    h("a", { href: url, download: answer.headers.get("Content-Disposition").split('"')[1] }).click();
    setTimeout(() => URL.revokeObjectURL(url), 60_000);
  };
  return h("a", { href, class: "button", onclick: save }, text);
}
