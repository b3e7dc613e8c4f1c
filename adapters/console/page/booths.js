// The overview. Every card has the same height and its place for good, so that no Abort ever moves.

import { $, button, h, show } from "./elements.js";
import { follow } from "./notices.js";
import { poll } from "./server.js";
import { mayAbort, signInForm, signedIn } from "./signin.js";
import { activeAlarms, asOf, progress, situation } from "./situation.js";
import { stop } from "./taps.js";
import { counted, last } from "./words.js";

const POLL_MS = 500;
let ids = [];

function card(id) {
  const abort = button("Abort", () => stop("abort", id), { id: `abort ${id}`, class: "abort", "aria-label": `Abort ${id}` });
  return h("section", { id: `booth ${id}` }, h("div", { class: "head" }, h("h2", {}, h("a", { href: `rig/${id}/` }, id)), abort), h("div", { id: `glance ${id}` }));
}

function showBooth(booth) {
  const [tone, headline, , conclusion] = situation(booth);
  const isLive = booth.link === "online" && booth.state != null;
  const alarms = isLive ? activeAlarms(booth.state) : [];
  const about = isLive ? [conclusion && asOf(conclusion, booth), progress(booth)].find(Boolean) : "";
  const alarm = alarms.length ? `${counted(alarms.length, "alarm")}: ${last(alarms).action}` : "";
  const isCleared = conclusion && (booth.state.shift ?? conclusion).cleared;
  const clearance = !isLive ? "Not known" : isCleared ? "Cleared to spray" : "Not cleared";
  $(`booth ${booth.id}`).className = `${alarm ? "bad" : tone} ${isCleared ? "cleared" : "uncleared"}`;
  if (booth.you) $(`abort ${booth.id}`).disabled = !mayAbort(booth.you);
  show(`glance ${booth.id}`, [tone, headline, about, alarm, clearance], () => [
    h("p", { class: "clearance" }, clearance),
    h("p", { class: `state ${tone}` }, headline),
    h("p", {}, h("small", {}, about)),
    alarm ? h("p", { class: "alarm" }, alarm) : isLive && h("p", {}, h("small", {}, "No alarm")),
  ]);
}

poll("api/booths", POLL_MS, ({ booths, link }) => {
  ids = booths?.map((booth) => booth.id) ?? ids;
  show("booths", ids, () => ids.map(card));
  (booths ?? ids.map((id) => ({ id, link }))).forEach(showBooth);
  const isLocked = Boolean(booths?.some((booth) => booth.link === "signed_out"));
  const name = booths?.map(({ you }) => you.ended == null && you.name).find((each) => each && each !== "token");
  const why = !name && booths?.map(({ you }) => you.ended).find(Boolean);
  show("sign-in", isLocked && [why], () => isLocked && [h("h2", {}, name ? "Sign in as someone else" : "Sign in"), why && h("p", {}, why), signInForm()]);
  follow(booths?.map((booth) => [booth.link, booth.state?.phase]));
  show("you", name, () => name && signedIn(name));
});
