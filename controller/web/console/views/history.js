// Any past cycle: its plan and forecast against what then happened.

import { download, get } from "../core/api.js";
import { fill, h, panel } from "../core/dom.js";
import { dayAndClock, money } from "../core/format.js";
import { live, loader } from "../core/live.js";
import { MARKS } from "../core/states.js";
import { trends } from "../trends/trends.js";
import { workButton } from "../widgets/dialog.js";
import { MOST_ROWS, period, rowsOr } from "../widgets/period.js";
import { cycleFacts, facts } from "../widgets/plan_facts.js";

// Not the newest, since nothing has happened yet to compare that with.
const FIRST_SHOWN = 8;

function trouble(cycle) {
  if (cycle.fallback) return "planning failed";
  if (["failed", "unknown"].includes(cycle.outcome)) return "not confirmed";
  return cycle.status === "shortfall" && "shortfall";
}

export function historyView() {
  const [details, list] = [h("div", h("p.quiet", "Select a cycle.")), h("div.cycles")];
  const span = period(1, update);
  let chosen = null;
  const exportPlan = () => chosen && download(`cycles/${chosen.id}/plan.csv`, `plan-${chosen.id}.csv`);
  const charts = trends({ live: false, actions: workButton("Export this plan", exportPlan) });

  function choose(cycle) {
    chosen = cycle;
    for (const button of list.querySelectorAll("button"))
      button.setAttribute("aria-pressed", Number(button.value) === cycle.id);
    update();
  }

  function item(cycle) {
    const note = trouble(cycle)
      ? `${MARKS.warning} ${trouble(cycle)}`
      : cycle.reason === "schedule"
        ? ""
        : cycle.reason;
    const attributes = {
      value: cycle.id,
      "aria-pressed": String(cycle.id === chosen?.id),
      onclick: () => choose(cycle),
    };
    return h(
      "button.cycle",
      attributes,
      h("span", dayAndClock(cycle.time)),
      h("span.grow.quiet", note),
      h("span", money(cycle.cost)),
    );
  }

  function cycleList(cycles) {
    chosen ??= cycles[FIRST_SHOWN] ?? cycles.at(-1) ?? null;
    return cycles.length ? cycles.map(item) : h("p.quiet", "No cycle ran in this period.");
  }

  const loadList = loader(async () =>
    fill(list, await rowsOr(get("cycles", { ...span.query(), limit: MOST_ROWS }), cycleList)),
  );
  const loadCycle = loader(async () => {
    const cycle = chosen;
    try {
      charts.show(await get(`cycles/${cycle.id}/timeline`));
      fill(details, facts(cycleFacts(cycle)));
    } catch (error) {
      if (error.status !== 404) throw error;
      fill(details, h("p.fault", error.message));
    }
  });

  async function update() {
    charts.update();
    await loadList(JSON.stringify([live.epoch, span.query()]));
    if (chosen) loadCycle(`${chosen.id}/${live.epoch}`);
  }
  const side = h("aside", panel("Plan against actual", details), panel("Cycles", span.element, list));
  return { element: h("div.split.history", charts.element, side), update };
}
