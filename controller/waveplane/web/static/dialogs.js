// Questions that must be answered before anything else is done.

import { html } from "./dom.js";

/** Resolves with the value of the button that closed it. The first button is what Enter presses. */
function ask(heading, content, buttons) {
  const button = ([value, text, style]) => html("button", { value, class: style }, text);
  const actions = html("div", { class: "actions" }, buttons.map(button));
  const form = html("form", { method: "dialog" }, html("h2", {}, heading), content, actions);
  const dialog = html("dialog", { "aria-label": heading }, form);
  document.body.append(dialog);
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.onclose = () => {
      dialog.remove();
      resolve(dialog.returnValue);
    };
  });
}

export async function confirmed(heading, text, deed) {
  return (await ask(heading, html("p", {}, text), [["no", "Keep it"], ["yes", deed, "danger"]])) === "yes";
}

export const tell = (heading, text) => ask(heading, html("p", { class: "notice bad" }, text), [["ok", "Close"]]);

export async function askForToken(problem) {
  const input = html("input", {
    type: "password",
    "aria-label": "Token",
    autocomplete: "off",
    required: true,
    pattern: "\\s*[!-~]+\\s*",
  });
  const text = problem ? html("p", { class: "notice bad" }, problem) : html("p", {}, "This controller needs a token.");
  await ask("Sign in", [text, input], [["ok", "Sign in", "primary"]]);
  return input.validity.valid ? input.value.trim() : "";
}
