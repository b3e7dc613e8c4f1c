// What became of a tap, in a strip above the dock. A notice goes with its cause.

import { $, button, h } from "./elements.js";

const READ_MS = 4000;
const notices = new Map();
let circumstances = null;

// It goes once the circumstances have changed and it could be read, or at the next tap that works.
// One that `isBrief` does not wait for that change. One that `isPending` stays until its subject is settled.
export function tell(subject, text, { isGood = false, isBrief = false, isPending = false } = {}) {
  notices.set(subject, { text, isGood, isPending, cause: isBrief ? undefined : circumstances, at: performance.now() });
  draw();
}

export const settled = (subject) => notices.delete(subject) && draw();
export const clearNotices = () => drop((notice) => !notice.isPending);

// `now` is whatever a refusal may rest on. Without it, as while the console is silent, that is taken to be as it was.
export function follow(now) {
  circumstances = now ? JSON.stringify(now) : circumstances;
  drop((notice) => !notice.isPending && notice.cause !== circumstances && performance.now() - notice.at > READ_MS);
}

function drop(isOver) {
  for (const [subject, notice] of notices) if (isOver(notice)) settled(subject);
}

function draw() {
  const all = [...notices.values()];
  $("refusal").className = all.every((notice) => notice.isGood) ? "done" : "";
  const parts = [h("div", {}, all.map(({ text }) => h("p", {}, text))), button("Dismiss", () => drop(() => true))];
  $("refusal").replaceChildren(...(all.length ? parts : []));
}
