"""What pacing a budget gains on a heat network's month, against a plan made in one piece. A few minutes for each month.

python -m benchmarks.pacing [REFERENCE] [--month 2024-10]... [--counts hours|kwh] [--share 0.5]

The engines get `share` of what they would use without a limit. The month is then planned at hourly steps, on the data
sheets: in one piece, and a day ahead every few hours. Those plans know their own day. They spend as it comes, or pay
what the daemon's pacing asks from the past alone, or pay the month's true worth, which shows what a day's horizon
costs by itself. The work is counted in rounds, so a busy machine gives the same figures.
"""

from dataclasses import replace
from datetime import timedelta

import numpy as np
import pandas as pd

from benchmarks.reference import parser_with_reference
from benchmarks.years import WITHOUT_REFERENCE, plant_and_year
from controller.planning.allowances import costs_by_allowance
from controller.planning.planner import make_plan
from controller.plant.contracts.metered import metered_plan
from controller.plant.contracts.tables import Budget
from controller.plant.model import Plant
from controller.plant.plan import Plan
from controller.plant.problem import Problem, build_problem
from controller.plant.state import BudgetState, State, StoreState, UnitState
from controller.plant.verify import verify
from controller.service.cycle.pacing import Pacer

BUDGET = "engines"
HOUR = timedelta(hours=1)
KEPT_STEPS = 6


def with_budget(plant: Plant, counts: str, limit: float) -> Plant:
    what = "hours" if counts == "hours" else "output.electricity"
    engines = [f"units.{name}.{what}" for name, unit in plant.units.items() if "electricity" in unit.output]
    return plant.model_copy(update={"budgets": {BUDGET: Budget(counts=engines, every="month", limit=limit)}})


def state_after(problem: Problem, plan: Plan, steps: int) -> State:
    units = {}
    for name, unit in plan.units.items():
        before, on = problem.state.unit(name), [problem.state.unit(name).on, *unit.on[:steps]]
        switches = np.flatnonzero(np.diff(on))
        minutes = 60.0 * (steps - switches[-1]) if len(switches) else min(before.elapsed_minutes + 60 * steps, 1e6)
        units[name] = UnitState(on=on[-1], for_minutes=minutes)
    counted = metered_plan(problem, plan).count(problem.plant, problem.plant.budgets[BUDGET])[:steps].sum()
    return State(
        units=units,
        stores={name: StoreState(level_kwh=store.level_kwh[steps - 1]) for name, store in plan.stores.items()},
        budgets={BUDGET: BudgetState(used=problem.state.used(BUDGET) + counted)},
    )


def day_by_day(month: Problem, loads: pd.DataFrame, *, paced: bool = False, worth: float = 0) -> tuple[float, float]:
    """The month's cost, and what it used of the budget."""
    plant, state, pacer, parts = month.plant, State(), Pacer(month.plant), []
    for first in range(0, month.steps, KEPT_STEPS):
        now, steps = month.start + first * HOUR, min(24, month.steps - first)
        if paced:
            pacer.refresh(now, state, loads[loads.index < now], {})
        problem = build_problem(plant, loads.loc[now : now + 25 * HOUR], state, now, steps=steps)
        problem = replace(problem, budget_worth={BUDGET: [(0.0, worth)]} if worth else pacer.tiers(now, state))
        plan, kept = make_plan(problem, iterations=1, threads=1), min(KEPT_STEPS, steps)
        parts.append(plan.model_dump(include={"time", "units", "stores", "supplies", "buses"}, exclude_none=True))
        state = state_after(problem, plan, kept)
    whole = Plan(status="feasible", planner="", cost=0, **joined(parts))
    verdict = verify(month, whole, check_cost=False)
    assert verdict.ok, verdict.violations
    return verdict.cost, state.used(BUDGET)


def true_worth(month: Problem) -> float:
    limit = month.plant.budgets[BUDGET].limit
    *_, more, less = costs_by_allowance(month, BUDGET, [limit, 0.99 * limit], 600)
    return (less.cost - more.cost) / (more.amount - less.amount)


def joined(parts):
    if isinstance(parts[0], dict):
        return {key: joined([part[key] for part in parts]) for key in parts[0]}
    return [value for part in parts for value in part[:KEPT_STEPS]]


def main() -> None:
    parser = parser_with_reference(__doc__, WITHOUT_REFERENCE)
    parser.add_argument("--month", action="append")
    parser.add_argument("--counts", choices=["hours", "kwh"], default="hours")
    parser.add_argument("--share", type=float, default=0.5)
    options = parser.parse_args()
    plant, loads = plant_and_year(options.reference, "cases/district_negative_prices", "replays/district.csv")
    plant = plant.model_copy(update={"planning": plant.planning.model_copy(update={"step_minutes": 60})})
    print("| Month | Limit | Used | As it comes | Paced | True worth | One piece | Bound | Gain kept | Of bound's |")
    print("|---|--:|--:|--:|--:|--:|--:|--:|--:|--:|")
    for name in options.month or [f"{loads.index[-1] - timedelta(days=75):%Y-%m}"]:
        start = pd.Timestamp(name, tz=plant.zone)
        steps = (start + pd.DateOffset(months=1) - start) // HOUR
        free = build_problem(with_budget(plant, options.counts, 1e9), loads, None, start.to_pydatetime(), steps=steps)
        limit = round(options.share * costs_by_allowance(free, BUDGET, [], 600)[0].amount)
        month = replace(free, plant=with_budget(free.plant, options.counts, limit))
        (greedy, _), (paced, used) = (day_by_day(month, loads, paced=paced) for paced in (False, True))
        informed, _ = day_by_day(month, loads, worth=true_worth(month))
        whole = make_plan(month, iterations=1, threads=1)
        figures = limit, used, greedy, paced, informed, whole.cost, whole.lower_bound
        costs = " | ".join(f"{figure:,.0f}" for figure in figures)
        kept, of_bound = ((greedy - paced) / (greedy - best) for best in (whole.cost, whole.lower_bound))
        print(f"| {name} | {costs} | {kept:.1%} | {of_bound:.1%} |", flush=True)


if __name__ == "__main__":
    main()
