// At most one form is open. It stands in the page and never over it, so Abort stays in reach.

import { draft, forgetTyped, keep, remembering } from "./draft.js";
import { button, form, h, row } from "./elements.js";
import { clearNotices, tell } from "./notices.js";
import { settle } from "./taps.js";

export const isOpen = (name) => draft.openForm === name;

export function open(name) {
  forgetTyped(draft.openForm);
  keep({ openForm: name });
  settle();
  dispatchEvent(new Event("redraw"));
  const opened = document.querySelector("form.open");
  opened?.scrollIntoView({ block: "nearest" });
  opened?.querySelector("input, select")?.focus();
}

function cancel() {
  clearNotices();
  open(null);
}

// `send` gives whether it was done, and the form closes if so.
export function closingForm(label, send, ...children) {
  const name = draft.openForm;
  const submit = async (fields) => (await send(fields)) && isOpen(name) && open(null);
  const node = form(submit, children, row(h("button", { class: "primary" }, label), button("Cancel", cancel)));
  node.className = "open";
  return remembering(name, node);
}

export const typedNumber = (text) => Number(text.trim().replace(",", ".") || NaN);

// A slipped digit may well be a possible value. So the sentences that `doubtsOf` gives are asked about once.
export function askingFirst(doubtsOf, send) {
  let asked = null;
  return (fields) => {
    const doubts = doubtsOf(fields).join(" ");
    if (!doubts || doubts === asked) return send(fields);
    asked = doubts;
    settle();
    tell("doubt", `${doubts} Is that right? Mend it, or save again if it is.`);
    return false;
  };
}
