// Every node is built here, from text nodes and attributes, so users' text can never become markup.

const SVG_TAGS = new Set(["svg", "rect", "line", "polyline", "circle", "text", "title"]);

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

const present = (children) => [children].flat(Infinity).filter((child) => child || child === 0);

const shown = new Map();

// Draws a part of the page only when its inputs have changed, so that no click or typing is lost.
export function show(id, inputs, draw) {
  const key = JSON.stringify(inputs);
  if (shown.get(id) === key) return;
  shown.set(id, key);
  document.getElementById(id).replaceChildren(...present(draw()));
}

export const figure = (value, digits = 5) => (value == null ? "–" : String(Number(value.toPrecision(digits))));
export const signed = (value, digits = 3) => (value > 0 ? "+" : "") + figure(value, digits);
export const titled = (item) => (item.label || item.name) + (item.unit ? ` (${item.unit})` : "");

export function table(header, rows) {
  return h("table", {}, h("thead", {}, h("tr", {}, header.map((title) => h("th", {}, title)))), h("tbody", {}, rows));
}

export const row = (cells, attributes = {}) => h("tr", attributes, cells.map((cell) => h("td", {}, cell)));
