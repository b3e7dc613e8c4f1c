// Running a day: what stands under the headline, and the next step in the dock.

import { settingsTiles } from "./answer.js";
import { draft, keep, remembering } from "./draft.js";
import { $, button, choice, field, h, named, numberField, row, tick, warning } from "./elements.js";
import { askingFirst, closingForm, isOpen, open, typedNumber } from "./forms.js";
import { isToSpray } from "./situation.js";
import { command, report, stop } from "./taps.js";
import { called, counted, figure, titled, withUnit } from "./words.js";

const SOURCES = { override: "chosen by hand", correction: "at the answer's settings" };

// With several processes none is chosen beforehand, since the wrong powder is never a default.
function nextDay({ state, lab }) {
  const chosen = draft.nextDay;
  const process = lab.processes.length > 1 ? chosen.process ?? "" : lab.processes[0];
  const isNeeded = state.needs_initial.includes(process);
  return { process, recipe: chosen.recipe ?? "production", initial: chosen.initial || isNeeded, isNeeded };
}

const fields = (...items) => h("div", { class: "fields" }, items);
const isStanding = ({ conclusion }) => isToSpray(conclusion?.correction) && !conclusion.outdated;
const needsCheck = (state) => state.shift && !isStanding(state);
const advised = (state) => state.conclusion.correction.settings;
const askingKey = ({ conclusion }) => `start:${conclusion?.published}`;
const DAY_FORMS = { end: endForm, policy: policyForm, conditions: conditionsForm };
export const openDayForm = (state) => Object.keys(DAY_FORMS).find((name) => isOpen(`${name}:${state.day}`));

// With too few samples so far, Finished would leave the run without a value.
export const needsReadings = ({ manual, state }) => manual?.state === "spraying" && !manual.must_stop && manual.run_id === state.run?.run_id && !state.run.has_samples;

export function nextStep(view) {
  const { state, manual, you } = view;
  const step = (label, right, act, more) => you.may.includes(right) && { label, act, ...more };
  const isAuto = state.mode === "auto" && state.run?.source !== "correction";
  if (manual?.run_id) {
    const [label, status] = manual.must_stop ? ["Stopped", "aborted"] : manual.state === "accepted" ? ["Spraying", "spraying"] : ["Finished", "finished"];
    const readings = `readings:${manual.run_id}`;
    if (isOpen(readings) && !manual.must_stop) return null;
    if (needsReadings(view)) return step("Type readings", "manual", () => open(readings));
    return step(label, "manual", () => report(status, { run_id: manual.run_id }), { key: manual.run_id });
  }
  if (state.shift?.turn && !state.run) return step("They are dialled in", "dial_in", () => command("dial_in", { settings: advised(state) }), { key: advised(state) });
  if (state.phase === "idle") {
    const { process, recipe, initial } = nextDay(view);
    const start = () => command("start_day", { process, recipe, initial, conditions: typedConditions(view.lab, process) }).then((isDone) => isDone && keep({ nextDay: {}, openForm: null, typed: { ...draft.typed, [conditionsKey(process)]: undefined } }));
    // Start day takes the place of End day, so with an answer that holds it asks first.
    if ((isStanding(state) || state.shift) && !isOpen(askingKey(state))) return process && step("Start day…", "start_day", () => open(askingKey(state)));
    return process && step(initial ? "Start initial day" : "Start day", initial ? "start_initial_day" : "start_day", start, { startsGun: isAuto, key: [process, recipe] });
  }
  if (openDayForm(state)) return null; // what is chosen there is not yet in force
  if (state.phase === "done") {
    if (needsCheck(state)) return null; // a reading, or the button under the answer
    const needsRun = state.conclusion?.correction.answer === "more_runs" && !state.conclusion.outdated;
    return needsRun ? step("Make another run", "confirm", () => command("confirm")) : step("End day", "end_day", () => command("end_day"));
  }
  const run_id = state.run?.run_id;
  if (isOpen(`override:${run_id}`)) return null; // what is typed there is not what would be sprayed
  if (state.paused) return step("Resume", "resume", () => command("resume"), { startsGun: isAuto, key: isAuto && run_id });
  return state.phase === "awaiting_approval" && step("Approve", "approve", () => command("approve", { run_id }), { startsGun: true, key: run_id });
}

export function dayPanel(view) {
  const { state, manual, lab, you } = view;
  const { run, phase } = state;
  const may = (right, text, act) => you.may.includes(right) && button(text, act);
  if (manual?.run_id && manual.run_id !== run?.run_id) return h("p", {}, "That run is from before a restart.");
  const check = needsCheck(state) && may("confirm", "Check with a run", () => command("confirm"));
  if (phase === "idle") return [row(check), you.may.includes("start_day") && (!state.shift || isOpen(askingKey(state)) || lab.processes.length > 1) && startPanel(view)];
  if (openDayForm(state) && !manual?.run_id) return [run && settingsTiles(lab, run.settings), DAY_FORMS[openDayForm(state)](view)];
  const answer = state.conclusion?.correction.answer;
  const ofTheDay = [
    lab.conditions[state.process].length > 0 && may("start_day", "Conditions", () => open(`conditions:${state.day}`)),
    may("set", "Change policy", () => open(`policy:${state.day}`)),
    phase === "done" ? (answer === "more_runs" || needsCheck(state) || state.shift?.turn) && may("end_day", "End day", () => command("end_day")) : may("end_day", "End day…", () => open(`end:${state.day}`)),
  ];
  if (!run) return row(isStanding(state) && may("confirm", "Confirm with a run", () => command("confirm")), check, ofTheDay);

  const { run_id } = run;
  const title = h("h2", {}, [`Run ${state.runs.length + 1}`, SOURCES[run.source]].filter(Boolean).join(" · "));
  if (isOpen(`override:${run_id}`)) {
    const inputs = lab.factors.map((f) => numberField(`${called(f)}, ${withUnit(`${f.min} to ${f.max}`, f)}`, f.name, run.settings[f.name]));
    return [title, closingForm("Use these settings", (settings) => command("override", { run_id, settings }), fields(inputs))];
  }
  const parts = [title, settingsTiles(lab, run.settings, "proposal"), whyThisRun(state, run), run.extrapolates && !state.initial && warning("These settings lie beyond all runs made so far.")];
  if (manual?.run_id === run_id && !manual.must_stop) {
    if (isOpen(`readings:${run_id}`)) return [parts, readingsForm(run, lab.responses.filter((r) => !r.late))];
    const other = may("manual", needsReadings(view) ? "Finished" : "Type readings", () => open(`readings:${run_id}`));
    return [parts, row(other, may("manual", "Give up this run", () => report("aborted", { run_id })))];
  }
  // In auto mode another run would go out at once, and only the dock may start the gun.
  if (phase !== "awaiting_approval" || (state.mode === "auto" && !state.paused && run.source !== "correction")) return parts;
  const override = run.source !== "correction" && may("override", "Override", () => open(`override:${run_id}`));
  return [parts, row(override, may("skip", "Skip", () => command("skip", { run_id })), ofTheDay)];
}

// An operator cannot amend a reading, so one far from the prediction is asked about.
function readingsForm({ run_id, predicted, has_samples }, responses) {
  const doubts = (readings) => responses.filter(({ name }) => {
    const [value, expected] = [typedNumber(readings[name]), predicted[name]];
    return value > 0 && expected && Math.abs(value - expected.mean) > 3 * (expected.interval[1] - expected.interval[0]);
  }).map((r) => `${r.label} is ${readings[r.name]}, where about ${figure(predicted[r.name].mean, 4)} was expected.`);
  const lack = !has_samples && h("p", {}, "Too few samples have come from a sensor, so type the readings.");
  return closingForm("Save readings", askingFirst(doubts, (readings) => report("finished", { run_id, readings })), lack, fields(responses.map((r) => numberField(titled(r), r.name))));
}

function endForm({ state: { conclusion, phase, initial, runs_done, runs_planned } }) {
  const end = (...children) => closingForm("End it now", () => command("end_day"), children);
  if (conclusion || phase === "done") return end(warning("No further run will be made."));
  const loss = initial
    ? `This initial day has ${runs_done} of its ${runs_planned} runs, and cannot be taken up again. With too few for a model, the ${counted(runs_done, "run")} made so far will be lost. A paused initial day can go on later, even tomorrow.`
    : `The day has ${runs_done} of its ${runs_planned} runs. It will have no answer, and cannot be taken up again. A paused day can go on later today.`;
  return end(warning(loss), row(button("Pause instead", () => stop("pause").then((isDone) => isDone && open(null)))));
}

function startPanel(view) {
  const { lab, you } = view;
  const { process, recipe, initial, isNeeded } = nextDay(view);
  const choose = (id, change) => ({
    id,
    onchange: (event) => {
      keep({ nextDay: { ...draft.nextDay, ...change(event.target) } });
      dispatchEvent(new Event("redraw"));
      $(id).focus();
    },
  });
  const recipes = lab.recipe_names[process] ?? [];
  const mayBeginAnew = you.may.includes("start_initial_day");
  const hasChoice = lab.processes.length > 1 || recipes.length > 1 || mayBeginAnew;
  return [
    isStanding(view.state) && isOpen(askingKey(view.state)) && [warning("The rig is cleared already. Start another day? Its first run ends this answer."), row(button("Cancel", () => open(null)))],
    view.state.conclusion && hasChoice && h("h2", {}, "The next day"),
    fields(
      lab.processes.length > 1 && choice("Process", [["", "Choose…"], ...named(lab.processes)], process, choose("process", ({ value }) => ({ process: value, recipe: null, initial: false }))),
      recipes.length > 1 && choice("Recipe", named(recipes), recipe, choose("recipe", ({ value }) => ({ recipe: value }))),
    ),
    process && remembering(conditionsKey(process), fields(conditionFields(lab, process, {}))),
    isNeeded && warning(`This process has no initial day yet, so that comes first.${mayBeginAnew ? "" : " An engineer must start it."}`),
    process && !isNeeded && mayBeginAnew && tick("Make it a new initial day, as after a new barrel", { checked: initial, ...choose("initial", ({ checked }) => ({ initial: checked })) }),
  ];
}

// Each is optional. What is typed for the next day is kept only until it starts, so yesterday's weather is never a default.
const conditionsKey = (process) => `conditions of ${process}`;
const typedConditions = (lab, process) => Object.fromEntries(lab.conditions[process].map(({ name }) => [name, draft.typed[conditionsKey(process)]?.[name] ?? ""]));

const conditionFields = (lab, process, values) => lab.conditions[process].map((condition) => {
  const { name, unit, levels } = condition;
  const caption = `${titled({ ...condition, label: condition.label || name })}, if known`;
  if (levels) return choice(caption, [["", "Not known"], ...named(levels)], values[name], { name });
  return unit == null ? field(caption, { name, value: values[name], maxlength: 64 }) : numberField(caption, name, values[name]);
});

function conditionsForm({ state, lab }) {
  return closingForm("Save the conditions", (conditions) => command("set", { conditions }), fields(conditionFields(lab, state.process, state.conditions)));
}

function whyThisRun({ criterion, forecast, conclusion }, run) {
  if (run.source === "correction" && conclusion?.correction.repeats) return warning(`Do not spray yet. ${conclusion.correction.reason}`);
  return run.source === "design" && criterion === "c" && forecast?.days > 0 && h("p", { id: "forecast" }, forecast.expected);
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
