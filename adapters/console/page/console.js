// One booth's page. Start reading here.

import { alarmsKey, alarmsPanel } from "./alarms.js";
import { answerPanel, details, responsesPanel } from "./answer.js";
import { stripChart } from "./charts.js";
import { dayPanel, needsReadings, nextStep, openDayForm } from "./day.js";
import { offer } from "./dock.js";
import { changeOwner, draft, remembering } from "./draft.js";
import { $, drawAllAnew, field, form, h, row, show, tick } from "./elements.js";
import { isOpen } from "./forms.js";
import { forgetHistory, notes, showHistory } from "./history.js";
import { clearNotices, follow, tell } from "./notices.js";
import { mayRepeat, runsKey, runsTable } from "./runs.js";
import { download, poll } from "./server.js";
import { showShift } from "./shift.js";
import { OPEN, mayAbort, signInForm, signedIn } from "./signin.js";
import { activeAlarms, asOf, progress, situation } from "./situation.js";
import { command, stop } from "./taps.js";
import { counted, figure, last, reversed, titled } from "./words.js";

const POLL_MS = 250;
let view = null;

function render() {
  const { link, state, lab, you, training } = view;
  const isLive = link === "online" && state != null;
  const [tone, headline, hint, conclusion] = situation(view);
  const alarms = isLive ? activeAlarms(state) : [];
  document.title = [training && "TRAINING", alarms.length > 0 && "Alarm", headline, lab?.rig].filter(Boolean).join(" · ");
  document.documentElement.classList.toggle("training", Boolean(training));
  $("training").hidden = !training;
  const rig = lab?.rig ?? location.pathname.match(/\/rig\/([^/]+)\/$/)?.[1];
  if (rig) show("rig", training ? `TRAINING ${rig.replace("training-", "")}` : rig);
  show("day", isLive && progress(view));
  $("abort").disabled = !mayAbort(you); // a stop is worth trying, however else things look
  $("pause").disabled = Boolean(you && !you.may.includes("pause")) || (isLive && (!state.day || state.paused));

  $("banner").className = tone;
  show("headline", headline);
  show("age", conclusion && asOf(conclusion, view));
  show("hint", hint);
  show("waiting", alarms.length > 0 && counted(alarms.length, "alarm"));
  show("sign-in", link === "signed_out", () => link === "signed_out" && signInForm());
  // What is not current is not shown, so that nobody sprays on it.
  const live = (id, inputs, draw) => {
    $(id).hidden = !isLive; // and not emptied, as it may hold what someone has typed
    if (isLive) show(id, inputs(), draw);
  };
  live("now", () => dayKey(conclusion), () => [conclusion && answerPanel(lab, conclusion, state.shift), dayPanel(view)]);
  live("alarms", () => alarmsKey(view), () => alarmsPanel(view));
  live("responses", () => ({ ...state, run: null, plan: null, dropped: null }), () => responsesPanel(view));

  const [, tab, kind, name] = location.hash.match(/^#(history|(day|part)\/(.*))$/) ?? [];
  const mayLook = lab != null;
  show("tabs", mayLook && [Boolean(tab), you], () => mayLook && tabs(Boolean(tab)));
  $("today").hidden = Boolean(tab) || !isLive;
  $("history").hidden = !tab || !mayLook;
  if ($("history").hidden) forgetHistory();
  else showHistory(view, kind, name && decoded(name));
  if (!$("today").hidden) showToday();
  offer(isLive && nextStep(view), !tab && !document.activeElement.matches("input, select"));
}

// Nothing that one user has opened, chosen or typed is left for the next.
function greet(you, before) {
  if (!changeOwner(you.ended == null ? `${you.role} ${you.name}` : null)) return;
  drawAllAnew();
  clearNotices();
  if (before && you.ended == null && !you.name) tell("open", OPEN);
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
  const { openForm, nextDay } = draft;
  if (isOpen(`readings:${run?.run_id}`)) return [openForm, Boolean(manual?.must_stop)];
  if (isOpen(`override:${run?.run_id}`) || openDayForm(state)) return [openForm, run?.run_id, phase, conclusion];
  return [run?.run_id, run?.extrapolates, phase, paused, mode, needs_initial, state.runs.length, state.forecast, state.shift?.turn && state.shift.settings, conclusion, manual?.run_id, manual?.must_stop, needsReadings(view), you, openForm, nextDay];
}

function tabs(isHistory) {
  const tab = (href, text, isOpen) => h("a", { href, "aria-current": isOpen && "page" }, text);
  const { name, role } = view.you;
  return [
    tab("#today", "Today", !isHistory),
    tab("#history", "History", isHistory),
    view.has_neighbours && tab("../../", "All booths", false),
    name && name !== "token" ? signedIn(`${name}, ${role}`) : !view.training && h("small", { class: "you" }, name ? "Open to whoever has the token" : "Open: nobody signs in here"),
  ];
}

function showToday() {
  const { state, lab, you, chart } = view;
  showShift(view);
  const isCharted = state.day != null && !state.shift?.readings.length && chart.run != null && (chart.samples.length > 0 || state.phase === "spraying");
  show("samples", isCharted && chart, () => isCharted && liveCharts());
  const canRepeat = mayRepeat(state);
  show("runs", runsKey("today", state.runs, state.outliers, you, canRepeat, state.day, state.conclusion?.day), () => {
    const day = state.runs.length ? state.day : state.conclusion?.day;
    return day && [
      h("h2", {}, state.runs.length ? "Today's runs" : `The day ${day}`),
      state.runs.length > 0 && runsTable({ place: "today", runs: state.runs, lab, you, outliers: state.outliers, canRepeat }),
      row(download("Download the report", "report.html", day), download("Download all runs", "runs.xlsx"), download("Download the audit", "audit.xlsx")),
    ];
  });
  show("noted", state.notes, () => notes(reversed(state.notes)));
  show("note", you, () => you.may.includes("note") && remembering("note", noteForm()));
  show("facts", state, () => details(view));
}

function liveCharts() {
  const { chart, lab } = view;
  const charts = lab.responses.filter((r) => !r.late).map((response) => {
    const values = chart.samples.map((sample) => sample[response.name]).filter((value) => value != null);
    const interval = chart.run.predicted[response.name]?.interval;
    const drawn = values.length || interval ? stripChart(`Samples of ${response.label}`, values, interval) : h("p", {}, "No sample yet.");
    return h("div", {}, h("h3", {}, `${titled(response)}: ${figure(last(values), 4)}`), drawn);
  });
  return [h("h2", {}, "The sensor in the latest run, over what was expected"), h("div", { class: "strips" }, charts)];
}

const noteForm = () => form(
  async ({ text, maintenance }, node) => (await command("note", { text, maintenance: Boolean(maintenance) })) && node.reset(),
  field("New note", { name: "text", maxlength: 2000, required: true }),
  row(tick("This was maintenance, such as a new nozzle", { name: "maintenance" }), h("button", {}, "Add note")),
);

$("pause").onclick = () => stop("pause");
$("abort").onclick = () => stop("abort");
addEventListener("redraw", render);
addEventListener("hashchange", () => {
  render();
  $("tabs").scrollIntoView();
});
poll("api/view", POLL_MS, (answer) => {
  const { link, state, you } = answer;
  if (you) greet(you, view?.you);
  view = { training: view?.training, you: view?.you, ...answer };
  follow(link !== "no_console" && [link, state?.day, state?.phase, state?.paused, state?.run?.run_id, view.manual?.state]);
  render();
});
