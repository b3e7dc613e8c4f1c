// What a person must know or do now, in the same words on a booth's page and in the overview.
// A tone is "calm", "act" if a person is needed, or "bad". The answer is the daemon's: nothing is decided here.

import { age } from "./words.js";

const NOTHING = "Nothing to do.";
const STALE = "Nothing on this page is current. If the gun is on, stop it at the rig.";

export const activeAlarms = (state) => state.active_alarms ?? state.unacknowledged;
export const partInProgress = (state) => state.parts?.find((part) => part.ended == null);
export const isAmong = (alarms, { code, time, message }) => alarms.some((alarm) => alarm.code === code && alarm.time === time && alarm.message === message);

// The tone, the headline, a line below it, and the conclusion if that is what they give. It is never calm beside an alarm.
export function situation(view) {
  const { link, problem, state, you } = view;
  const abort = you?.may.includes("abort") ? "Abort still works." : "Until you sign in, Abort does not work here: stop the gun at the rig.";
  if (link === "signed_out") return ["act", "Sign in", `${you?.ended ?? ""} This page cannot show the rig. ${abort}`.trim()];
  if (link === "no_console") return ["bad", "The console is not answering", STALE];
  if (link === "no_broker") return ["bad", "Offline: no broker", `${STALE} ${problem ?? ""}`];
  if (link === "no_daemon" || !state) return ["bad", "Offline: no daemon", `${STALE} If it is not back within a minute, have spraydoe's log looked at.`];
  const [ownTone, headline, hint, conclusion] = ofTheDay(view);
  const tone = ownTone.startsWith("calm") && partInProgress(state)?.objection ? "act" : ownTone;
  const alarms = activeAlarms(state);
  if (tone === "bad" || !alarms.length) return [tone, headline, hint, conclusion];
  const ofThisRun = alarms.find((alarm) => alarm.run_id && alarm.run_id === state.run?.run_id);
  if (ofThisRun) return ["bad", "This run needs someone", ofThisRun.action];
  return [alarms.every((alarm) => isAmong(state.unacknowledged, alarm)) ? "act" : "bad", headline, hint.replace(NOTHING, "See the alarm."), conclusion];
}

// Settings, and what is said of them, are shown only if they are to be sprayed.
export const isToSpray = (correction) => ["recipe", "corrected"].includes(correction?.answer);

function ofTheDay(view) {
  const { state, manual, you } = view;
  const isOperator = you.may.includes("approve");
  const task = (headline, hint, fact) => (isOperator ? ["act", headline, hint] : ["act", "An operator is needed", fact]);
  if (manual?.must_stop) return ["bad", "Stop the gun now", isOperator ? "Then press Stopped." : "An operator must then confirm it here."];
  if (state.unknown_runs?.length) return ["bad", "The rig is making a run that was not commanded here", `No run goes out until it has ended. ${isOperator ? "Abort stops it." : "An operator is needed to abort it."}`];
  if (manual?.state === "accepted") return task("Dial in these settings", "Press Spraying once the rig has reached them.", "These settings wait to be dialled in.");
  if (manual?.state === "spraying") return ["act", "Spraying", isOperator ? "Press Finished before you ramp down, or type the readings." : "An operator is needed to end the run."];
  if (state.run?.withdrawn) return ["bad", "Waiting for the rig to stop", "The run is cancelled, but the rig has not confirmed that yet."];
  const after = state.paused ? "The day is paused, so no further run will follow." : NOTHING;
  if (state.phase === "commanded") return ["calm", "Sent to the rig", "The gun starts as soon as the controller accepts, so keep clear of it."];
  if (state.phase === "accepted") return ["calm", "The rig is moving to the settings", after];
  if (state.phase === "spraying") return ["calm", "Spraying", after];
  if (state.conclusion && !state.run) return answer(view);
  if (state.phase === "idle") return ["calm", "No day is open", howToStart(view)];
  if (state.phase === "done" && state.initial) return ["act", "The initial day is done", isOperator ? "Look at its runs and models, then end the day." : "An operator is needed to end it."];
  if (state.phase === "done") return ["act", "The day has no answer", "Do not spray on it. The reason is given below."];
  if (state.paused && state.run?.source === "correction") return task("Resume, then approve the run", "A day is paused once it is done.", "A further run waits for approval.");
  if (state.paused) return ["act", "Paused", `${whyPaused(state)} ${isOperator ? "Nothing goes to the rig until you press Resume." : "An operator is needed to resume."}`];
  if (state.phase === "awaiting_approval") return task("Approve the next run", "Check the settings. The rig starts as soon as you approve.", "The next run waits for an operator to approve it.");
  return ["calm", "Planning the next run…", NOTHING];
}

function howToStart({ state, lab, you }) {
  const isInitial = lab.processes.every((process) => state.needs_initial.includes(process));
  if (!you.may.includes(isInitial ? "start_initial_day" : "start_day")) return isInitial ? "An engineer is needed to start the initial day." : "An operator is needed to start one.";
  return `${lab.processes.length > 1 ? "Choose the process, and press" : "Press"} Start ${isInitial ? "initial " : ""}day when the rig is warm.`;
}

function whyPaused({ pause_reason, unacknowledged = [], alarms }) {
  const isCause = (alarm) => alarm.message === pause_reason;
  return unacknowledged.some(isCause) ? "An alarm has paused the day." : alarms.find(isCause)?.plain ?? pause_reason ?? "";
}

function answer({ state: { conclusion, shift }, training, you }) {
  const { answer: kind, headline, reason, doubts, confirmation } = conclusion.correction;
  if (conclusion.outdated) return ["bad", "Do not spray. The answer is out of date", `${conclusion.outdated} It was “${headline}”. A new day must clear the rig.`, conclusion];
  const isDoubted = doubts.length > 0 || confirmation?.agrees === false;
  const isDialledIn = shift && !shift.turn && (shift.settings_from !== "advised" || shift.readings.length > 0);
  const isRoutine = kind === "recipe" ? !shift?.turn : kind === "corrected" && isDialledIn;
  const tone = kind === "check_rig" ? "bad" : isRoutine && !isDoubted && (training || !conclusion.simulated) ? "calm sure" : "act";
  const order = kind === "check_rig" ? `Do not spray. ${headline}` : shift?.turn ? `Turn to these settings${kind === "more_runs" ? ", and measure again" : ""}` : headline;
  const wait = kind === "more_runs" ? ` Do not spray yet.${you.may.includes("confirm") ? "" : " An operator is needed."}` : "";
  if (conclusion.simulated && !training) return [tone, `Simulated: ${order}`, `This is practice, and says nothing about the real rig. ${reason}${wait}`, conclusion];
  return [tone, order, reason + wait, conclusion];
}

// What a day or an answer is for, as far as there is anything to mistake.
export function powder({ process, recipe }, lab) {
  return [lab.processes.length > 1 && `process ${process}`, lab.recipe_names[process]?.length > 1 && `recipe ${recipe}`].filter(Boolean);
}

export const asOf = (conclusion, { lab, now }) => [`Measured ${age(conclusion.time, now)}`, ...powder(conclusion, lab)].join(" · ");

export function progress({ state, lab }) {
  if (!state?.day) return "";
  const kind = [state.simulated && "simulated", state.initial && "initial day"].filter(Boolean);
  return [`${state.runs_done} of ${state.runs_planned} runs`, ...kind, ...powder(state, lab), state.mode === "auto" && "auto mode", state.day].filter(Boolean).join(" · ");
}
