// Commands. Each carries the time of its tap, and lapses 10 s after it. A stop never lapses: it is sent until it has arrived.

import { clearNotices, settled, tell } from "./notices.js";
import { SILENCE, ask, consoleTime, makeWay, sleep } from "./server.js";

const LIFE_MS = 10_000; // the console enforces it, and here it is only how long a reply is awaited
const OVERDUE_MS = 1200;
const ATTEMPT_MS = 4000;
const SETTLE_MS = 600;
const onTheWay = new Set();
const stopping = new Map();

const newId = () => crypto.getRandomValues(new Uint32Array(3)).join("-");
const worded = (name) => name[0].toUpperCase() + name.slice(1).replace(/_/g, " ");

// Each gives whether it was done.
export const command = (name, fields) => tap(`api/command/${name}`, worded(name), { ...fields, id: newId() });
export const report = (state, fields) => tap(`api/manual/${state}`, state === "aborted" ? "Stopped" : worded(state), fields);

// The second tap of a double tap reaches nothing.
export async function tap(path, label, fields = {}) {
  if (onTheWay.has(path)) return false;
  onTheWay.add(path);
  settle();
  let isOverdue = false;
  const warn = (text) => {
    isOverdue = true;
    tell(path, text, { isPending: true });
  };
  const timer = fields.id && setTimeout(warn, 2 * OVERDUE_MS, `${label} has had no reply yet. It may still be done, up to 10 s after your tap.`);
  let answer = await ask(path, { fields: { ...fields, tapped_at: consoleTime() }, limitMs: LIFE_MS });
  clearTimeout(timer);
  if (fields.id && (!answer || answer.body.got_to || answer.body.error === SILENCE)) {
    warn(`${label} has had no reply, and lapses 10 s after your tap. It may have been done before that, so look at the rig.`);
    answer = await fateOf(path, fields);
  }
  onTheWay.delete(path);
  settled(path);
  const { ok, plain, error } = answer?.body ?? {};
  if (ok) clearNotices();
  if (ok && isOverdue) tell(path, `${label} was done in time. Only its reply was held up.`, { isGood: true });
  if (!ok) tell(path, answer ? `${label}: ${plain ?? error}` : `${label} got no reply. Look at the page before you try again.`, { isBrief: !answer });
  return Boolean(ok);
}

// The same id again, and long lapsed. The daemon repeats its first reply, or else refuses that id for good.
async function fateOf(path, fields) {
  for (;;) {
    await sleep(500);
    const answer = await ask(path, { fields: { ...fields, tapped_at: 0 }, limitMs: ATTEMPT_MS });
    if (answer?.status === 200) return answer;
    if (answer?.status < 500) return { body: { error: "It is not known whether it was done. Look at the rig." } };
  }
}

// `name` is "abort" or "pause". `booth` is for a page that has several.
export async function stop(name, booth) {
  const path = `${booth ? `rig/${booth}/` : ""}api/command/${name}`;
  const say = (text, options) => tell(path, booth ? `${booth}: ${text}` : text, options);
  const byHand = name === "abort" ? "Stop the gun at the rig." : "A run may still start.";
  const fields = { id: newId() };
  const warn = () => say(`${worded(name)} has not arrived. ${byHand} It is being sent until it does.`, { isPending: true });
  const earlier = stopping.get(path);
  const own = { began: earlier?.began ?? performance.now(), timer: earlier?.timer ?? setTimeout(warn, OVERDUE_MS) };
  stopping.set(path, own);
  earlier?.request.abort(); // this tap takes its place, on a connection that may be a better one
  makeWay();
  settle();
  let answer;
  for (;;) {
    answer = await ask(path, { fields, limitMs: ATTEMPT_MS, givesWay: false, request: (own.request = new AbortController()) });
    if (stopping.get(path) !== own) return false;
    if (answer?.status < 500 || answer?.body.got_to === "broker") break;
    warn();
    await sleep(own.request.signal.aborted ? 0 : 500);
    if (stopping.get(path) !== own) return false;
  }
  stopping.delete(path);
  clearTimeout(own.timer);
  settled(path);
  const { ok, error, got_to } = answer.body;
  const tookS = Math.round((performance.now() - own.began) / 1000);
  const when = tookS > 1 ? ` ${tookS} s after your tap` : "";
  if (ok) clearNotices();
  if (ok && (name === "abort" || when)) say(`${worded(name)} was received${when}, and no further run will start. Look at the gun.`, { isGood: true, isBrief: !when });
  if (!ok) say(got_to ? `Your ${name} was sent, but the daemon looks offline. ${byHand}` : error);
  return Boolean(ok);
}

let settling;

// For when the page is about to shift under the finger.
export function settle() {
  document.body.classList.add("settling");
  clearTimeout(settling);
  settling = setTimeout(() => document.body.classList.remove("settling"), SETTLE_MS);
}
