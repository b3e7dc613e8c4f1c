// Every node is built here, from text nodes and attributes, so users' text can never become markup.

const SVG_TAGS = new Set(["svg", "rect", "line", "polyline", "circle", "text", "title"]);

export const $ = (id) => document.getElementById(id);

export function h(tag, attributes = {}, ...children) {
  const node = SVG_TAGS.has(tag)
    ? document.createElementNS("http://www.w3.org/2000/svg", tag)
    : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) node.addEventListener(name.slice(2), value);
    else if (value !== false && value != null) node.setAttribute(name, value);
  }
  node.append(...present(children));
  return node;
}

const present = (children) => [children].flat(Infinity).filter(Boolean);

const shown = new Map();

// Draws a part of the page only when its inputs have changed, so that no click or typing is lost. Says whether it did.
export function show(id, inputs, draw = () => inputs) {
  const key = JSON.stringify([inputs]);
  if (shown.get(id) === key) return false;
  shown.set(id, key);
  $(id).replaceChildren(...present(draw()));
  return true;
}

export const drawAllAnew = () => shown.clear();

export const button = (text, onclick, attributes = {}) => h("button", { type: "button", onclick, ...attributes }, text);
export const row = (...items) => present(items).length > 0 && h("div", { class: "row" }, items);
export const warning = (text) => h("p", { class: "warning" }, text);
export const field = (caption, attributes) => h("label", {}, h("span", {}, caption), h("input", { autocomplete: "off", ...attributes }));
export const numberField = (caption, name, value) => field(caption, { name, value, inputmode: "decimal" });
export const tick = (caption, attributes) => h("label", { class: "tick" }, h("input", { type: "checkbox", ...attributes }), caption);

// `options` are pairs of a value and its text.
export function choice(caption, options, chosen, attributes) {
  const items = options.map(([value, text]) => h("option", { value, selected: value === chosen }, text));
  return h("label", {}, h("span", {}, caption), h("select", attributes, items));
}

export const named = (names) => names.map((name) => [name, name]);

export function form(onsubmit, ...children) {
  const submit = (event) => {
    event.preventDefault();
    onsubmit(Object.fromEntries(new FormData(event.target)), event.target);
  };
  return h("form", { onsubmit: submit }, children);
}

export const table = (header, rows, attributes = {}) => h("table", attributes, h("thead", {}, h("tr", {}, header.map((title) => h(title ? "th" : "td", {}, title)))), h("tbody", {}, rows));

// On a narrow screen its rows become cards, in which each cell shows its own title.
export function wideTable(name, header, rows) {
  for (const line of rows) [...line.cells].forEach((cell, i) => i && header[i] && (cell.dataset.title = header[i]));
  return h("div", { class: "table", tabindex: 0, role: "group", "aria-label": name }, table(header, rows));
}

export const cells = (items, attributes = {}) => h("tr", attributes, items.map((item) => h("td", {}, item)));
