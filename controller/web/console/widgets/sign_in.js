// Signing in with a token, and asking for one before an action.

import { field, h } from "../core/dom.js";
import { live, mayAct, signIn } from "../core/live.js";
import { attempt, faultLine, openDialog } from "./dialog.js";

export function signInForm(onSignedIn = () => {}) {
  const token = h("input", { type: "password", required: true, autofocus: true, autocomplete: "current-password" });
  const submit = h("button.primary", "Sign in");
  const fault = faultLine();
  const onsubmit = (event) => {
    event.preventDefault();
    attempt(submit, fault, async () => {
      if (!(await signIn(token.value.trim()))) throw new Error("The controller does not accept that token.");
      token.value = "";
      onSignedIn();
    });
  };
  const hint = h("p.quiet", "Tokens are made on the server with ", h("code", "cogen token"), ".");
  return h("form.stack", { onsubmit }, field("Token", token), hint, fault, h("div.buttons", submit));
}

export function openSignIn(reason = null, then = () => {}) {
  const form = signInForm(() => {
    dialog.close();
    then();
  });
  const dialog = openDialog("Sign in", reason && h("p", reason), form);
}

/** Run `action` now for an operator. Anybody else is asked to sign in first. */
export function asOperator(action) {
  if (mayAct()) return action();
  if (live.lost)
    return openDialog("No connection", h("p", "Nothing can be changed until the controller answers again."));
  const reason = live.session.name
    ? "Your token is a viewer's. This needs an operator's."
    : "This needs an operator's token.";
  return openSignIn(reason, () => mayAct() && action());
}
