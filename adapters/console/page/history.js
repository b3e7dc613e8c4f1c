// All days of a process as control charts and as a list, and one day with each answer that it gave. They come from the store.

import { caveats, responseBars, settingsTiles } from "./answer.js";
import { controlChart } from "./charts.js";
import { $, cells, choice, h, named, row, show, table, warning } from "./elements.js";
import { onePart, partSearch } from "./parts.js";
import { runsKey, runsTable } from "./runs.js";
import { download, get } from "./server.js";
import { isToSpray, powder } from "./situation.js";
import { called, counted, figure, moment, numberOf, reversed, titled } from "./words.js";

const linkTo = (day) => `#day/${encodeURIComponent(day)}`;
let process = null;
let edits = 0;
let loaded = { key: null, number: 0 };

// Asks anew when `inputs` change, and keeps what it has on show meanwhile.
function load(path, query, inputs) {
  const [subject, key] = [JSON.stringify([path, query]), JSON.stringify([path, query, inputs, edits])];
  if (key !== loaded.key) {
    loaded = { ...loaded, subject, key, data: subject === loaded.subject ? loaded.data : null };
    get(path, query).then((data) => {
      if (key !== loaded.key) return;
      loaded = { ...loaded, data, number: loaded.number + 1 };
      dispatchEvent(new Event("redraw"));
    });
  }
  return loaded.data;
}

export function forgetHistory() {
  loaded = { key: null, number: loaded.number };
}

// `kind` is "day" or "part", with its `name`. Without one, it shows all days.
export function showHistory({ state, lab, you }, kind, name) {
  const news = [state?.day, state?.runs, state?.notes, state?.conclusion?.published, state?.conclusion?.outdated, kind === "part" && [state?.parts, state?.conclusion?.time]];
  const data = kind ? load(`api/${kind}`, { name }, news) : load("api/history", { process: process ?? lab.process }, news);
  const hasParts = !kind && Boolean(lab.watches || state?.parts.length);
  show("search", hasParts, () => hasParts && partSearch());
  const key = [loaded.subject, data && loaded.number];
  if (!data || data.error) {
    show("charts", key, () => (data ? warning(data.error) : h("p", {}, "Loading…")));
    show("days", null);
  } else if (kind === "part") {
    show("charts", key, () => onePart(data));
    show("days", null);
  } else if (!kind) {
    show("charts", [key, $("charts").clientWidth], () => charts(data));
    show("days", key, () => dayList(data));
  } else {
    show("charts", key, () => oneDay(data));
    const runs = { place: "history", runs: data.runs, lab: data.lab, you, changed: () => edits++ };
    show("days", runsKey("history", data.runs, you, key), () => data.runs.length > 0 && [h("h2", {}, "Its runs, as they are now"), runsTable(runs)]);
  }
}

function charts({ lab, recipe, stretches, bands, trends, learnt, maintenance }) {
  const room = $("charts").clientWidth - 34;
  const width = room > 1000 ? room / 2 - 12 : room;
  const drawn = lab.responses.map((response) => {
    const days = stretches.flatMap((stretch, n) => (stretch[response.name] ?? []).map((day, i) => ({ ...day, mark: n && !i ? "N" : day.maintenance && "M" })));
    const trend = trends.find((each) => each.response === response.name);
    const chart = days.length > 0 && controlChart(`${response.label} on ${counted(days.length, "day")}`, width, days, bands[response.name], trend, (day) => (location.hash = linkTo(day)));
    return chart && h("div", {}, h("h3", {}, titled(response)), chart, trend && warning(trend.text));
  }).filter(Boolean);
  const isPractice = stretches.some((stretch) => Object.values(stretch).flat().some((day) => day.simulated));
  const choose = (event) => {
    process = event.target.value;
    dispatchEvent(new Event("redraw"));
  };
  return [
    h("h2", {}, ["Each day's distance from target", ...(recipe ? powder({ process: lab.process, recipe }, lab) : []), isPractice && "simulated"].filter(Boolean).join(" · ")),
    lab.processes.length > 1 && h("div", { class: "fields" }, choice("Show the process", named(lab.processes), lab.process, { onchange: choose })),
    drawn.length > 0 ? [
      h("div", { class: room > 1000 ? "control two" : "control" }, drawn),
      h("p", {}, h("small", {}, "Solid lines are the limits, and a square is a day beyond them. A dashed slope is the drift and its forecast. M is maintenance, and N a new initial day.")),
    ] : h("p", {}, "No day has been measured yet."),
    learnt.length > 0 && [h("h3", {}, "What the days have shown, with 95 % intervals"), h("ul", { id: "learnt" }, learnt.map(({ text }) => h("li", {}, text)))],
    maintenance.length > 0 && [h("h3", {}, "Maintenance"), notes(reversed(maintenance))],
  ];
}

export const notes = (list) => h("ul", {}, list.map((note) => h("li", {}, h("small", {}, moment(note.time * 1000), note.maintenance && " · maintenance"), ` ${note.text}`)));

function dayList({ lab, days }) {
  const hasRecipes = lab.recipe_names[lab.process].length > 1;
  const said = ({ answers }) => Object.entries(answers).map(([recipe, headline]) => h("div", {}, headline, hasRecipes && h("small", {}, `recipe ${recipe}`)));
  const line = (day) => cells([
    [h("a", { href: linkTo(day.name) }, day.name), h("small", {}, day.simulated && "simulated")],
    day.is_initial ? "Initial day" : said(day).length ? said(day) : "–",
    [String(day.runs), day.late > 0 && h("small", {}, `${day.late} without late values`)],
  ]);
  return [
    h("h2", {}, counted(days.length, "day")),
    row(download("Download all runs", "runs.xlsx"), download("Download the audit", "audit.xlsx")),
    days.length > 0 && table(["Day", "Answer then", "Runs"], reversed(days).map(line)),
  ];
}

function amendment({ time, by, reason, details }, lab, runs) {
  const shown = (value) => (value == null ? "no value" : figure(value, 6));
  const changes = [...lab.factors, ...lab.responses].filter(({ name }) => name in details.new).map((item) => `${called(item)} from ${shown(details.old[item.name])} to ${shown(details.new[item.name])}`);
  const text = ` Run ${numberOf(details.run_id, runs)}: ${changes.join(", ")}.`;
  return h("li", {}, h("small", {}, [moment(time * 1000), by].filter(Boolean).join(" · ")), text, reason && ` Reason: ${reason}`);
}

function published(lab, { correction, verdicts, recipe, published: time, outdated, ended }) {
  const about = [moment(time), lab.recipe_names[lab.process].length > 1 && `recipe ${recipe}`].filter(Boolean).join(" · ");
  return h("div", { class: "pair" },
    h("div", {},
      h("h3", { class: "then" }, `Advised then: ${correction.headline}`),
      h("p", {}, h("small", {}, `${about}. This is a record, and no advice for now.`)),
      h("p", {}, correction.reason),
      caveats(correction),
      isToSpray(correction) && settingsTiles(lab, correction.settings),
      outdated && warning(`It ended${ended ? ` on ${moment(ended)}` : ""}. ${outdated}`)),
    h("div", {}, responseBars(lab, verdicts, correction)));
}

const recomputedPair = (lab, { finding, verdicts, correction }) => h("div", { class: "pair", id: "recomputed" },
  h("div", {},
    h("h3", { class: "then" }, "Recomputed"),
    h("p", {}, h("small", {}, "From the runs and the config as they are now. It was never published, and is no leave to spray.")),
    h("p", {}, finding),
    correction.answer === "corrected" && settingsTiles(lab, correction.settings)),
  h("div", {}, responseBars(lab, verdicts, correction)));

function oneDay({ lab, day, conditions, answers, recomputed, runs, amendments, notes: noted }) {
  const kind = [day.is_initial && "initial day", day.simulated && "simulated", lab.processes.length > 1 && `process ${day.process}`].filter(Boolean);
  return [
    h("p", {}, h("a", { href: "#history" }, "‹ All days")),
    h("h2", {}, [`The day ${day.name}`, ...kind].join(" · ")),
    conditions && h("p", {}, `Conditions: ${conditions}.`),
    answers.length ? answers.map((answer) => published(lab, answer)) : h("p", {}, "Nothing was advised on that day."),
    recomputed && recomputedPair(lab, recomputed),
    noted.length > 0 && [h("h3", {}, "Notes"), notes(noted)],
    amendments.length > 0 && [
      h("h3", {}, "Amendments"),
      h("ul", {}, amendments.map((entry) => amendment(entry, lab, runs))),
    ],
    row(download("Download its report", "report.html", day.name), download("Download its audit", "audit.xlsx", day.name)),
  ];
}
