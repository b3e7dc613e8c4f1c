// One booth's page. Start reading here.

import { answerSettings, details, responsesPanel } from "./answer.js";
import { stripChart } from "./charts.js";
import { chosen, dayPanel, needsReadings, nextStep } from "./day.js";
import { offer } from "./dock.js";
import { $, button, field, form, h, row, show, tick } from "./elements.js";
import { openForm } from "./forms.js";
import { forgetHistory, notes, showHistory } from "./history.js";
import { runsKey, runsTable } from "./runs.js";
import { command, download, poll, signInForm, signedIn } from "./server.js";
import { asOf, progress, situation } from "./situation.js";
import { counted, figure, moment, numbered, titled, useLabels } from "./words.js";

const POLL_MS = 250;
let view = null;

function render() {
  const { link, state, lab, training } = view;
  if (lab) useLabels(lab);
  const isLive = link === "online" && state != null;
  const [tone, headline, hint, conclusion] = situation(view);
  const alarms = isLive ? state.unacknowledged ?? [] : [];
  document.title = [training && "TRAINING", alarms.length > 0 && "Alarm", headline, lab?.rig].filter(Boolean).join(" · ");
  document.documentElement.classList.toggle("training", Boolean(training));
  $("training").hidden = !training;
  const rig = lab?.rig ?? location.pathname.match(/\/rig\/([^/]+)\/$/)?.[1];
  if (rig) show("rig", training ? `TRAINING ${rig.replace("training-", "")}` : rig);
  show("day", isLive && progress(view));
  $("pause").disabled = isLive && (!state.day || state.paused || !view.you.may.includes("pause")); // a stop is worth trying, however things look

  $("banner").className = tone;
  show("headline", headline);
  show("age", conclusion && asOf(conclusion, view));
  show("hint", hint);
  show("waiting", alarms.length > 0 && `${counted(alarms.length, "alarm")} to acknowledge`);
  show("sign-in", link === "signed_out", () => link === "signed_out" && signInForm());
  // What is not current is not shown, so that nobody sprays on it.
  const live = (id, inputs, draw) => {
    $(id).hidden = !isLive; // and not emptied, as it may hold what someone has typed
    if (isLive) show(id, inputs(), draw);
  };
  live("now", () => dayKey(conclusion), () => [conclusion && answerSettings(lab, conclusion), dayPanel(view)]);
  live("alarms", () => [alarms, view.you, state.runs.length, state.day], () => alarmsPanel(alarms));
  live("responses", () => ({ ...state, run: null, plan: null, dropped: null }), () => responsesPanel(view));
  offer(isLive && nextStep(view));

  const [, tab, day] = location.hash.match(/^#(history|day\/(.*))$/) ?? [];
  const mayLook = view.you != null && link !== "no_console";
  show("tabs", mayLook && [Boolean(tab), view.you], () => mayLook && tabs(Boolean(tab)));
  $("today").hidden = Boolean(tab) || !isLive;
  $("history").hidden = !tab || !mayLook;
  if ($("history").hidden) forgetHistory();
  else showHistory(view, day && decoded(day));
  if (!$("today").hidden) showToday();
}

function decoded(text) {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}

function dayKey(conclusion) {
  const { state, manual, you } = view;
  const { run, phase, paused, mode, needs_initial } = state;
  if (openForm === `readings:${run?.run_id}`) return [openForm, Boolean(manual?.must_stop)];
  if (openForm === `override:${run?.run_id}` || openForm === `policy:${state.day}`) return [openForm, run?.run_id, phase, conclusion];
  return [run?.run_id, run?.extrapolates, phase, paused, mode, needs_initial, state.runs.length, conclusion, manual?.run_id, manual?.must_stop, needsReadings(view), you, openForm, chosen];
}

function alarmsPanel(alarms) {
  const isOld = (alarm) => alarm.day != null && alarm.day !== view.state.day;
  return [...new Set(alarms.toReversed().map((alarm) => alarm.code))].map((code) => {
    const same = alarms.filter((alarm) => alarm.code === code);
    const until = same.map((alarm) => alarm.time).sort().at(-1);
    return h("div", { class: "bad", role: "alert" },
      h("h2", {}, isOld(same.at(-1)) && `From the day ${same.at(-1).day}, which has ended: `, same[0].action),
      same.toReversed().map((alarm) => h("p", {}, h("small", {}, `Alarm, ${moment(alarm.time)}${isOld(alarm) ? `, on the day ${alarm.day}` : ""}. `), numbered(alarm.message, view.state.runs))),
      row(view.you.may.includes("acknowledge") && button("Acknowledge", () => command("acknowledge", { code, until }))));
  });
}

function tabs(isHistory) {
  const tab = (href, text, isOpen) => h("a", { href, "aria-current": isOpen && "page" }, text);
  const { name, role } = view.you;
  return [
    tab("#today", "Today", !isHistory),
    tab("#history", "History", isHistory),
    view.has_neighbours && tab("../../", "All booths", false),
    name && name !== "token" && signedIn(`${name}, ${role}`),
  ];
}

function showToday() {
  const { state, lab, you, chart } = view;
  const isCharted = state.day != null && chart.run != null && (chart.samples.length > 0 || state.phase === "spraying");
  show("samples", isCharted && chart, () => isCharted && liveCharts());
  const mayRepeat = state.paused || state.mode === "approve"; // or it would start the gun
  show("runs", runsKey("today", state.runs, state.outliers, you, mayRepeat, state.day, state.conclusion?.day), () => {
    const day = state.runs.length ? state.day : state.conclusion?.day;
    return day && [
      h("h2", {}, state.runs.length ? "Today's runs" : `The day ${day}`),
      state.runs.length > 0 && runsTable({ place: "today", runs: state.runs, lab, you, outliers: state.outliers, mayRepeat }),
      row(download("Download the report", "report.html", day), download("Download all runs", "runs.xlsx"), download("Download the audit", "audit.xlsx")),
    ];
  });
  show("noted", state.notes, () => notes(state.notes.toReversed()));
  show("note", you, () => you.may.includes("note") && noteForm());
  show("facts", state, () => details(view));
}

function liveCharts() {
  const { chart, lab } = view;
  const charts = lab.responses.filter((r) => !r.late).map((response) => {
    const values = chart.samples.map((sample) => sample[response.name]).filter((value) => value != null);
    const interval = chart.run.predicted[response.name]?.interval;
    const drawn = values.length || interval ? stripChart(`Samples of ${response.label}`, values, interval) : h("p", {}, "No sample yet.");
    return h("div", {}, h("h3", {}, `${titled(response)}: ${figure(values.at(-1), 4)}`), drawn);
  });
  return [h("h2", {}, "The sensor in the latest run, over what was expected"), h("div", { class: "strips" }, charts)];
}

const noteForm = () => form(
  async ({ text, maintenance }, node) => (await command("note", { text, maintenance: Boolean(maintenance) })) && node.reset(),
  field("New note", { name: "text", maxlength: 2000, required: true }),
  row(tick("This was maintenance, such as a new nozzle", { name: "maintenance" }), h("button", {}, "Add note")),
);

$("pause").onclick = () => command("pause");
$("abort").onclick = () => command("abort");
addEventListener("redraw", render);
addEventListener("hashchange", () => {
  render();
  $("tabs").scrollIntoView();
});
poll("api/view", POLL_MS, (answer) => {
  view = { training: view?.training, ...answer };
  render();
});
