"""What the time between cycles gains, with the swarm and with the same time given to the other methods."""

import statistics
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.planning.cases import print_table
from benchmarks.planning.days import at_hand, percent_above, random_days
from controller.planning.planner import make_plan
from controller.planning.search.limit import SearchLimit
from controller.planning.spare_time import SWARM_WEIGHT, expected_next, tighter_bounds, work_ahead
from controller.plant.model import Plant
from controller.plant.plan import Plan
from controller.plant.problem import Problem

SEED, DAYS, DAYS_WITH_A_RULE = 3, 4, 10
TIE_PERCENT = 0.01
CYCLE_S, AHEAD_S, BOUND_S = 2, 12, 30
FORECAST_CHANGE = 0.02
RULE = {"kind": "python", "function": "crew.py:one_crew"}


def _with_rule(problem: Problem) -> Problem:
    table = problem.plant.model_dump(by_alias=True, exclude_unset=True) | {"rules": [RULE]}
    return replace(problem, plant=Plant.model_validate(table).located_in(Path(__file__).parent))


def _next_costs(problem: Problem, plan: Plan, rng: np.random.Generator) -> list[float]:
    """The next cycle's cost above that with no head start: after the swarm's work, and after the others'."""
    coming = expected_next(problem, plan)
    moved = {
        key: coming.series[key] * rng.normal(1, FORECAST_CHANGE, coming.steps) for key in coming.plant.load_columns
    }
    cycle = partial(make_plan, replace(coming, series={**coming.series, **moved}), time_limit_s=CYCLE_S, previous=plan)
    with ThreadPoolExecutor(2) as threads:
        found = threads.map(
            lambda weight: work_ahead(problem, plan, (), SearchLimit(AHEAD_S), 0, weight), [SWARM_WEIGHT, 0]
        )
    without = cycle()
    return [percent_above(cycle.args[0], cycle(head_start=swarm), without) for swarm in found]


def _proven_percent(problem: Problem, plan: Plan) -> float:
    *_, proven = plan, *tighter_bounds(problem, plan, SearchLimit(BOUND_S))
    return proven.gap_percent or 0.0


def spare_time(reference: Path | None) -> None:
    def row(name: str) -> list[str]:
        has_rule, rng, changes = name == "factory", np.random.default_rng(SEED), []
        for day in random_days(reference, name, DAYS_WITH_A_RULE if has_rule else DAYS, SEED):
            problem = _with_rule(day) if has_rule else day
            changes.append(_next_costs(problem, make_plan(problem, time_limit_s=CYCLE_S), rng))
        arms = np.transpose(changes)
        lead = arms[1] - arms[0]
        score = f"{(lead > TIE_PERCENT).sum()} / {(lead < -TIE_PERCENT).sum()} of {len(lead)}"
        return [
            name + " with a Python rule" * has_rule,
            *(f"{arm.mean():+.2f} / {arm.min():+.2f}" for arm in arms),
            score,
        ]

    headings = ["Plant", "With EPSO: mean / best (%)", "Without (%)", "Days that EPSO won / lost"]
    rows = map(row, at_hand(reference, ["hospital", "campus", "factory"]))
    print_table(f"The next cycle's cost after {AHEAD_S} s of planning ahead", headings, rows)


def spare_bound(reference: Path | None) -> None:
    def row(name: str) -> list[str]:
        problems = list(random_days(reference, name, DAYS, SEED))
        plans = [make_plan(problem, time_limit_s=CYCLE_S) for problem in problems]
        with ThreadPoolExecutor(2) as threads:
            gaps = [[plan.gap_percent or 0.0 for plan in plans], list(threads.map(_proven_percent, problems, plans))]
        return [name, *(f"{statistics.median(gap):.2f} / {max(gap):.2f}" for gap in gaps)]

    rows = map(row, at_hand(reference, ["factory", "hospital", "district", "campus"]))
    print_table("The proven gap: median / worst", ["Plant", "At once (%)", f"After {BOUND_S} s (%)"], rows)
