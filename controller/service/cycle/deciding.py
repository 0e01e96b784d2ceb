"""From a situation to a verified plan. Nothing here changes anything, so it may run in any thread."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from typing import Any, NamedTuple, Protocol

import numpy as np
import pandas as pd

from controller.base.arrays import Floats
from controller.base.errors import InputError
from controller.forecast.forecaster import NO_HISTORY, Forecast
from controller.planning.look_ahead import levels_after_kwh
from controller.planning.planner import PlanningError, make_plan
from controller.planning.search.last_plan import Particle
from controller.plant.model import OUTDOOR_COLUMN, Plant, Steady
from controller.plant.penalties import with_dearer_shedding
from controller.plant.plan import Plan
from controller.plant.problem import Problem, build_problem
from controller.plant.state import State
from controller.plant.tables.limits import LARGEST_QUANTITY
from controller.plant.verify import TOLERANCE_KW, verify
from controller.series.estimate import complete
from controller.service.cycle.decision import LAST_PLAN, Band, Decision
from controller.service.cycle.ordered_problem import apply_overrides
from controller.service.cycle.overrides import OverrideRequest
from controller.service.plant_state.balance import level_after
from controller.service.plant_state.history import with_row
from controller.service.plant_state.steps import step_length, step_start

ESTIMATES_LOOK_BACK = timedelta(days=62)
MISS_HALF_LIFE_MINUTES = 60
GAIN_AGAINST_A_PREVIEW = 0.05
"""As a share of the purchases."""
LOOK_AHEAD_SHARE = 0.5
"""Of the time limit."""


class Forecasts(Protocol):
    def needs_refit(self, origin: datetime) -> bool: ...

    def refit(self, history: pd.DataFrame, origin: datetime, columns: Sequence[str] | None = None) -> None: ...

    def predict(
        self, history: pd.DataFrame, origin: datetime, step_minutes: int, steps: int, columns: Sequence[str]
    ) -> Forecast: ...


class Effort(NamedTuple):
    time_limit_s: float
    iterations: int | None = None
    threads: int = 2
    seed: int = 0
    brief: bool = False


@dataclass(frozen=True, eq=False)
class Situation:
    """Everything that a cycle knows."""

    plant: Plant
    now: datetime
    state: State
    history: pd.DataFrame
    present: Mapping[str, float]
    """The series as last read."""
    missed: frozenset[str]
    """The loads that have lately been far from their forecast."""
    announced_loads: pd.DataFrame
    """Loads and solar power that a feed foretells. They take the place of the forecast."""
    overrides: tuple[OverrideRequest, ...]
    last: Decision | None
    bought_so_far_kw: Mapping[str, float] = field(default_factory=dict)
    """The mean purchases in the part of the present step that is gone."""
    demand_weights: Mapping[str, float] = field(default_factory=dict)
    budget_worth: Mapping[str, Sequence[tuple[float, float]]] = field(default_factory=dict)
    """Both as in `Problem`."""
    head_start: Sequence[Particle] = ()
    previewed: Plan | None = None
    """The plan that an operator saw before confirming the latest change of orders."""
    bill_ends: datetime | None = None
    """Where a backtest stops."""

    @property
    def start(self) -> datetime:
        return step_start(self.plant, self.now)


def decide(situation: Situation, forecaster: Forecasts, effort: Effort) -> Decision:
    """Forecast, plan and verify."""
    bare, bands, estimated_from = _posed(situation, forecaster)
    if longer := _looking_further(situation):
        began, most_s = time.monotonic(), LOOK_AHEAD_SHARE * effort.time_limit_s
        further = apply_overrides(_posed(longer, forecaster)[0], situation.overrides)
        levels_kwh = levels_after_kwh(further, bare.steps, np.inf if effort.iterations else most_s)
        bare = replace(bare, end_levels_kwh=levels_kwh)
        effort = effort._replace(time_limit_s=effort.time_limit_s - min(time.monotonic() - began, most_s))
    problem = apply_overrides(bare, situation.overrides)
    if situation.previewed:
        plan = make_plan(_keeping_to(situation.previewed, problem), previous=situation.previewed, **effort._asdict())
    else:
        previous = situation.last.plan if situation.last else None
        plan = make_plan(problem, previous=previous, head_start=situation.head_start, **effort._asdict())
    verdict = verify(problem, plan)
    if not verdict.ok:
        raise PlanningError(f"the new plan does not verify: {verdict.violations[0]}")
    return Decision(situation.now, problem, plan, verdict.costs, bands, estimated_from, bare, effort.time_limit_s)


def _posed(situation: Situation, forecaster: Forecasts) -> tuple[Problem, dict[str, Band], Mapping[str, datetime]]:
    """The problem without operators' orders, its loads' bands, and from when each other series is an estimate."""
    outlook, estimated_from = _prices_and_weather(situation)
    bands = _forecast(situation, forecaster, outlook)
    p50 = pd.DataFrame({column: band.p50 for column, band in bands.items()}, outlook.index)
    p90 = pd.DataFrame({column: band.p90 for column, band in bands.items()}, outlook.index)
    try:
        series = pd.concat([outlook, p50], axis=1)
        bare = build_problem(
            situation.plant, series, situation.state, situation.start, high_loads=p90, source="cycle", load_first=True
        )
    except InputError as error:
        raise PlanningError(str(error)) from None
    bare = replace(bare, demand_weights=situation.demand_weights, budget_worth=situation.budget_worth)
    falls_kw = {column: np.subtract(band.p50, band.p10).round(3) for column, band in bands.items()}
    bare = _for_the_minutes_left(replace(bare, sheds_late=True, load_falls_kw=falls_kw), situation)
    return bare, bands, estimated_from


def _looking_further(situation: Situation) -> Situation | None:
    """With the horizon of `look_ahead_hours`, where that is longer."""
    plant, planning = situation.plant, situation.plant.planning
    length = timedelta(hours=planning.look_ahead_hours)
    if situation.bill_ends:
        length = min(length, situation.bill_ends - situation.start)
    if not plant.stores or (steps := length // step_length(plant)) <= planning.steps:
        return None
    longer = planning.model_copy(update={"horizon_hours": steps * planning.step_minutes / 60})
    return replace(situation, plant=plant.model_copy(update={"planning": longer}))


def _keeping_to(previewed: Plan, problem: Problem) -> Problem:
    """The near future stays as the operator was shown it, unless the plant has changed so that this is far dearer."""
    planning = problem.plant.planning
    bought = sum(
        float(np.abs(problem.values(supply.price)).mean() * np.sum(previewed.supplies[name].buy_kw))
        for name, supply in problem.plant.supplies.items()
        if name in previewed.supplies
    )
    min_gain = max(GAIN_AGAINST_A_PREVIEW * bought * problem.step_hours, planning.steady.min_gain or 0)
    steady = Steady(minutes=max(planning.steady.minutes, Steady().minutes), min_gain=min(min_gain, LARGEST_QUANTITY))
    plant = problem.plant.model_copy(update={"planning": planning.model_copy(update={"steady": steady})})
    return replace(problem, plant=plant)


def _for_the_minutes_left(whole: Problem, situation: Situation) -> Problem:
    problem = whole.at(situation.now, situation.bought_so_far_kw)
    supplies = problem.plant.supplies.items()
    if any(supply.has_demand_charge and name not in problem.bought_so_far_kw for name, supply in supplies):
        # The minutes left then stand for the whole step's mean, so shedding in them would spare a whole step's charge.
        return replace(problem, plant=with_dearer_shedding(problem.plant, problem.step_hours / float(problem.hours[0])))
    return problem


def _prices_and_weather(situation: Situation) -> tuple[pd.DataFrame, Mapping[str, datetime]]:
    plant, start = situation.plant, situation.start
    columns = [column for column in situation.history.columns if column not in plant.load_columns]
    known = situation.history.loc[start - ESTIMATES_LOOK_BACK : start + timedelta(hours=plant.planning.horizon_hours)]
    known = with_row(known[columns], start, situation.present, overwrite=False)
    frame, estimated_from = complete(
        known, start, plant.planning.step_minutes, plant.planning.steps, plant.site.timezone, columns, plant.calendar
    )
    frame = frame.dropna(axis=1, how="all")
    for column in frame.columns.intersection([*plant.planning.known, *plant.limit_columns]):
        frame[column] = frame[column].clip(lower=0)
    if missing := [column for column in columns if column in plant.columns and column not in frame]:
        raise PlanningError(f"there is no value for {missing[0]}; add a feed or a point for it, or import its history")
    return frame, {column: first for column, first in estimated_from.items() if column in frame}


def _forecast(situation: Situation, forecaster: Forecasts, outlook: pd.DataFrame) -> dict[str, Band]:
    plant, start = situation.plant, situation.start
    # After a first start or a gap, the live reading is the best that is known of the step before.
    history = with_row(situation.history, start - step_length(plant), situation.present, overwrite=False)
    if OUTDOOR_COLUMN in outlook:
        history = pd.concat([history[history.index < start], outlook[[OUTDOOR_COLUMN]]])
    forecast = forecaster.predict(history, start, plant.planning.step_minutes, len(outlook), plant.load_columns)
    announced = situation.announced_loads.reindex(outlook.index, columns=plant.load_columns)
    bus_loads = [bus.load for bus in plant.buses.values()]
    bands = {}
    for column in plant.load_columns:
        quantiles_kw = np.array([frame[column] for frame in (forecast.p10, forecast.p50, forecast.p90)], dtype=float)
        announced_kw, method = announced[column].to_numpy(float), forecast.method[column]
        if not np.isnan(announced_kw).all():
            quantiles_kw += np.nan_to_num(announced_kw - quantiles_kw[1])
            method = "feed"
        elif method == NO_HISTORY and column in bus_loads:
            raise PlanningError(f"nothing is known of the load {column} yet; map its meter or import its history")
        if column in situation.missed and column in situation.present:
            fading = 0.5 ** (np.arange(len(outlook)) * plant.planning.step_minutes / MISS_HALF_LIFE_MINUTES)
            fading *= daylight_left(plant, column, quantiles_kw[2])
            quantiles_kw += (situation.present[column] - quantiles_kw[1, 0]) * fading
        p10, p50, p90 = np.maximum(quantiles_kw, 0).round(3).tolist()
        bands[column] = Band(p10=p10, p50=p50, p90=p90, method=method)
    return bands


def daylight_left(plant: Plant, column: str, p90_kw: Floats) -> Floats:
    """The share of a miss in the first step that each step can have. That of a solar array sets with the sun."""
    if p90_kw[0] > 0 and any(array.available_kw == column for array in plant.solar.values()):
        return np.asarray(np.clip(p90_kw / p90_kw[0], 0, 1))
    return np.ones_like(p90_kw)


def follow_last_plan(situation: Situation) -> Decision:
    """What is left of the last plan, if it verifies against the measured state; failing that, its present step."""
    last = situation.last
    first = last.step_at(situation.now) if last else None
    if last is None or last.bare_problem is None or first is None:
        raise PlanningError("there is no earlier plan for this time")
    for part in [slice(first, last.problem.steps), slice(first, first + 1)]:
        bare = rest_of(last.bare_problem, part, situation)
        problem = apply_overrides(bare, situation.overrides)
        plan = _part_of(last.plan, part, problem)
        verdict = verify(problem, plan, check_cost=False)
        if verdict.ok:
            plan = plan.model_copy(update={"cost": verdict.cost})
            bands = {column: Band(**_sliced(band.model_dump(), part)) for column, band in last.bands.items()}
            return Decision(situation.now, problem, plan, verdict.costs, bands, last.estimated_from, bare)
    raise PlanningError(f"the last plan no longer holds: {verdict.violations[0]}")


def rest_of(earlier: Problem, part: slice, situation: Situation) -> Problem:
    """These steps of it, of which the first is the present one, from the measured state."""
    return replace(
        earlier,
        state=situation.state,
        start=situation.start,
        steps=len(range(earlier.steps)[part]),
        series={column: values[part] for column, values in earlier.series.items()},
        high_loads={column: values[part] for column, values in earlier.high_loads.items()},
        load_falls_kw={column: values[part] for column, values in earlier.load_falls_kw.items()},
    ).at(situation.now, situation.bought_so_far_kw)


def _part_of(plan: Plan, part: slice, problem: Problem) -> Plan:
    """The decisions of these steps, with the levels that they lead to from the measured ones."""
    parts = _sliced(plan.model_dump(include={"time", "units", "stores", "supplies", "solar", "buses"}), part)
    for name, store in problem.plant.stores.items():
        level_kwh, planned = problem.level_kwh(name), parts["stores"][name]
        for step, flow_kw in enumerate(planned["discharge_kw"]):
            planned["level_kwh"][step] = level_kwh = level_after(store, level_kwh, flow_kw, float(problem.hours[step]))
    short = any(max(bus["unmet_kw"]) > TOLERANCE_KW for bus in parts["buses"].values())
    return Plan(status="shortfall" if short else "feasible", planner=LAST_PLAN, cost=0, relaxed=plan.relaxed, **parts)


def _sliced(tree: Any, part: slice) -> Any:
    if isinstance(tree, dict):
        return {key: _sliced(branch, part) for key, branch in tree.items()}
    return tree[part] if isinstance(tree, list) else tree
