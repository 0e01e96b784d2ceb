// The top bar: site, views, the site's clock, sound, theme and who is signed in.

import { h, refill, setText } from "../core/dom.js";
import { clockWithSeconds, day, number } from "../core/format.js";
import { live, signIn } from "../core/live.js";
import { hornSwitch } from "./horn.js";
import { openSignIn } from "./sign_in.js";

function themeSwitch() {
  const root = document.documentElement.dataset;
  const other = () => (root.theme === "dark" ? "light" : "dark");
  const label = () => (root.theme === "dark" ? "Light" : "Dark");
  const button = h("button.plain", { title: "Change the colours" }, label());
  button.addEventListener("click", () => {
    root.theme = other();
    localStorage.setItem("cogen.theme", root.theme);
    setText(button, label());
    dispatchEvent(new Event("themechange"));
  });
  return button;
}

function account(session) {
  if (!session?.name) return h("button", { onclick: () => openSignIn() }, "Sign in");
  return [
    h("span.who", session.name, h("small", session.role)),
    h("button.plain", { onclick: () => signIn(null) }, "Sign out"),
  ];
}

export function header(views) {
  const site = h("h1", "cogen");
  const links = views.map(([name, label]) => h("a", { href: `#${name}` }, label));
  const [time, date, user] = [h("b"), h("small"), h("div.account")];
  const element = h("header", site, h("nav", links), h("div.clock", time, date), hornSwitch(), themeSwitch(), user);

  function update(current, readable) {
    for (const link of links) link.setAttribute("aria-current", link.hash === `#${current}` ? "page" : "false");
    refill(user, live.session, () => account(live.session));
    if (!readable) return;
    const { status } = live;
    setText(site, status.site);
    setText(time, clockWithSeconds(status.time));
    setText(date, `${day(status.time)} · ${status.speed === 1 ? status.timezone : `${number(status.speed)}× speed`}`);
  }
  return { element, update };
}
