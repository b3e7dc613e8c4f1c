// After the morning: the part in progress, the settings in force, and each response over time.
import { shiftChart } from "./charts.js";
import { $, button, field, form, h, numberField, row, show, warning } from "./elements.js";
import { closingForm, isOpen, open } from "./forms.js";
import { partInProgress } from "./situation.js";
import { command } from "./taps.js";
import { called, clock, figure, titled, withUnit } from "./words.js";

export const describe = (items, values, digits = 10) => items.filter(({ name }) => values[name] != null).map((item) => `${called(item)} ${withUnit(figure(values[item.name], digits), item)}`).join(", ");
export const linkToPart = (part) => h("a", { href: `#part/${encodeURIComponent(part)}` }, part);

export function showShift(view) {
  const { state, lab, you } = view;
  const [shift, part] = [state.shift, partInProgress(state)];
  $("shift").hidden = !part && !(lab.watches && (state.conclusion || state.phase === "idle"));
  show("part", [part, you], () => partPanel(part, you));
  show("scan", you, () => you.may.includes("start_part") && scanForm());
  const openForm = shift && Object.keys(FORMS).find((name) => isOpen(name));
  show("in-force", openForm ?? [shift && { ...shift, readings: null, is_reading: null }, you], () => (openForm ? FORMS[openForm](view) : shift && inForce(view)));
  show("course", [shift?.readings, shift?.is_reading, state.parts, state.conclusion?.time, $("course").clientWidth], () => shift && charts(view));
}

function partPanel(part, you) {
  if (!part) return h("h2", {}, "No part is in progress");
  return [
    h("h2", {}, "Part in progress"),
    row(h("b", { class: "then" }, linkToPart(part.part)), h("span", {}, [part.order && `order ${part.order}`, `since ${clock(part.time)}`].filter(Boolean).join(" · ")), you.may.includes("end_part") && button("End part", () => command("end_part", { part: part.part }))),
    part.objection && warning(`It was started without clearance. ${part.objection}`),
  ];
}

// A refused code stays selected, so that the next scan replaces it.
function scanForm() {
  const start = async ({ part }, node) => ((await command("start_part", { part })) ? node.reset() : $("next-part").select());
  return form(start, row(field("Next part: scan or type its number", { id: "next-part", name: "part", maxlength: 200, required: true }), h("button", {}, "Start part")));
}

// A scanner is a keyboard. Its code must land in the field, and its Enter on no button.
addEventListener("keydown", ({ key, ctrlKey, metaKey, target }) => {
  if (/^\S$/.test(key) && !ctrlKey && !metaKey && !target.matches("input, select") && $("next-part")?.offsetParent) $("next-part").select();
});

function inForce({ state: { shift }, lab, you }) {
  const may = (right, text, name) => you.may.includes(right) && button(text, () => open(name));
  return [
    h("h2", {}, "Settings in force"),
    h("p", {}, `${describe(lab.factors, shift.settings)}, ${lab.origins[shift.settings_from]}.`),
    shift.ignored && warning(`The latest samples made no reading. ${shift.ignored}`),
    row(may("record_reading", "Type a reading", "reading"), may("dial_in", "Other settings are dialled in", "dialled")),
  ];
}

const FORMS = {
  reading: ({ lab }) => closingForm("Save the reading", (responses) => command("record_reading", { responses }), h("div", { class: "fields" }, lab.responses.filter((r) => !r.late).map((r) => numberField(titled(r), r.name)))),
  dialled: ({ lab, state }) => closingForm("These are dialled in", (settings) => command("dial_in", { settings }), h("div", { class: "fields" }, lab.factors.map((f) => numberField(titled(f), f.name, state.shift.settings[f.name])))),
};

function charts({ state: { shift, parts, conclusion }, lab }) {
  const title = h("h2", {}, shift.is_reading ? "Readings: one is being taken…" : "Readings");
  if (!shift.readings.length) return [title, h("p", {}, "There is none yet. Park the gun before the sensor, or type one.")];
  const room = $("course").clientWidth;
  const drawn = lab.responses.filter(({ name }) => shift.readings.some((each) => each.responses[name] != null)).map((response) => {
    const { lower, upper } = conclusion.verdicts[response.name] ?? {};
    return h("div", {}, h("h3", {}, titled(response)), shiftChart(`${response.label} over the shift`, room > 900 ? room / 2 - 12 : room, shift.readings, response.name, [lower, upper], parts));
  });
  return [title, h("div", { class: room > 900 ? "control two" : "control" }, drawn), h("p", {}, h("small", {}, "Solid lines are the limits, and grey stretches are parts. A square is a reading that did not clear the rig, and S a change of settings."))];
}
