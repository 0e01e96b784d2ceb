// The view to leave on screen: past and plan on one time axis, and beside them what needs attention.

import { get, send } from "../core/api.js";
import { fill, h, panel, refill, setText } from "../core/dom.js";
import { day, label, labelled, money, when } from "../core/format.js";
import { hasPlan, live, loader } from "../core/live.js";
import { MARKS, standingAlarms } from "../core/states.js";
import { THIN_HISTORY } from "../trends/charts.js";
import { trends } from "../trends/trends.js";
import { alarmList } from "../widgets/alarm_list.js";
import { openOverrideDialog } from "../widgets/override_dialog.js";
import { overrideList } from "../widgets/override_list.js";
import { changeList, cycleFacts, facts } from "../widgets/plan_facts.js";
import { confirmWithPreview } from "../widgets/preview.js";
import { asOperator } from "../widgets/sign_in.js";
import { switchList } from "../widgets/switch_list.js";

const ALARMS_SHOWN = 3;
const CHANGES_SHOWN = 4;
const SHORTFALLS_SHOWN = 4;

function confirmReplan() {
  confirmWithPreview({
    title: "Re-plan now",
    intro: "A new plan is made from the latest readings. This preview uses those of the last cycle.",
    change: {},
    label: "Re-plan",
    act: () => send("POST", "replan"),
  });
}

function ruleFact({ rule_label: rule, rule_based_cost: cost, money: saved, peak_money: peak, caveat }) {
  // The saving is not this less the planned cost above it, which leaves the stores unsettled.
  const outcome = (sum) => (sum < 0 ? `earn ${money(-sum)}` : `cost ${money(sum)}`);
  const both = `“${rule}” would ${outcome(cost)}. On the same terms, planning would ${outcome(cost - saved)}.`;
  const charge = `Its demand charge would be ${money(Math.abs(peak))} ${peak > 0 ? "higher" : "lower"}.`;
  return [both, Math.abs(peak) >= 1 && charge, caveat].filter(Boolean).join(" ");
}

function thinForecasts(timeline) {
  const buses = Object.entries(timeline?.buses ?? {});
  return Object.entries(THIN_HISTORY).flatMap(([method, text]) => {
    const names = buses.filter(([, track]) => track.method === method).map(([name]) => label(name));
    return names.length ? [`For ${names.join(", ")}, it ${text}.`] : [];
  });
}

function planFacts({ status, insights }, timeline) {
  const thin = thinForecasts(timeline);
  const saving = insights?.saving;
  const estimated = Object.entries(status.estimated_from).map(
    ([column, from]) => `${column} from ${when(from, status.time)}`,
  );
  return [
    ...cycleFacts(status.last_cycle),
    saving && ["Best fixed rule", ruleFact(saving)],
    thin.length > 0 && ["Forecast", thin.join(" ")],
    estimated.length > 0 && ["Not yet known", `Estimated: ${estimated.join(", ")}`],
  ];
}

/** The first thing to know after a trip. Only a plan that has left the unit out can say it. */
function cover({ status, plant }, timeline) {
  const leftOut = (unit) => timeline.units[unit]?.barred.at(-1) === 1;
  const planKnowsTrips =
    timeline && Object.entries(status.units).every(([unit, { available }]) => available || leftOut(unit));
  if (!status.driving || !status.ready || !planKnowsTrips) return "";
  if (status.last_cycle?.status === "shortfall") return "The plan falls short: see below.";
  return `The plan still meets every load for the next ${plant.horizon_hours} hours.`;
}

function shortfallList(shortfalls) {
  const lines = shortfalls.map((text) => h("p.caution", `${MARKS.warning} ${labelled(text)}`));
  const rest = lines.slice(SHORTFALLS_SHOWN);
  return [lines.slice(0, SHORTFALLS_SHOWN), rest.length > 0 && h("details", h("summary", `${rest.length} more`), rest)];
}

/** A panel that is there only while its list has something in it. */
function noticePanel(title, render) {
  const body = h("div.stack");
  const element = panel(title, body);
  function update(items) {
    element.hidden = !items.length;
    refill(body, [items, day(live.status.time)], () => render(items));
  }
  return { element, update };
}

export function overviewView() {
  const charts = trends({
    live: true,
    actions: [
      h("button", { onclick: () => asOperator(confirmReplan) }, "Re-plan…"),
      h("button", { onclick: () => asOperator(openOverrideDialog) }, "Override…"),
    ],
  });
  const covered = h("p");
  const alarms = noticePanel("Alarms", (items) => [covered, alarmList(items, ALARMS_SHOWN)]);
  const shortfalls = noticePanel("Shortfalls ahead", shortfallList);
  const overrides = noticePanel("Overrides", overrideList);
  const [coming, changes, quality] = [0, 1, 2].map(() => h("div", h("p.quiet", "Waiting for the first plan.")));
  const side = h(
    "aside",
    [alarms, shortfalls, overrides].map(({ element }) => element),
    panel("Changed since the last plan", changes),
    panel("Coming starts and stops", coming),
    panel("This plan", quality),
  );
  let timeline = null;
  const load = loader(async () => {
    timeline = await get("timeline");
    charts.show(timeline);
    fill(changes, changeList(timeline, live.plant, CHANGES_SHOWN));
  });

  function update() {
    const { status, insights } = live;
    alarms.update(standingAlarms(status));
    setText(covered, cover(live, timeline));
    shortfalls.update(insights?.shortfalls ?? []);
    overrides.update(status.overrides);
    if (insights) refill(coming, insights, () => switchList(insights));
    if (status.last_cycle) refill(quality, planFacts(live, timeline), () => facts(planFacts(live, timeline)));
    if (hasPlan()) load(live.epoch);
    charts.update();
  }
  return { element: h("div.split", charts.element, side), update };
}
