// Talking to the console.

import { $, button, field, form, h, row } from "./elements.js";
import { labelled } from "./words.js";

const SETTLE_MS = 600;
const SILENCE = "The console did not answer. Look at the rig before you try again.";
const onTheWay = new Set();

export function refuse(text, kind = "") {
  $("refusal").className = kind;
  $("refusal").replaceChildren(...(text ? [h("span", {}, text), button("Dismiss", () => refuse(""))] : []));
}

// Gives whether it was done. The second tap of a double tap reaches nothing, unless it is on a stop.
export async function post(path, fields = {}) {
  if (onTheWay.has(path) && !/\/(abort|pause)$/.test(path)) return false;
  onTheWay.add(path);
  settle();
  let reply;
  try {
    const answer = await fetch(path, { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(fields) });
    reply = await replyOf(answer);
  } catch {
    reply = { ok: false, error: SILENCE };
  }
  onTheWay.delete(path);
  refuse(reply.ok ? "" : `${"command" in reply ? "Refused: " : ""}${labelled(reply.error)}`);
  if (reply.ok && path.endsWith("/abort")) confirmAbort();
  return reply.ok;
}

// The page may show nothing else of it, as when nobody is signed in.
function confirmAbort() {
  refuse("Abort was received, and no further run will start. Look at the gun.", "done");
  setTimeout(() => $("refusal").className === "done" && refuse(""), 5000);
}

export const command = (name, fields) => post(`api/command/${name}`, fields);

const replyOf = async (answer) => (answer.headers.get("Content-Type").includes("json") ? answer.json() : { ok: false, error: await answer.text() });

let settled;

// For when the page is about to shift under the finger.
export function settle() {
  document.body.classList.add("settling");
  clearTimeout(settled);
  settled = setTimeout(() => document.body.classList.remove("settling"), SETTLE_MS);
}

// What is asked for, or else `{ error }`.
export async function get(path, query) {
  try {
    return await replyOf(await fetch(`${path}?${new URLSearchParams(query)}`));
  } catch {
    return { error: "The console did not answer." };
  }
}

// Calls back with the answer, or else with the `link` that stands in for it.
export async function poll(path, everyMs, heard) {
  let answer;
  try {
    const response = await fetch(path, { signal: AbortSignal.timeout(3000) });
    answer = response.ok ? await response.json() : { link: response.status === 401 ? "signed_out" : "no_console" };
  } catch {
    answer = { link: "no_console" };
  }
  setTimeout(() => poll(path, everyMs, heard), everyMs);
  heard(answer);
}

export function download(text, file, day) {
  const href = `api/download/${file}${day ? `?${new URLSearchParams({ day })}` : ""}`;
  const save = async (event) => {
    event.preventDefault();
    const link = event.currentTarget;
    if (link.ariaBusy) return;
    link.ariaBusy = "true";
    try {
      const answer = await fetch(href);
      if (!answer.ok) return refuse((await replyOf(answer)).error);
      const url = URL.createObjectURL(await answer.blob());
      h("a", { href: url, download: answer.headers.get("Content-Disposition").split('"')[1] }).click();
      setTimeout(() => URL.revokeObjectURL(url), 60_000);
    } catch {
      refuse("The console did not answer.");
    } finally {
      link.ariaBusy = null;
    }
  };
  return h("a", { href, class: "button", onclick: save }, text);
}

export const signInForm = () => form(
  (fields, node) => post("api/sign_in", fields).then(() => (node.elements.password.value = "")),
  h("div", { class: "fields" },
    field("Name", { name: "name", required: true, autocomplete: "username", autocapitalize: "none" }),
    field("Password", { name: "password", type: "password", required: true, autocomplete: "current-password" })),
  row(h("button", { class: "primary" }, "Sign in")),
);

export const signedIn = (text) => h("span", { class: "you" }, h("span", {}, text), button("Sign out", () => post("api/sign_out")));
