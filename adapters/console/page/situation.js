// What a person must know or do now, in the same words on a booth's page and in the overview.
// A tone is "calm", "act" if a person is needed, or "bad". The answer is the daemon's: nothing is decided here.

import { age, numbered } from "./words.js";

export const ANSWERS = {
  recipe: ["calm sure", "Spray the recipe"],
  corrected: ["act", "Spray these settings"],
  more_runs: ["act", "Make another run"],
  check_rig: ["bad", "Check the rig"],
};
const STALE = "Nothing on this page is current. If the gun is on, stop it at the rig.";

// The tone, the headline, a line below it, and the conclusion if that is what they give.
export function situation(view) {
  const { link, problem, state, manual } = view;
  if (link === "signed_out") return ["calm", "Sign in", "Abort still works for whoever could use it here before."];
  if (link === "no_console") return ["bad", "The console is not answering", STALE];
  if (link === "no_broker") return ["bad", "Offline: no broker", `${STALE} ${problem ?? ""}`];
  if (link === "no_daemon" || !state) return ["bad", "Offline: no daemon", `${STALE} If it is not back within a minute, have spraydoe's log looked at.`];
  if (manual?.must_stop) return ["bad", "Stop the gun now", "Then press Stopped."];
  if (state.unknown_runs?.length) return ["bad", "The rig is making a run that was not commanded here", "No run goes out until it has ended. Abort stops it."];
  if (manual?.state === "accepted") return ["act", "Dial in these settings", "Press Spraying once the rig has reached them."];
  if (manual?.state === "spraying") return ["act", "Spraying", "Press Finished before you ramp down, or type the readings."];
  if (state.run?.withdrawn) return ["bad", "Waiting for the rig to stop", "The run is cancelled, but the rig has not confirmed that yet."];
  const after = state.paused ? "The day is paused, so no further run will follow." : "Nothing to do.";
  if (state.phase === "commanded") return ["calm", "Sent to the rig", "Waiting for the controller to accept."];
  if (state.phase === "accepted") return ["calm", "The rig is moving to the settings", after];
  if (state.phase === "spraying") return ["calm", "Spraying", after];
  if (state.conclusion && !state.run) return answer(view);
  if (state.phase === "idle") return ["calm", "No day is open", `${view.lab.processes.length > 1 ? "Choose the process, and press" : "Press"} Start day when the rig is warm.`];
  if (state.phase === "done" && state.initial) return ["act", "The initial day is done", "Look at its runs and models, then end the day."];
  if (state.phase === "done") return ["act", "The day has no answer", "Do not spray on it. The reason is given below."];
  if (state.paused && state.run?.source === "correction") return ["act", "Resume, then approve the run", "A day is paused once it is done."];
  if (state.paused) return ["act", "Paused", `${whyPaused(state)} Nothing goes to the rig until you press Resume.`];
  if (state.phase === "awaiting_approval") return ["act", "Approve the next run", "Check the settings. The rig starts as soon as you approve."];
  return ["calm", "Planning the next run…", "Nothing to do."];
}

function whyPaused({ pause_reason, unacknowledged = [], runs }) {
  return unacknowledged.some((alarm) => alarm.message === pause_reason) ? "An alarm has paused the day." : numbered(pause_reason ?? "", runs);
}

function answer({ state, training }) {
  const { conclusion } = state;
  const text = numbered(conclusion.correction.text, state.runs);
  if (conclusion.outdated) return ["calm", "The last answer is out of date", `${conclusion.outdated} Start a day before you spray. It was: ${text}`, conclusion];
  const [tone, headline] = ANSWERS[conclusion.correction.answer];
  if (conclusion.simulated && !training) return [tone === "bad" ? tone : "act", `Simulated: ${headline.toLowerCase()}`, `This is practice, and says nothing about the real rig. ${text}`, conclusion];
  const rest = text.replace(/^Spray .*: the chance/, "The chance"); // the settings stand below it
  return [tone.startsWith("calm") && state.outliers.length ? "act" : tone, headline, rest, conclusion];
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
