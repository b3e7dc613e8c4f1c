// Who is at the page.

import { button, field, form, h, row } from "./elements.js";
import { tap } from "./taps.js";

export const OPEN = "This rig is open: it has no users, so whoever has this page may do all that an engineer may.";

// What the console has not said yet is worth trying.
export const mayAbort = (you) => !you || you.may.includes("abort");

export const signInForm = () => form(
  (fields, node) => tap("api/sign_in", "Sign in", fields).then(() => (node.elements.password.value = "")),
  h("div", { class: "fields" },
    field("Name", { name: "name", required: true, autocomplete: "username", autocapitalize: "none" }),
    field("Password", { name: "password", type: "password", required: true, autocomplete: "current-password" })),
  row(h("button", { class: "primary" }, "Sign in")),
);

export const signedIn = (text) => h("span", { class: "you" }, h("span", {}, text), button("Sign out", () => tap("api/sign_out", "Sign out")));
