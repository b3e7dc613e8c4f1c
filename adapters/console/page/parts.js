// In History: finding a part, and what it was sprayed with.
import { cells, field, form, h, row, table, warning } from "./elements.js";
import { download, get } from "./server.js";
import { describe, linkToPart } from "./shift.js";
import { figure, moment, titled } from "./words.js";

export function partSearch() {
  const found = h("ul", { id: "found" });
  const line = ({ part, order, time, objection }) => h("li", {}, linkToPart(part), " ", h("small", {}, [moment(time * 1000), order && `order ${order}`, objection && "not cleared"].filter(Boolean).join(" · ")));
  const search = async ({ name }) => {
    const { parts, error } = await get("api/parts", { name });
    found.replaceChildren(...(parts?.length ? parts.map(line) : [h("li", {}, error ?? "No part or order has that in its name.")]));
  };
  return [form(search, row(field("Part or order", { name: "name", maxlength: 200 }), h("button", {}, "Search"))), found];
}

export function onePart({ lab, sprayings }) {
  const name = sprayings[0].part.part;
  return [h("p", {}, h("a", { href: "#history" }, "‹ All days")), h("h2", {}, `Part ${name}`), sprayings.map((each) => spraying(lab, each)), row(download("Download its report", "part.html", name, "part"))];
}

function spraying(lab, { part, answer, endings, lab: results, ...readings }) {
  const list = (title, items) => [h("h3", {}, title), items.length ? h("ul", {}, items.map((item) => h("li", {}, item))) : h("p", {}, "None.")];
  const basis = answer?.correction.basis;
  const limits = (name) => Object.entries(basis?.limits.responses[name] ?? {}).map(([side, limit]) => `${side} ${figure(limit)}`).join(", ") || "none";
  const facts = [
    `From ${moment(part.time * 1000)} ${part.ended ? `to ${moment(part.ended * 1000)}` : "and still in progress"}${part.by ? `, started by ${part.by}` : ""}.`,
    part.order && `Order ${part.order}.`,
    part.day && `Day ${part.day}, process ${part.process}, recipe ${part.recipe}.`,
    part.settings_from && `${describe(lab.factors, part.settings)}, ${lab.origins[part.settings_from]}.`,
    Object.entries(part.conditions).map(([name, value]) => `${name} ${value}`).join(", "),
  ];
  return [
    h("h3", { class: "then" }, `${answer?.simulated ? "Simulated: " : ""}${part.objection ? "Started without clearance" : "Cleared when it was started"}`),
    part.objection && warning(part.objection),
    endings.map((ending) => warning(`While it was sprayed: ${ending.text}`)),
    facts.filter(Boolean).map((fact) => h("p", {}, fact)),
    answer && [
      h("h3", {}, "The answer that stood"),
      h("p", {}, answer.correction.text),
      table(["At its settings", "Limits then", "Predicted"], lab.responses.filter(({ name }) => part.predicted[name]).map((r) => cells([titled(r), limits(r.name), figure(part.predicted[r.name].mean, 4)]))),
      list("Its runs", (basis?.runs ?? []).map((run) => `Run ${run.number}, at ${describe(lab.factors, run.settings)}: ${describe(lab.responses, run.responses, 4)}`)),
    ],
    list("Readings", ["before", "during", "after"].flatMap((when) => readings[when].map((each) => [h("small", {}, `${when}, ${moment(each.time * 1000)} `), `${describe(lab.responses, each.responses, 4)}. ${each.text}`]))),
    list("Lab results", results.map(({ run, values }) => `${run ? `Of run ${run}` : "Of this part"}: ${describe(lab.responses, values, 6)}`)),
  ];
}
