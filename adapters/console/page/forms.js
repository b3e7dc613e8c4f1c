// At most one form is open. It stands in the page and never over it, so Abort stays in reach.

import { button, form, h, row } from "./elements.js";
import { settle } from "./server.js";

export let openForm = null;

export function open(name) {
  openForm = name;
  settle();
  dispatchEvent(new Event("redraw"));
  document.querySelector("form.open :is(input, select)")?.focus();
}

// `send` gives whether it was done, and the form closes if so.
export function closingForm(label, send, ...children) {
  const submit = async (fields) => (await send(fields)) && open(null);
  const node = form(submit, children, row(h("button", { class: "primary" }, label), button("Cancel", () => open(null))));
  node.className = "open";
  return node;
}
