// The two buttons at the foot of the screen. They lie over the page, so nothing else is ever in their places.
// The right one is only for what starts the gun, and whatever leads up to that is on the left.
// Neither works until it has been on show, still and untouched, for a second. The right one needs its settings on show too.

import { $, button, h, show } from "./elements.js";

const CALM_MS = 1000;
const LONGEST_FRAME_MS = 100; // while a tablet hangs or sleeps nobody sees the button, so that time does not count
let frame;
let touched = null;
let offered = null;

function disarm() {
  const set = (disabled) => document.querySelectorAll("#next button, #gun button:not(.unseen)").forEach((node) => (node.disabled = disabled));
  set(true);
  cancelAnimationFrame(frame);
  const wait = (left, last) => {
    if (left <= 0) return set(false);
    frame = requestAnimationFrame((now) => wait(left - Math.min(now - last, LONGEST_FRAME_MS), now));
  };
  wait(CALM_MS, performance.now());
}

// How far the page must scroll for the next run's settings to be on show, or to fill the screen if they are taller.
function wayToTheSettings() {
  const place = $("proposal")?.getBoundingClientRect();
  if (!place) return 0;
  const [above, below] = [place.top - $("bar").offsetHeight, place.bottom - $("dock").getBoundingClientRect().top + $("refusal").offsetHeight];
  const way = above < 0 && below < 0 ? Math.max(above, below) : above > 0 && below > 0 ? Math.min(above, below) : 0;
  return Math.abs(way) > 2 ? way : 0;
}

function showTheSettings() {
  scrollTo(0, 0); // with the headline too, where both fit
  scrollBy(0, wayToTheSettings());
}

// A step is `{ label, act, startsGun, key }`. `key` tells it from an earlier one with the same label.
export function offer(step, mayScroll = false) {
  if (mayScroll && step?.startsGun && step.key !== offered?.key && wayToTheSettings()) showTheSettings();
  offered = step;
  const isUnseen = Boolean(step?.startsGun && wayToTheSettings());
  const left = isUnseen ? { label: "Show the run", act: showTheSettings } : step && !step.startsGun && step;
  const draw = (each) => () => each && [
    button(each.label, (event) => press(event, each), each.startsGun ? { class: isUnseen ? "fire unseen" : "fire", disabled: true } : { class: "primary" }),
    each.startsGun && h("small", {}, isUnseen ? "its settings are off the screen" : "starts the gun"),
  ];
  const changes = [["next", left], ["gun", step?.startsGun && step]].map(([id, each]) => show(id, each && [each.label, each.key, isUnseen], draw(each)));
  if (changes.includes(true)) disarm();
}

function press(event, step) {
  if (event.detail && touched !== event.currentTarget) return; // the finger was down before it was armed
  disarm();
  if (!step.startsGun || !wayToTheSettings()) step.act();
}

$("dock").addEventListener("pointerdown", (event) => {
  touched = event.target.closest("button:enabled");
  if (!touched) disarm();
});
addEventListener("scroll", () => offer(offered));
addEventListener("resize", disarm); // a keyboard that closes, or a tablet that is turned, moves the dock
