// Modal dialogs, and buttons whose work can fail.

import { h, setText } from "../core/dom.js";

/** Live updates never touch a dialog, so a half-filled form stays as it is. */
export function openDialog(title, ...content) {
  const close = h("button.plain", { type: "button", "aria-label": "Close", onclick: () => dialog.close() }, "✕");
  const heading = h("div.dialog-title", h("h2", title), close);
  const dialog = h("dialog", { "aria-label": title, onclose: () => dialog.remove() }, heading, content);
  document.body.append(dialog);
  dialog.showModal();
  return dialog;
}

export const faultLine = () => h("p.fault", { role: "alert" });

export const cancelButton = () =>
  h("button", { type: "button", onclick: (event) => event.target.closest("dialog").close() }, "Cancel");

/** Do `work` with `button` disabled, so that a double click acts once. A failure shows in `fault`, or in a dialog. */
export async function attempt(button, fault, work) {
  button.disabled = true;
  if (fault) setText(fault, "");
  try {
    await work();
  } catch (error) {
    if (fault) setText(fault, error.message);
    else openDialog("Not done", h("p.fault", { role: "alert" }, error.message));
  } finally {
    button.disabled = false;
  }
}

export function workButton(label, work, { fault = null, kind = "" } = {}) {
  const button = h("button", { type: "button", class: kind, onclick: () => attempt(button, fault, work) }, label);
  return button;
}
