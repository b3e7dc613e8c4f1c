// A day's runs, today's or an earlier one's, and the ways to mend them.

import { draft } from "./draft.js";
import { button, cells, field, h, numberField, row, wideTable } from "./elements.js";
import { askingFirst, closingForm, open, typedNumber } from "./forms.js";
import { command } from "./taps.js";
import { called, figure, titled, withUnit } from "./words.js";

const SOURCES = { override: "chosen by hand", correction: "confirming", recorded: "typed in", imported: "imported" };

export const mayRepeat = ({ day, paused, mode }) => day != null && (paused || mode === "approve"); // or it would start the gun

// `place` keeps the forms of two tables apart. `changed` is called after each command that was done.
export function runsTable({ place, runs, lab, you, outliers = [], canRepeat = false, changed = () => {} }) {
  const columns = [...lab.factors, ...lab.responses];
  const lines = runs.flatMap((run, index) => {
    const { run_id, excluded } = run;
    const send = async (name, fields) => (await command(name, { run_id, ...fields })) && (changed(), true);
    const name = (kind) => `runs ${place} ${kind}:${run_id}`;
    const may = (right, text, act) => you.may.includes(right) && button(text, act);
    const isFlagged = outliers.some((outlier) => outlier.run === run_id);
    const isMeasured = Object.values(run.responses).some((value) => value != null);
    const awaited = lab.responses.filter((r) => r.late && run.responses[r.name] == null);
    const state = excluded ? "excluded" : !isMeasured ? "no value" : isFlagged ? "does not fit" : "finished";
    const actions = row(
      isFlagged && canRepeat && may("repeat_run", "Repeat", () => send("repeat_run")),
      awaited.length > 0 && may("amend_run", "Late values", () => open(name("late"))),
      may("amend_run", "Amend", () => open(name("amend"))),
      isMeasured && (excluded ? may("include_run", "Include", () => send("include_run")) : may("exclude_run", "Exclude", () => open(name("exclude")))),
    );
    const values = [...lab.factors.map((f) => figure(run.settings[f.name], 6)), ...lab.responses.map((r) => figure(run.responses[r.name], 4))];
    const title = [h("b", {}, `Run ${index + 1}`), h("small", {}, [state, SOURCES[run.source], isMeasured && run.reason].filter(Boolean).join(" · "))];
    const forms = {
      [name("late")]: () => amendForm("Save late values", run, runs, [], awaited, null, send),
      [name("amend")]: () => amendForm("Amend run", run, runs, lab.factors, lab.responses, reason(true), send),
      [name("exclude")]: () => closingForm("Exclude run", (fields) => send("exclude_run", { reason: fields.reason || null }), reason(false)),
    };
    const opened = forms[draft.openForm] && h("tr", { class: "form" }, h("td", { colspan: columns.length + 2 }, forms[draft.openForm]()));
    return [cells([title, ...values, actions], { class: excluded ? "excluded" : isFlagged ? "flagged" : "" }), opened].filter(Boolean);
  });
  return wideTable("Runs", ["Run", ...columns.map(titled), ""], lines);
}

const reason = (required) => field(required ? "Reason" : "Reason, if you like", { name: "reason", maxlength: 2000, required, pattern: ".*\\S.*" });

// As by a slipped digit.
function isUnlike(value, others) {
  const known = others.filter((other) => other > 0);
  return value > 0 && known.length > 0 && (value > 5 * Math.max(...known) || value < Math.min(...known) / 5);
}

// Only what was typed over is sent, so that no value is replaced by its own rounding.
function amendForm(label, run, runs, factors, responses, why, send) {
  const groups = { settings: factors, responses };
  const before = (group, name) => (run[group][name] == null ? "" : figure(run[group][name], 7));
  const inputs = Object.entries(groups).map(([group, items]) => items.map((item) => numberField(titled(item), `${group}.${item.name}`, before(group, item.name))));
  const changes = (typed, group) => groups[group].map((item) => [item, typed[`${group}.${item.name}`].trim()]).filter(([{ name }, text]) => text !== before(group, name));
  const doubts = (typed) => [
    ...changes(typed, "settings").filter(([f, text]) => typedNumber(text) < f.min || typedNumber(text) > f.max)
      .map(([f, text]) => `${called(f)} is ${text}, outside its limits of ${withUnit(`${f.min} to ${f.max}`, f)}.`),
    ...changes(typed, "responses").filter(([r, text]) => isUnlike(typedNumber(text), runs.map((each) => each.responses[r.name])))
      .map(([r, text]) => `${r.label} is ${text}, which is far from all of that day's values.`),
  ];
  const submit = (typed) => {
    const [settings, values] = Object.keys(groups).map((group) => changes(typed, group).map(([{ name }, text]) => [name, text]));
    return !(settings.length + values.length) || send("amend_run", { settings: Object.fromEntries(settings), responses: Object.fromEntries(values), reason: typed.reason });
  };
  return closingForm(label, askingFirst(doubts, submit), h("div", { class: "fields" }, inputs), why);
}

// What a table is drawn from. While one of its forms is open it stands still, so that no typing is lost.
export function runsKey(place, runs, ...more) {
  const { openForm } = draft;
  return runs.some((run) => openForm?.startsWith(`runs ${place} `) && openForm.endsWith(`:${run.run_id}`)) ? openForm : [runs, more];
}
