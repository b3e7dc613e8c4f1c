// All that a user has opened, chosen or typed, and not yet sent. It outlasts a reload of this tab, but never its user.

const KEY = `draft ${location.pathname}`;
const blank = (owner) => ({ owner, openForm: null, nextDay: {}, typed: {} });

function stored() {
  try {
    return JSON.parse(sessionStorage.getItem(KEY));
  } catch {
    return null;
  }
}

export let draft = stored() ?? blank(null);

export function keep(changes) {
  draft = { ...draft, ...changes };
  try {
    sessionStorage.setItem(KEY, JSON.stringify(draft));
  } catch {
    // A browser that stores nothing loses it at a reload.
  }
}

// Starts afresh if the draft is someone else's, and says whether it did.
export function changeOwner(owner) {
  if (owner === draft.owner) return false;
  keep(blank(owner));
  return true;
}

export const forgetTyped = (name) => keep({ typed: { ...draft.typed, [name]: undefined } });

// Gives a form back what was typed into it under this name, and keeps what is typed from now on.
export function remembering(name, form) {
  const part = (input) => (input.type === "checkbox" ? "checked" : "value");
  for (const input of form.querySelectorAll("[name]")) input[part(input)] = draft.typed[name]?.[input.name] ?? input[part(input)];
  form.addEventListener("input", ({ target }) => keep({ typed: { ...draft.typed, [name]: { ...draft.typed[name], [target.name]: target[part(target)] } } }));
  form.addEventListener("reset", () => forgetTyped(name));
  return form;
}
