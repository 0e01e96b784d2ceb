"""A whole backtest: its strategies and its bound, spread over the cores or a cluster, and set side by side."""

from collections.abc import Callable
from dataclasses import replace
from datetime import datetime, time
from functools import partial
from typing import Any

import pandas as pd

from controller.base.executor import open_executor, usable_cores
from controller.baseline.policies import POLICIES, YARDSTICKS, Policy
from controller.baseline.settlement import daily_saving
from controller.plant.model import Plant
from controller.plant.problem import Problem
from controller.plant.state import State
from controller.service.plant_state.steps import step_start
from plant_sim.backtest.as_operated import as_operated, read_meters
from plant_sim.backtest.limit import lower_bound, objection_to
from plant_sim.backtest.progress import Task, run_tasks
from plant_sim.backtest.result import PLANNED, STRATEGIES, BacktestResult, Strategy
from plant_sim.backtest.setting import Export, Setting, effort_for
from plant_sim.backtest.strategy_run import Runs, run_planned, run_rules, run_warnings
from plant_sim.physics.true_curves import as_simulated

QUICK_STANDS_FOR_S = 0.2
PRICES_PUBLISHED = time(13)
"""About when Europe's day-ahead auction gives its result."""
MOST_WORKERS = 4
"""Each strategy carries its state from start to end, so the period is not shared out."""
RULES_WORK, BOUND_WORK = 0.5, 0.2
"""As shares of the time that a planned strategy takes."""


def run_backtest(
    plant: Plant,
    loads: pd.DataFrame,
    start: datetime,
    end: datetime,
    *,
    state: State | None = None,
    prices_published: time | None = PRICES_PUBLISHED,
    time_limit_s: float | None = None,
    iterations: int | None = None,
    seed: int = 0,
    workers: int | None = None,
    scheduler: str | None = None,
    on_progress: Callable[[float], None] = lambda fraction: None,
    source: object = "loads",
) -> BacktestResult:
    """Run every strategy from `state` at `start` up to `end`. The rows of `loads` before `start` are the first history.

    Each cycle searches for `time_limit_s`, or for `iterations` rounds. With neither, most cycles only revise the last
    plan. Only a run with a time limit does not repeat exactly. `seed` draws the simulated machines' errors and the
    meters' noise. `workers` processes are spawned, by default one a core, unless `scheduler` names a Dask cluster.
    `source` names the loads in messages.
    """
    workers = min(workers or usable_cores(), MOST_WORKERS)
    effort = effort_for(time_limit_s, iterations, seed, workers, scheduler)
    export = Export(plant, loads, source)
    setting = export.setting(start, end, state, prices_published, effort)
    tasks = [Task(partial(run_planned, setting, strategy), 1.0) for strategy in PLANNED]
    tasks += [Task(partial(run_rules, setting), RULES_WORK), Task(partial(_bound, setting), BOUND_WORK)]
    with open_executor(workers, scheduler) as executor:
        *parts, bound = run_tasks(executor, tasks, on_progress)
    runs = {strategy: run for part in parts for strategy, run in part.items()}
    warnings = [*export.warnings(setting), *run_warnings(runs, plant)]
    if bound is not None and (objection := objection_to(bound, [run.outcome for run in runs.values()])):
        bound, warnings = None, [*warnings, objection]
    result = _side_by_side(setting, runs, bound)
    return _with_meters(result.model_copy(update={"warnings": warnings}), setting, loads)


def _ends_on_a_step(setting: Setting) -> bool:
    return step_start(setting.period.plant, setting.end) == setting.end


def _simulated(setting: Setting) -> Problem:
    return replace(setting.period, plant=as_simulated(setting.period.plant, setting.effort.seed))


def _bound(setting: Setting, on_progress: Callable[[float], None]) -> float | None:
    return lower_bound(_simulated(setting), setting.loads, setting.stored_prices) if _ends_on_a_step(setting) else None


def _side_by_side(setting: Setting, runs: Runs, bound: float | None) -> BacktestResult:
    plant, effort, scores = setting.period.plant, setting.effort, runs["controller"].scores
    published = setting.prices_published if plant.price_columns else None
    result = BacktestResult(
        site=plant.site.name,
        currency=plant.site.currency,
        start=setting.start.astimezone(plant.zone),
        end=setting.end.astimezone(plant.zone),
        step_minutes=plant.planning.step_minutes,
        time_limit_s=QUICK_STANDS_FOR_S if effort.brief else None if effort.iterations else effort.time_limit_s,
        iterations=None if effort.brief else effort.iterations,
        quick=effort.brief,
        seed=effort.seed,
        prices_published=None if published is None else f"{published:%H:%M}",
        strategies={name: runs[name].outcome for name in STRATEGIES},
        months={month: {name: runs[name].months[month] for name in STRATEGIES} for month in runs["controller"].months},
        daily_cost=runs["controller"].day_bills,
        daily_saving={},
        settings={
            rule: {month: _moved(policy, POLICIES[rule]) for month, policy in runs[rule].policies.items()}
            for rule in YARDSTICKS
        },
        lower_bound=bound,
        metered=None,
        forecasts=scores.errors() if scores else {},
        warnings=[],
        operation={name: runs[name].operation for name in STRATEGIES},
        invoices={name: runs[name].invoice for name in STRATEGIES},
    )
    by_day = daily_saving(result.saving, runs["controller"].days, runs[result.best_rule].days)
    return result.model_copy(update={"daily_saving": by_day})


def _moved(policy: Policy, untuned: Policy) -> dict[str, Any]:
    moved = {name: value for name, value in policy._asdict().items() if value != getattr(untuned, name)}
    return moved | ({"clock": policy.clock._asdict()} if policy.clock else {})


def _with_meters(result: BacktestResult, setting: Setting, loads: pd.DataFrame) -> BacktestResult:
    meters, notes = read_meters(setting.period, loads)
    if meters is not None and not _ends_on_a_step(setting):
        meters, notes = None, ["The plant as operated is left out, since --to lies inside a planning step."]
    if meters is None:
        return result.model_copy(update={"warnings": [*result.warnings, *notes]})
    compared: dict[str, Strategy] = {"controller": "controller", "rule": result.best_rule}
    runs = {role: (result.strategies[name].cost, result.operation[name]) for role, name in compared.items()}
    real = as_operated(setting.period, _simulated(setting), meters, setting.stored_prices, runs)
    return result.model_copy(
        update={
            "strategies": result.strategies | {"as_operated": real.outcome},
            "invoices": {**result.invoices, "as_operated": real.invoice},
            "metered": real.against,
            "warnings": [*result.warnings, *notes, *real.warnings],
        }
    )
