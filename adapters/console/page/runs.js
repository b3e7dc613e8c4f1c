// A day's runs, today's or an earlier one's, and the ways to mend them.

import { button, cells, field, h, numberField, row, wideTable } from "./elements.js";
import { closingForm, open, openForm } from "./forms.js";
import { command } from "./server.js";
import { figure, titled } from "./words.js";

const SOURCES = { override: "chosen by hand", correction: "confirming", recorded: "typed in", imported: "imported" };

// `place` keeps the forms of two tables apart. `changed` is called after each command that was done.
export function runsTable({ place, runs, lab, you, outliers = [], mayRepeat = false, changed = () => {} }) {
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
      isFlagged && mayRepeat && may("repeat_run", "Repeat", () => send("repeat_run")),
      awaited.length > 0 && may("amend_run", "Late values", () => open(name("late"))),
      may("amend_run", "Amend", () => open(name("amend"))),
      isMeasured && (excluded ? may("include_run", "Include", () => send("include_run")) : may("exclude_run", "Exclude", () => open(name("exclude")))),
    );
    const values = [...lab.factors.map((f) => figure(run.settings[f.name], 6)), ...lab.responses.map((r) => figure(run.responses[r.name], 4))];
    const title = [h("b", {}, `Run ${index + 1}`), h("small", {}, [state, SOURCES[run.source], isMeasured && run.reason].filter(Boolean).join(" · "))];
    const forms = {
      [name("late")]: () => amendForm("Save late values", run, [], awaited, null, send),
      [name("amend")]: () => amendForm("Amend run", run, lab.factors, lab.responses, reason(true), send),
      [name("exclude")]: () => closingForm("Exclude run", (fields) => send("exclude_run", { reason: fields.reason || null }), reason(false)),
    };
    const opened = forms[openForm] && h("tr", { class: "form" }, h("td", { colspan: columns.length + 2 }, forms[openForm]()));
    return [cells([title, ...values, actions], { class: excluded ? "excluded" : isFlagged ? "flagged" : "" }), opened].filter(Boolean);
  });
  return wideTable("Runs", ["Run", ...columns.map(titled), ""], lines);
}

const reason = (required) => field(required ? "Reason" : "Reason, if you like", { name: "reason", maxlength: 2000, required, pattern: ".*\\S.*" });

// Only what was typed over is sent, so that no value is replaced by its own rounding.
function amendForm(label, run, factors, responses, why, send) {
  const groups = { settings: factors, responses };
  const before = (group, name) => (run[group][name] == null ? "" : figure(run[group][name], 7));
  const inputs = Object.entries(groups).map(([group, items]) => items.map((item) => numberField(titled(item), `${group}.${item.name}`, before(group, item.name))));
  const submit = (typed) => {
    const changes = (group) => groups[group].map(({ name }) => [name, typed[`${group}.${name}`].trim()]).filter(([name, text]) => text !== before(group, name));
    return send("amend_run", { settings: Object.fromEntries(changes("settings")), responses: Object.fromEntries(changes("responses")), reason: typed.reason });
  };
  return closingForm(label, submit, h("div", { class: "fields" }, inputs), why);
}

// What a table is drawn from. While one of its forms is open it stands still, so that no typing is lost.
export function runsKey(place, runs, ...more) {
  return runs.some((run) => openForm?.startsWith(`runs ${place} `) && openForm.endsWith(`:${run.run_id}`)) ? openForm : [runs, more];
}
