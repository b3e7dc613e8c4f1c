import { historyChart, intervalBar, stripChart } from "./charts.js";
import { figure, h, row, show, signed, table, titled } from "./elements.js";

const POLL_MS = 250;
const SPRAY = ["recipe", "corrected"];
const SOURCES = { design: "planned", override: "your override", correction: "confirming run", recorded: "typed in", imported: "imported" };
const $ = (id) => document.getElementById(id);

let view = { link: "no_console" };
let openForm = null; // "override:<run>", "readings:<run>" or "exclude:<run>"

async function post(path, fields) {
  let reply;
  try {
    const answer = await fetch(`api/${path}`, { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(fields) });
    reply = await answer.json();
  } catch {
    reply = { ok: false, error: "The console did not answer. Look at the rig before you try again." };
  }
  $("refusal").hidden = reply.ok;
  $("refusal-text").textContent = reply.ok ? "" : `${"command" in reply ? "Refused: " : ""}${reply.error}`;
  if (reply.ok) toggle(null);
  return reply.ok;
}

const command = (name, fields = {}) => post(`command/${name}`, fields);
const button = (text, onclick, kind = "") => h("button", { type: "button", class: kind, onclick }, text);
const buttons = (...items) => h("div", { class: "row" }, items);

function toggle(form) {
  openForm = form;
  render();
  if (form) document.querySelector("#run input, #runs input")?.focus();
}

function form(onsubmit, ...children) {
  const submit = (event) => {
    event.preventDefault();
    onsubmit(Object.fromEntries(new FormData(event.target)));
  };
  return h("form", { onsubmit: submit }, children);
}

// What the operator must know or do now: the banner's colour, its headline, and a line below.
function situation({ link, problem, state, manual }) {
  if (link === "no_console") return ["bad", "The console is not answering", "Nothing on this page is current. Start `spraydoe console` again."];
  if (link === "no_broker") return ["bad", "Offline: no broker", `Nothing on this page is current. Is \`spraydoe serve\` running? ${problem ?? ""}`];
  if (link === "no_daemon" || !state) return ["bad", "Offline: no daemon", "Nothing on this page is current. Start `spraydoe serve`."];
  if (manual?.must_stop) return ["bad", "Stop the gun now", "Then press Stopped."];
  if (state.unknown_runs?.length) return ["bad", "The rig is making a run that was not commanded here", "No run goes out until it has ended. Abort stops it."];
  if (manual?.state === "accepted") return ["act", "Dial in these settings", "Press Spraying once the rig has reached them."];
  if (manual?.state === "spraying") return ["busy", "Spraying", "Press Finished before you ramp down, or type the readings."];
  if (state.run?.withdrawn) return ["bad", "Waiting for the rig to stop", "The run is cancelled, but the rig has not confirmed that yet."];
  const after = state.paused ? "The day is paused, so no further run will follow." : "Nothing to do.";
  if (state.phase === "commanded") return ["busy", "Sent to the rig", "Waiting for the controller to accept."];
  if (state.phase === "accepted") return ["busy", "The rig is moving to the settings", after];
  if (state.phase === "spraying") return ["busy", "Spraying", after];
  if (state.phase === "idle") return ["", "No day is open", "Press Start day when the rig is warm."];
  if (state.phase === "done" && state.initial) return ["done", "The initial day is done", "Look at its runs and models, then end the day."];
  if (state.phase === "done") return [SPRAY.includes(state.correction?.answer) ? "done" : "act", "The day is done", state.correction?.text ?? "Read the advice below."];
  if (state.paused && state.run?.source === "correction") return ["act", "Resume, then approve the confirming run", "A day is paused once it is done."];
  if (state.paused) return ["act", "Paused", `${state.pause_reason} Nothing goes to the rig until you press Resume.`];
  if (state.phase === "awaiting_approval") return ["act", "Approve the next run", "Check the settings. The rig starts as soon as you approve."];
  return ["", "Planning the next run…", "Nothing to do."];
}

function settingsTiles(settings) {
  const tile = (f) => h("div", {}, h("span", {}, titled(f)), h("b", {}, figure(settings[f.name], 10)));
  return h("div", { class: "settings" }, view.lab.factors.map(tile));
}

function inputs(items, caption, value) {
  const field = (item) => h("label", {}, h("span", {}, caption(item)), h("input", { name: item.name, value: value(item), inputmode: "decimal", autocomplete: "off" }));
  return h("div", { class: "settings" }, items.map(field));
}

function startButton(state, lab, process) {
  const initial = state.needs_initial.includes(process);
  const text = `Start ${initial ? "initial " : ""}day${lab.processes.length > 1 ? `: ${process}` : ""}`;
  return button(text, () => command("start_day", { process, initial }), "primary");
}

function runPanel({ state, manual, lab }) {
  const { run, phase } = state;
  const endDay = button("End day", () => command("end_day"), "small");
  if (phase === "idle") return [h("h2", {}, `A day has ${state.runs_planned} runs, in ${state.mode} mode`), buttons(lab.processes.map((process) => startButton(state, lab, process)))];
  if (!run) {
    const more = phase === "done" && button("One more run", () => command("set", { runs: state.runs_done + 1 }), "small");
    return [h("h2", {}, phase === "done" ? "No run is left to make" : "No run is proposed yet"), buttons(more, endDay)];
  }
  const { run_id } = run;
  const cancel = button("Cancel", () => toggle(null));
  const title = h("h2", {}, `${run.source === "correction" ? "Run" : `Run ${state.runs_done + 1} of ${state.runs_planned}`} · ${SOURCES[run.source]} · ${run_id}`);
  if (openForm === `override:${run_id}`) {
    const fields = inputs(lab.factors, (f) => `${f.label || f.name}, ${f.min} to ${f.max} ${f.unit}`, (f) => run.settings[f.name]);
    return [title, form((settings) => command("override", { run_id, settings }), fields, buttons(h("button", { class: "primary" }, "Use these settings"), cancel))];
  }
  const parts = [title, settingsTiles(run.settings), run.extrapolates && h("p", { class: "warning" }, "These settings lie beyond all runs made so far.")];
  if (manual?.run_id === run_id) {
    const report = (status, fields = {}) => post(`manual/${status}`, { run_id, ...fields });
    if (manual.must_stop) return [parts, buttons(button("Stopped", () => report("aborted"), "danger"))];
    if (openForm === `readings:${run_id}`) {
      return [parts, form((readings) => report("finished", { readings }), inputs(lab.responses.filter((r) => !r.late), titled, () => ""), buttons(h("button", { class: "primary" }, "Save readings"), cancel))];
    }
    const next = manual.state === "accepted" ? button("Spraying", () => report("spraying"), "primary") : button("Finished", () => report("finished"), "primary");
    return [parts, buttons(next, button("Type readings", () => toggle(`readings:${run_id}`)), button("Give up this run", () => report("aborted"), "small"))];
  }
  if (phase !== "awaiting_approval") return parts;
  const go = state.paused ? button("Resume", () => command("resume"), "primary") : button("Approve", () => command("approve", { run_id }), "primary");
  const override = run.source !== "correction" && button("Override", () => toggle(`override:${run_id}`));
  return [parts, buttons(go, override, button("Skip", () => command("skip", { run_id })), endDay)];
}

function verdictsPanel({ state, lab }) {
  const lines = lab.responses.filter(({ name }) => state.verdicts[name]).map(({ name }) => {
    const [verdict, effect] = [state.verdicts[name], state.day_effects[name]];
    const detail = `Day effect ${signed(effect.estimate)} (${effect.interval.map((end) => signed(end)).join(" to ")}) on the link's scale`;
    return h("div", { class: `verdict ${verdict.status}` }, h("div", {}, h("p", {}, verdict.text), h("small", {}, detail)), intervalBar(verdict));
  });
  const warnings = [...state.outliers, ...state.misfits].map((flag) => flag.text).concat(state.advice.filter((text) => text !== state.correction?.text));
  return [
    h("h2", {}, state.initial ? "Models" : "Is today normal? Shifts at the recipe, with 95 % intervals"),
    lines.length ? lines : h("p", {}, state.initial ? "They are selected once all runs are made." : "The first run will tell."),
    warnings.map((text) => h("p", { class: "warning" }, text)),
  ];
}

function correctionPanel({ state, lab }) {
  const { correction } = state;
  if (!correction) return [];
  const rows = lab.responses.filter(({ name }) => correction.responses[name]).map((response) => {
    const { target, uncorrected, corrected } = correction.responses[response.name];
    return row([titled(response), ...[target, uncorrected, corrected].map((value) => figure(value, 4))]);
  });
  const confirming = state.runs.findLast((run) => run.confirmation);
  const checks = Object.entries(confirming?.confirmation ?? {});
  const missed = checks.filter(([, check]) => !check.agrees).map(([name]) => name);
  return [
    h("h2", {}, !correction.moved ? "The recipe" : correction.answer === "corrected" ? "Corrected settings (advice)" : "The best settings found"),
    settingsTiles(correction.settings),
    table(["Predicted", "Target", "At the recipe", "Corrected"], rows),
    correction.advice.filter((text) => !state.advice.includes(text)).map((text) => h("p", { class: "warning" }, text)),
    checks.length > 0 && h("p", { class: "warning" }, confirming.confirms, missed.length ? ` It missed its prediction of ${missed.join(", ")}.` : " It came out as predicted."),
    state.phase === "done" && buttons(button("Confirm with a run", () => command("confirm"))),
  ];
}

function runsPanel({ state, lab }) {
  if (!state.runs.length) return [];
  const rows = state.runs.map(({ run_id, settings, responses, source, excluded, reason }) => {
    const flagged = state.outliers.some((outlier) => outlier.run === run_id);
    const measured = Object.values(responses).some((value) => value != null);
    const name = [h("span", {}, run_id), h("small", {}, [SOURCES[source], excluded && "excluded", flagged && "does not fit", reason].filter(Boolean).join(" · "))];
    if (openForm === `exclude:${run_id}`) {
      const ask = form(
        (fields) => command("exclude_run", { run_id, reason: fields.reason || null }),
        buttons(h("input", { name: "reason", "aria-label": "Reason", placeholder: "Why? (optional)" }), h("button", { class: "small" }, "Exclude run"), button("Cancel", () => toggle(null), "small")),
      );
      return h("tr", {}, h("td", {}, name), h("td", { colspan: lab.factors.length + lab.responses.length + 1 }, ask));
    }
    const actions = measured && buttons(
      flagged && button("Repeat", () => command("repeat_run", { run_id }), "small"),
      excluded ? button("Include", () => command("include_run", { run_id }), "small") : button("Exclude", () => toggle(`exclude:${run_id}`), "small"),
    );
    const cells = [...lab.factors.map((f) => figure(settings[f.name], 6)), ...lab.responses.map((r) => figure(responses[r.name], 4))];
    return row([name, ...cells, actions], { class: excluded ? "excluded" : flagged ? "flagged" : "" });
  });
  return [h("h2", {}, "Today's runs"), table(["Run", ...lab.factors.map(({ name, unit }) => titled({ name, unit })), ...lab.responses.map(titled), ""], rows)];
}

function historyPanel({ state, lab }) {
  const charts = lab.responses.filter(({ name }) => state.history[name]?.length).map((response) =>
    h("div", {}, h("h3", {}, titled(response)), historyChart(response.label, state.history[response.name], response.tolerance)));
  return [
    h("h2", {}, "Shifts across days"),
    charts.length ? h("div", { class: "charts" }, charts) : h("p", {}, "No day has been measured yet."),
    state.trends.map((trend) => h("p", { class: "warning" }, trend.text)),
  ];
}

function liveCharts({ chart, lab }) {
  if (!chart.run && !chart.samples.length) return h("p", {}, "No sample has come yet.");
  return lab.responses.filter((r) => !r.late).map((response) => {
    const values = chart.samples.map((sample) => sample[response.name]).filter((value) => value != null);
    const interval = chart.run?.predicted[response.name]?.interval;
    return h("div", {}, h("h3", {}, `${titled(response)}: ${figure(values.at(-1), 4)}`), stripChart(response.label, values, interval));
  });
}

function render() {
  const { state, manual, lab, chart } = view;
  const [kind, headline, hint] = situation(view);
  const online = view.link === "online" && state != null;
  $("banner").className = kind;
  show("headline", headline, () => headline);
  show("hint", hint, () => hint);
  $("page").dataset.phase = state?.phase;
  $("page").disabled = !online;
  $("pause").disabled = online && (!state.day || state.paused); // a stop is worth trying, however things look
  document.title = `${headline} · ${lab?.rig ?? "spraydoe"}`;
  if (!state) return;

  $("rig").textContent = lab.rig;
  const labels = [state.simulated && "SIMULATED", state.day, lab.processes.length > 1 && state.process, state.recipe !== "production" && state.recipe];
  $("day").textContent = state.day ? `${labels.filter(Boolean).join(" · ")} · ${state.runs_done} of ${state.runs_planned} runs done · ${state.mode} mode` : "";
  const time = (moment) => new Date(moment).toLocaleString([], { dateStyle: "short", timeStyle: "short" });
  show("run", [state.run, state.phase, state.paused, state.runs_done, state.runs_planned, state.needs_initial, manual, openForm], () => runPanel(view));
  show("alarms", state.alarms, () => state.alarms.length > 0 && [
    h("h2", {}, "Alarms, latest first"),
    h("ul", {}, state.alarms.toReversed().map((alarm) => h("li", {}, h("small", {}, time(alarm.time)), ` ${alarm.message}`))),
  ]);
  show("live-title", chart.run?.run_id ?? "", () => (chart.run ? `Samples of ${chart.run.run_id}, and the predicted band` : "Live samples"));
  show("live", chart, () => liveCharts(view));
  show("verdicts", [state.verdicts, state.outliers, state.misfits, state.advice, state.initial, state.correction], () => verdictsPanel(view));
  show("correction", [state.correction, state.phase, state.runs], () => correctionPanel(view));
  show("runs", [state.runs, state.outliers, openForm], () => runsPanel(view));
  show("history", [state.history, state.trends], () => historyPanel(view));
  show("notes", state.notes, () => state.notes.map((note) => h("li", {}, h("small", {}, time(note.time * 1000)), ` ${note.text}`)));
}

async function poll() {
  try {
    view = await (await fetch("api/view", { signal: AbortSignal.timeout(2000) })).json();
  } catch {
    view = { ...view, link: "no_console" };
  }
  setTimeout(poll, POLL_MS);
  render();
}

$("pause").onclick = () => command("pause");
$("abort").onclick = () => command("abort");
$("dismiss").onclick = () => ($("refusal").hidden = true);
$("note").onsubmit = async (event) => {
  event.preventDefault();
  if (await command("note", { text: new FormData(event.target).get("text") })) event.target.reset();
};
poll();
