// The alarms that need someone, each with its remedy, and those that are over but not yet acknowledged.

import { button, h, row } from "./elements.js";
import { open } from "./forms.js";
import { mayRepeat } from "./runs.js";
import { activeAlarms, isAmong } from "./situation.js";
import { command, stop } from "./taps.js";
import { counted, last, moment, numberOf, reversed } from "./words.js";

const byCode = (alarms) => [...new Set(reversed(alarms).map((alarm) => alarm.code))].map((code) => alarms.filter((alarm) => alarm.code === code));

export const alarmsKey = ({ state, you }) => [activeAlarms(state), state.unacknowledged, you, state.runs.length, state.day, mayRepeat(state), state.run?.source];

export function alarmsPanel(view) {
  const { state, you } = view;
  const active = activeAlarms(state);
  const over = state.unacknowledged.filter((alarm) => !isAmong(active, alarm));
  const isOld = (alarm) => alarm.day != null && alarm.day !== state.day;
  const told = (alarms) => reversed(alarms).map((alarm) => h("p", {}, h("small", {}, `Alarm, ${moment(alarm.time)}${isOld(alarm) ? `, on the day ${alarm.day}` : ""}. `), alarm.plain ?? alarm.message));
  const acknowledge = (alarms) => command("acknowledge", { code: alarms[0].code, until: last(alarms.map((alarm) => alarm.time).sort()) });
  const mayAcknowledge = you.may.includes("acknowledge");
  const box = (same) => {
    const isWaiting = same.some((alarm) => isAmong(state.unacknowledged, alarm));
    const hasEnded = isOld(last(same));
    const action = hasEnded && same[0].code in REMEDIES ? "" : same[0].action; // its remedy needs that day
    return h("div", { class: "bad", role: "alert" },
      h("h2", {}, hasEnded && `From the day ${last(same).day}, which has ended. `, !mayAcknowledge && action && "For an operator: ", action),
      told(same),
      !isWaiting && h("p", {}, h("small", {}, "This is acknowledged, and goes when its cause does.")),
      row(REMEDIES[same[0].code]?.(same.filter((alarm) => !isOld(alarm)), view), isWaiting && mayAcknowledge && button("Acknowledge", () => acknowledge(same))));
  };
  const acknowledgeOver = async () => {
    for (const same of byCode(over)) await acknowledge(same);
  };
  return [
    byCode(active).map(box),
    over.length > 0 && h("div", {}, h("details", {}, h("summary", {}, `${counted(over.length, "alarm")} whose cause has gone`), told(over)), row(mayAcknowledge && button("Acknowledge", acknowledgeOver))),
  ];
}

function repeat(alarms, { state, you }) {
  const runs = [...new Set(alarms.map((alarm) => alarm.run_id))].filter(Boolean);
  if (!runs.length || !you.may.includes("repeat_run") || state.run?.source === "override") return null;
  if (!mayRepeat(state)) return button("Pause, to repeat it", () => stop("pause"));
  return runs.map((run_id) => button(runs.length > 1 ? `Repeat run ${numberOf(run_id, state.runs)}` : "Repeat", () => command("repeat_run", { run_id })));
}

const endDay = (alarms, { state, you }) => alarms.length > 0 && you.may.includes("end_day") && button("End day…", () => open(`end:${state.day}`));

const REMEDIES = { outlier: repeat, maintenance: endDay, simulated_run: endDay };
