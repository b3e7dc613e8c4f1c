// Running a day: what stands under the headline, and the next step in the dock.

import { isToSpray, settingsTiles } from "./answer.js";
import { $, button, choice, h, named, numberField, row, tick, warning } from "./elements.js";
import { closingForm, open, openForm } from "./forms.js";
import { command, post, refuse, settle } from "./server.js";
import { called, figure, titled, withUnit } from "./words.js";

const SOURCES = { override: "chosen by hand", correction: "at the answer's settings" };
const NOTHING = { process: "", recipe: "production", initial: false };

// The next day. With several processes none is chosen beforehand, since the wrong powder is never a default.
export let chosen = NOTHING;

function nextDay({ state, lab }) {
  const process = lab.processes.length > 1 ? chosen.process : lab.processes[0];
  const isNeeded = state.needs_initial.includes(process);
  return { process, recipe: chosen.recipe, initial: chosen.initial || isNeeded, isNeeded };
}

const fields = (...items) => h("div", { class: "fields" }, items);
const report = (state, run_id, more) => post(`api/manual/${state}`, { run_id, ...more });

const dayForms = (state) => [`policy:${state.day}`, `end:${state.day}`];

// With no sample so far, Finished would probably leave the run without a value.
export const needsReadings = ({ manual, chart }) => manual?.state === "spraying" && !manual.must_stop && !chart.samples.length;

export function nextStep(view) {
  const { state, manual, you } = view;
  const step = (label, right, act, more) => you.may.includes(right) && { label, act, ...more };
  const isAuto = state.mode === "auto" && state.run?.source !== "correction";
  if (manual?.run_id) {
    const [label, status] = manual.must_stop ? ["Stopped", "aborted"] : manual.state === "accepted" ? ["Spraying", "spraying"] : ["Finished", "finished"];
    const readings = `readings:${manual.run_id}`;
    if (openForm === readings && !manual.must_stop) return null;
    if (needsReadings(view)) return step("Type readings", "manual", () => open(readings));
    return step(label, "manual", () => report(status, manual.run_id), { key: manual.run_id });
  }
  if (state.phase === "idle") {
    const { process, recipe, initial } = nextDay(view);
    const start = () => command("start_day", { process, recipe, initial }).then((isDone) => isDone && (chosen = NOTHING));
    return process && step(initial ? "Start initial day" : "Start day", initial ? "start_initial_day" : "start_day", start, { startsGun: isAuto, key: [process, recipe] });
  }
  if (dayForms(state).includes(openForm)) return null; // what is chosen there is not yet in force
  if (state.phase === "done") {
    const needsRun = state.conclusion?.correction.answer === "more_runs" && !state.conclusion.outdated;
    return needsRun ? step("Make another run", "confirm", () => command("confirm")) : step("End day", "end_day", () => command("end_day"));
  }
  const run_id = state.run?.run_id;
  if (openForm === `override:${run_id}`) return null; // what is typed there is not what would be sprayed
  if (state.paused) return step("Resume", "resume", () => command("resume"), { startsGun: isAuto, key: isAuto && run_id });
  return state.phase === "awaiting_approval" && step("Approve", "approve", () => command("approve", { run_id }), { startsGun: true, key: run_id });
}

export function dayPanel(view) {
  const { state, manual, lab, you } = view;
  const { run, phase } = state;
  const may = (right, text, act) => you.may.includes(right) && button(text, act);
  if (manual?.run_id && manual.run_id !== run?.run_id) return h("p", {}, "That run is from before a restart.");
  if (phase === "idle") return you.may.includes("start_day") && startPanel(view);
  if (dayForms(state).includes(openForm) && !manual?.run_id) {
    const loss = state.conclusion ? "No further run will be made." : "The day is unfinished, and will have no answer.";
    return [run && settingsTiles(lab, run.settings), openForm.startsWith("policy") ? policyForm(view) : closingForm("End it now", () => command("end_day"), warning(loss))];
  }
  const answer = state.conclusion?.correction.answer;
  const ofTheDay = [
    may("set", "Change policy", () => open(`policy:${state.day}`)),
    phase === "done" ? answer === "more_runs" && may("end_day", "End day", () => command("end_day")) : may("end_day", "End day…", () => open(`end:${state.day}`)),
  ];
  if (!run) return row(isToSpray(state.conclusion?.correction) && !state.conclusion.outdated && may("confirm", "Confirm with a run", () => command("confirm")), ofTheDay);

  const { run_id } = run;
  const title = h("h2", {}, [`Run ${state.runs.length + 1}`, SOURCES[run.source]].filter(Boolean).join(" · "));
  if (openForm === `override:${run_id}`) {
    const inputs = lab.factors.map((f) => numberField(`${called(f)}, ${withUnit(`${f.min} to ${f.max}`, f)}`, f.name, run.settings[f.name]));
    return [title, closingForm("Use these settings", (settings) => command("override", { run_id, settings }), fields(inputs))];
  }
  const parts = [title, settingsTiles(lab, run.settings), run.extrapolates && !state.initial && warning("These settings lie beyond all runs made so far.")];
  if (manual?.run_id === run_id && !manual.must_stop) {
    if (openForm === `readings:${run_id}`) return [parts, readingsForm(run, lab.responses.filter((r) => !r.late))];
    const other = needsReadings(view) ? may("manual", "Finished", () => report("finished", run_id)) : may("manual", "Type readings", () => open(`readings:${run_id}`));
    return [parts, row(other, may("manual", "Give up this run", () => report("aborted", run_id)))];
  }
  // In auto mode another run would go out at once, and only the dock may start the gun.
  if (phase !== "awaiting_approval" || (state.mode === "auto" && !state.paused && run.source !== "correction")) return parts;
  const override = run.source !== "correction" && may("override", "Override", () => open(`override:${run_id}`));
  return [parts, row(override, may("skip", "Skip", () => command("skip", { run_id })), ofTheDay)];
}

// A slipped digit may well be possible, and an operator cannot amend it. So one far from the prediction is asked about once.
function readingsForm({ run_id, predicted }, responses) {
  let asked = null;
  const send = (readings) => {
    const doubts = responses.filter(({ name }) => {
      const [value, expected] = [Number(readings[name].replace(",", ".")), predicted[name]];
      return value > 0 && expected && Math.abs(value - expected.mean) > 3 * (expected.interval[1] - expected.interval[0]);
    }).map((r) => `${r.label} is ${readings[r.name]}, where about ${figure(predicted[r.name].mean, 4)} was expected.`).join(" ");
    if (!doubts || doubts === asked) return report("finished", run_id, { readings });
    asked = doubts;
    settle();
    return refuse(`${doubts} Mend it, or save again if it is right.`);
  };
  return closingForm("Save readings", send, fields(responses.map((r) => numberField(titled(r), r.name))));
}

function startPanel(view) {
  const { lab, you } = view;
  const { process, recipe, initial, isNeeded } = nextDay(view);
  const choose = (id, change) => ({
    id,
    onchange: (event) => {
      chosen = { ...chosen, ...change(event.target) };
      dispatchEvent(new Event("redraw"));
      $(id).focus();
    },
  });
  const recipes = lab.recipe_names[process] ?? [];
  const mayBeginAnew = you.may.includes("start_initial_day");
  const hasChoice = lab.processes.length > 1 || recipes.length > 1 || mayBeginAnew;
  return [
    view.state.conclusion && hasChoice && h("h2", {}, "The next day"),
    fields(
      lab.processes.length > 1 && choice("Process", [["", "Choose…"], ...named(lab.processes)], process, choose("process", ({ value }) => ({ ...NOTHING, process: value }))),
      recipes.length > 1 && choice("Recipe", named(recipes), recipe, choose("recipe", ({ value }) => ({ recipe: value }))),
    ),
    isNeeded && warning(`This process has no initial day yet, so that comes first.${mayBeginAnew ? "" : " An engineer must start it."}`),
    process && !isNeeded && mayBeginAnew && tick("Make it a new initial day, as after a new barrel", { checked: initial, ...choose("initial", ({ checked }) => ({ initial: checked })) }),
  ];
}

function policyForm({ state, lab }) {
  const before = { runs: String(state.runs_planned), mode: state.mode, recipe: state.recipe };
  const send = (given) => {
    const changed = Object.entries(given).filter(([key, value]) => value !== before[key]);
    return !changed.length || command("set", Object.fromEntries(changed));
  };
  return closingForm("Change today's policy", send, fields(
    numberField("Runs today", "runs", before.runs),
    choice("Mode", [["approve", "Approve each run"], ["auto", "Auto: runs start unasked"]], state.mode, { name: "mode" }),
    choice("Recipe", named(lab.recipe_names[state.process] ?? []), state.recipe, { name: "recipe" }),
  ));
}
