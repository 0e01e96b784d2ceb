// How good a plan is, and how it differs from the one before.

import { h } from "../core/dom.js";
import { MINUTE, dayAndClock, money, ms, number, percent, when, words } from "../core/format.js";
import { runsOf } from "../trends/series.js";

export const facts = (rows) => h("dl", rows.filter(Boolean).map(([term, value]) => [h("dt", term), h("dd", value)]));

function quality({ gap, cost, status }) {
  if (gap == null) return status === "optimal" ? "Proven cheapest" : "Checked, with no proven bound";
  return `At most ${money(gap)}${cost > 0 ? ` (${percent(gap / cost, 2)})` : ""} above the cheapest`;
}

export function cycleFacts(cycle) {
  return [
    ["Made", `${dayAndClock(cycle.time)} · ${cycle.reason === "schedule" ? "on schedule" : cycle.reason}`],
    ["Planner", cycle.fallback ? "Failed: the last plan is followed" : `${cycle.planner}, in ${number(cycle.seconds, 1)} s`],
    ["Planned cost", money(cycle.cost) + (cycle.status === "shortfall" ? ", with shortfall penalties" : "")],
    ["Proven gap", quality(cycle)],
    ["Set-points", cycle.outcome ? words(cycle.outcome) : `None sent (${cycle.mode})`],
  ];
}

/** The stretches in which a unit now runs, or now rests, against the plan before. */
export function changedRuns({ planned, previous }) {
  const turned = (to) => runsOf(planned.map((on, step) => on === to && previous[step] === 1 - to));
  return [...turned(1).map((run) => ({ ...run, on: true })), ...turned(0).map((run) => ({ ...run, on: false }))];
}

export function changeList(timeline, plant, most) {
  const at = (step) => when(ms(timeline.start) + step * timeline.step_minutes * MINUTE, timeline.plan_time);
  const changes = Object.entries(timeline.units)
    .filter(([unit]) => !plant.units[unit]?.follows)
    .flatMap(([unit, track]) => changedRuns(track).map((run) => ({ unit, ...run })))
    .sort((a, b) => a.from - b.from);
  if (!changes.length) return h("p.quiet", "No start or stop has moved.");
  const item = ({ unit, on, from, to }) => h("li", h("b", unit), ` is now ${on ? "on" : "off"} from ${at(from)} to ${at(to)}`);
  const rest = changes.length - most;
  return [h("ul.terse", changes.slice(0, most).map(item)), rest > 0 && h("p.quiet", `${rest} more are marked on the timeline.`)];
}
