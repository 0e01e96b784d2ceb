// The strip that answers "is all well?" from across the room.

import { h, setText } from "../core/dom.js";
import { UNKNOWN, clock, duration, label, labelled, money, ms, number, sentence, when, words } from "../core/format.js";
import { hasPlan, live } from "../core/live.js";
import { MARKS, standingAlarms } from "../core/states.js";
import { openModeDialog } from "./mode_dialog.js";
import { asOperator } from "./sign_in.js";

// Each reading gives [value, detail, tone].

function mode({ status }) {
  if (status.driving) return [words(status.mode), "Driving the plant"];
  if (status.mode === "automatic") return ["Not driving", sentence(labelled(status.not_driving_because ?? "")), "warning"];
  return [words(status.mode), status.mode === "advisory" ? "Plans, and sends nothing" : "Only reads", "ordered"];
}

function link({ status: { link, time } }) {
  if (link.connected)
    return ["Healthy", `DCS in ${link.remote ? "remote" : "local"} · ${number(1000 * link.latency_seconds)}\u00a0ms`];
  return [
    "Down",
    link.last_reading ? `Last reading at ${when(link.last_reading, time)}` : "No reading yet",
    "critical",
  ];
}

function plan({ status, plant }) {
  const next =
    status.mode === "paused"
      ? "Planning is paused"
      : `Next cycle in ${duration(ms(status.next_cycle) - ms(status.time))}`;
  if (!hasPlan()) return ["None yet", next, "warning"];
  const age = `${duration(1000 * status.plan_age_seconds)} old`;
  if (status.last_cycle?.fallback) return [age, "Planning failed: following the last plan", "warning"];
  if (status.last_cycle?.status === "shortfall") return ["Shortfall", `${age} · ${next.toLowerCase()}`, "warning"];
  return [age, next, status.plan_age_seconds > 2 * 60 * plant.step_minutes ? "warning" : null];
}

function nextSwitch({ status, insights, plant }) {
  if (!insights) return [UNKNOWN, ""];
  const ahead = insights.switches.filter(
    (next) => ms(next.time) > ms(status.time) || status.units[next.unit]?.running !== next.on,
  );
  if (!ahead.length)
    return insights.switches_left_out ? ["See the timeline", ""] : ["None", `in the next ${plant.horizon_hours} h`];
  const [first] = ahead;
  const wait = ms(first.time) - ms(status.time);
  const others = ahead.some((next) => next !== first && next.time === first.time) ? ", with others" : "";
  return [
    `${first.on ? "Start" : "Stop"} ${label(first.unit)}`,
    (wait > 0 ? `at ${clock(first.time)}, in ${duration(wait)}` : "now") + (status.driving ? others : " (advice only)"),
  ];
}

function alarms({ status }) {
  const standing = standingAlarms(status);
  const active = standing.filter((alarm) => !alarm.cleared_at).length;
  const unseen = status.unacknowledged.length;
  const answer = unseen ? `${unseen} to acknowledge` : active ? "All acknowledged" : "Nothing to acknowledge";
  const shelved = status.shelves.length ? ` · ${status.shelves.length} shelved` : "";
  const tone = standing.some((alarm) => alarm.severity === "critical") ? "critical" : standing[0]?.severity;
  return [`${active || "None"} active`, answer + shelved, tone];
}

function cost({ status: { cost_today: total, demand_cost_today: demand, missing_minutes_today: missing } }) {
  const notes = [
    missing && `Leaves out ${duration(60_000 * missing)} not on record`,
    demand && `${money(demand)} is demand charge`,
  ];
  return [money(total), notes.filter(Boolean).join(" · ") || "Metered since midnight"];
}

function saving({ insights }) {
  if (!insights?.saving) return [UNKNOWN, insights?.complete ? "No estimate" : "Working it out…"];
  const { money: saved, percent, base, hours, rule_label: rule } = insights.saving;
  const share = percent == null ? "" : `${number(percent, 1)} % of ${money(base)}, `;
  return [money(saved), `Next ${hours} h: ${share}against “${rule}”`];
}

function tile(heading, reading, tag = "div", attributes = {}) {
  const [value, detail] = [h("b"), h("small")];
  const element = h(`${tag}.tile`, { "data-tile": reading.name, ...attributes }, h("span", heading), value, detail);
  function update() {
    const [text, note, tone] = reading(live);
    setText(value, MARKS[tone] ? `${MARKS[tone]} ${text}` : text);
    setText(detail, note);
    element.title = `${text}: ${note}`;
    element.dataset.tone = tone ?? "";
  }
  return { element, update };
}

export function glance() {
  const tiles = [
    tile(["Mode", h("u", "Change")], mode, "button", { onclick: () => asOperator(openModeDialog) }),
    tile("Link", link),
    tile("Plan", plan),
    tile("Next start or stop", nextSwitch),
    tile("Alarms", alarms, "a", { href: "#alarms" }),
    tile("Cost today", cost),
    tile("Estimated saving", saving),
  ];
  return {
    element: h(
      "section.glance",
      { "aria-label": "At a glance" },
      tiles.map(({ element }) => element),
    ),
    update: () => tiles.forEach(({ update }) => update()),
  };
}
