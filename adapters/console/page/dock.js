// The two buttons at the foot of the screen. They lie over the page, so nothing else is ever in their places.
// The right one is only for what starts the gun, and whatever leads up to that is on the left.
// Neither works until it has been on show, still and untouched, for a second.

import { $, button, h, show } from "./elements.js";

const CALM_MS = 1000;
const LONGEST_FRAME_MS = 100; // while a tablet hangs or sleeps nobody sees the button, so that time does not count
let frame;
let touched = null;

function disarm() {
  const set = (disabled) => document.querySelectorAll("#next button, #gun button").forEach((node) => (node.disabled = disabled));
  set(true);
  cancelAnimationFrame(frame);
  const wait = (left, last) => {
    if (left <= 0) return set(false);
    frame = requestAnimationFrame((now) => wait(left - Math.min(now - last, LONGEST_FRAME_MS), now));
  };
  wait(CALM_MS, performance.now());
}

// A step is `{ label, act, startsGun, key }`. `key` tells it from an earlier one with the same label.
export function offer(step) {
  const press = (event) => {
    if (event.detail && touched !== event.currentTarget) return; // the finger was down before it was armed
    disarm();
    step.act();
  };
  const draw = (isHere) => () => isHere && [
    button(step.label, press, { class: step.startsGun ? "fire" : "primary" }),
    step.startsGun && h("small", {}, "starts the gun"),
  ];
  const changes = [["next", step && !step.startsGun], ["gun", step?.startsGun]].map(([id, isHere]) => show(id, isHere && [step.label, step.key], draw(isHere)));
  if (changes.includes(true)) disarm();
}

$("dock").addEventListener("pointerdown", (event) => {
  touched = event.target.closest("button:enabled");
  if (!touched) disarm();
});
addEventListener("resize", disarm); // a keyboard that closes, or a tablet that is turned, moves the dock
