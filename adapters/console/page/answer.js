// With what to spray, and how each response stands against its limits.

import { closed, limitsBar } from "./charts.js";
import { cells, h, table, warning, wideTable } from "./elements.js";
import { activeAlarms, isToSpray } from "./situation.js";
import { called, figure, numberOf, reversed, signed, titled, withUnit } from "./words.js";

const STATUS = { normal: "within limits", shifted: "shifted", unsure: "", no_shift_found: "no shift found" };

export function settingsTiles(lab, settings, id) {
  const tile = (f) => h("div", {}, h("span", {}, called(f)), h("b", {}, figure(settings[f.name], 10)), ` ${f.unit}`);
  return h("div", { class: "settings", id }, lab.factors.map(tile));
}

// What stands in the banner below the answer's headline and reason.
export function answerPanel(lab, { correction, recipe, outdated }, shift) {
  if (outdated) return false;
  const settings = shift?.turn ? changes(lab, correction, ["Now", "Turn to"], shift.settings) : isToSpray(correction) && answerSettings(lab, correction, recipe);
  return [caveats(correction), settings];
}

export const caveats = ({ doubts, confirmation }) => [doubts.map((doubt) => warning(doubt.text)), confirmation && (confirmation.agrees ? h("p", {}, confirmation.text) : warning(confirmation.text))];

function answerSettings(lab, correction, recipe) {
  const usual = lab.recipes[recipe];
  return correction.answer === "recipe" || !usual ? settingsTiles(lab, correction.settings) : changes(lab, correction, ["Recipe", "Spray"], usual);
}

function changes(lab, correction, titles, usual) {
  const line = (f) => {
    const change = Number((correction.settings[f.name] - usual[f.name]).toFixed(10));
    const spray = [h("b", {}, figure(correction.settings[f.name], 10)), ` ${f.unit}`];
    return cells([called(f), withUnit(figure(usual[f.name], 10), f), spray, change ? withUnit(signed(change, 10), f) : "none"], { class: change ? "changed" : "" });
  };
  return table(["Setting", ...titles, "Change"], lab.factors.map(line), { id: "corrected" });
}

// The band of a verdict's limits around its target, and those limits in words.
function limitsOf({ target, tolerance, lower, upper }, response) {
  if (tolerance) return [[-tolerance, tolerance], `tolerance ±${withUnit(figure(tolerance), response)}`];
  if (lower == null && upper == null) return [null, "no limits set"];
  const words = upper == null ? `at least ${figure(lower)}` : lower == null ? `at most ${figure(upper)}` : `${figure(lower)} to ${figure(upper)}`;
  return [[lower, upper].map((limit) => (limit == null ? null : limit - target)), withUnit(words, response)];
}

// A response with specs, or one that follows others, shows its value. Any other shows its distance from the target.
export function responseBars(lab, verdicts, correction) {
  return lab.responses.filter(({ name }) => verdicts[name]).map((response) => {
    const verdict = verdicts[response.name];
    const [band, words] = limitsOf(verdict, response);
    const isFromTarget = Boolean(verdict.tolerance) || !(band || response.follows.length);
    const after = correction?.answer === "corrected" && correction.responses[response.name];
    const reach = Math.max(2 * (verdict.tolerance ?? 0), ...(verdict.tolerance ? [1.1 * Math.abs(verdict.shift)] : verdict.interval.map(Math.abs)));
    const shown = [0, ...closed(band), ...verdict.interval, after ? after.remaining : 0];
    const margin = 0.15 * (Math.max(...shown) - Math.min(...shown));
    const scale = isFromTarget ? [-reach, reach] : [Math.min(...shown) - margin, Math.max(...shown) + margin];
    const places = Math.min(Math.max(1 - Math.floor(Math.log10(verdict.tolerance ?? reach)), 0), 12); // of the tolerance's second digit
    const line = (name, shift) => {
      const text = withUnit(isFromTarget ? signed(Number(shift.toFixed(places)), 4) : (verdict.target + shift).toFixed(places), response);
      return h("div", { class: "bar" }, h("span", {}, name), limitsBar(`${response.label}, ${name}: ${text}`, shift, band, scale, isFromTarget), h("b", {}, text));
    };
    return h("div", { class: `response ${verdict.status}` },
      h("h3", {}, response.label, h("small", {}, [response.follows.length > 0 && "predicted", words].filter(Boolean).join(" · ")), h("small", { class: "status" }, STATUS[verdict.status])),
      line("at the recipe", verdict.shift),
      after && line("corrected", after.remaining));
  });
}

export function responsesPanel({ state, lab }) {
  const { conclusion, runs } = state;
  const correction = conclusion?.correction;
  const isSaid = (text) => activeAlarms(state).some((alarm) => alarm.message === text);
  const strays = conclusion ? [] : [...new Set(state.outliers.map((outlier) => numberOf(outlier.run, runs)))].map((number) => `Run ${number} does not fit.`);
  const onSettings = isToSpray(correction) && !conclusion.outdated ? correction.advice : [];
  const advice = [...new Set([...state.advice, ...onSettings])].filter((text) => text !== correction?.text);
  const remarks = [[...strays, ...state.misfits.map((misfit) => misfit.text).filter((text) => !isSaid(text))].map(warning), advice.map((text) => h("p", {}, text))];
  if (state.initial) {
    const done = `${state.runs_done} of ${state.runs_planned} runs are done.`;
    return [h("h2", {}, "The initial day"), h("progress", { max: state.runs_planned, value: state.runs_done, "aria-label": done }), h("p", {}, done), remarks];
  }
  if (conclusion?.outdated) return [];
  const bars = responseBars(lab, conclusion?.verdicts ?? state.verdicts, correction);
  if (!state.day && !bars.length) return [];
  return [h("h2", {}, conclusion ? "How the responses stand" : "How the responses stand so far"), bars.length ? bars : h("p", {}, "The first run will tell."), remarks];
}

// For the statistician and the integrator.
export function details({ state, lab }) {
  const verdicts = state.conclusion?.verdicts ?? state.verdicts;
  const correction = state.conclusion?.correction;
  const effects = lab.responses.filter(({ name }) => state.day_effects[name]).map((response) => {
    const { estimate, interval, p_value } = state.day_effects[response.name];
    return cells([response.label, signed(estimate), interval.map((end) => signed(end)).join(" to "), figure(p_value, 2)]);
  });
  const predicted = lab.responses.filter(({ name }) => correction?.responses[name]).map((response) => {
    const { target, uncorrected, corrected } = correction.responses[response.name];
    return cells([titled(response), ...[target, uncorrected, corrected].map((value) => figure(value, 4))]);
  });
  const ids = [...state.runs, state.run].filter(Boolean).map((run, i) => `${i + 1} is ${run.run_id}`);
  return [
    h("p", {}, `Mode ${state.mode}, criterion ${state.criterion}.`, ids.length > 0 && ` Run ${ids.join(", ")}.`),
    Object.values(verdicts).map((verdict) => h("p", {}, verdict.text)),
    state.outliers.map((outlier) => h("p", {}, outlier.text)),
    correction?.advice.map((text) => h("p", {}, text)),
    effects.length > 0 && [h("h3", {}, "On the link's scale"), wideTable("Day effects", ["", "Day effect", "95 % interval", "p-value"], effects)],
    predicted.length > 0 && [h("h3", {}, "Predicted"), wideTable("Predictions", ["", "Target", "At the recipe", "At the best settings"], predicted)],
    state.alarms.length > 0 && [h("h3", {}, "The latest alarms"), h("ul", {}, reversed(state.alarms).map((alarm) => h("li", {}, `${alarm.time} ${alarm.code}: ${alarm.message}`)))],
  ];
}
