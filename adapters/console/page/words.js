// Figures, names and times as a person reads them.

export const figure = (value, digits = 5) => (value == null ? "–" : String(Number(value.toPrecision(digits))));
export const signed = (value, digits = 3) => (value > 0 ? "+" : value < 0 ? "−" : "") + figure(value == null ? value : Math.abs(value), digits);
export const called = (item) => item.label || item.name;
export const titled = (item) => called(item) + (item.unit ? ` (${item.unit})` : "");
export const withUnit = (text, item) => `${text} ${item.unit}`.trim();
export const counted = (number, noun) => `${number} ${noun}${number === 1 ? "" : "s"}`;
export const last = (list) => list[list.length - 1]; // iPadOS 15 has neither `at` nor `toReversed`
export const reversed = (list) => [...list].reverse();
export const clock = (seconds) => new Date(seconds * 1000).toLocaleTimeString([], { timeStyle: "short" });
export const moment = (time) => new Date(time).toLocaleString([], { dateStyle: "medium", timeStyle: "short" });

// `now` is the console's, in seconds, since a tablet's clock may be wrong.
export function age(time, now) {
  const minutes = Math.floor((now - Date.parse(time) / 1000) / 60);
  if (minutes < 1) return "just now";
  if (minutes < 120) return `${counted(minutes, "minute")} ago`;
  return minutes < 48 * 60 ? `${Math.floor(minutes / 60)} hours ago` : `${Math.floor(minutes / 1440)} days ago`;
}

// Today's finished runs count from 1.
export const numberOf = (run_id, runs) => runs.findIndex((run) => run.run_id === run_id) + 1;
