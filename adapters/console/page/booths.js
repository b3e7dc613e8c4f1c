// The overview. Every card has the same height and its place for good, so that no Abort ever moves.

import { $, button, h, show } from "./elements.js";
import { poll, post, signInForm, signedIn } from "./server.js";
import { asOf, progress, situation } from "./situation.js";
import { counted } from "./words.js";

const POLL_MS = 500;
let ids = [];

function card(id) {
  const path = `rig/${id}/`;
  const abort = button("Abort", () => post(`${path}api/command/abort`), { class: "abort", "aria-label": `Abort ${id}` });
  return h("section", { id: `booth ${id}` }, h("div", { class: "head" }, h("h2", {}, h("a", { href: path }, id)), abort), h("div", { id: `glance ${id}` }));
}

function showBooth(booth) {
  const [tone, headline, , conclusion] = situation(booth);
  const isLive = booth.link === "online" && booth.state != null;
  const alarms = isLive ? booth.state.unacknowledged ?? [] : [];
  const about = isLive ? [conclusion && asOf(conclusion, booth), progress(booth)].find(Boolean) : "";
  const alarm = alarms.length ? `${counted(alarms.length, "alarm")}: ${alarms.at(-1).action}` : "";
  $(`booth ${booth.id}`).className = alarm ? "bad" : tone;
  show(`glance ${booth.id}`, [tone, headline, about, alarm, isLive], () => [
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
  const name = booths?.map((booth) => booth.you?.name).find((each) => each && each !== "token");
  show("sign-in", isLocked, () => isLocked && [h("h2", {}, name ? "Sign in as someone else" : "Sign in"), signInForm()]);
  show("you", name, () => name && signedIn(name));
});
