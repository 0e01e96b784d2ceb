"""Cycles that neither forecast nor search anew: they fit what is left of the last plan to the latest readings."""

from dataclasses import replace

import numpy as np

from controller.planning import revision
from controller.planning.search.finish import SHORTFALL_KW
from controller.planning.search.pool import DEFAULT_MIN_GAIN_SHARE
from controller.plant.judging.costs import PENALTIES
from controller.plant.plan import Plan
from controller.plant.state import fit_state
from controller.service.cycle.deciding import Situation, daylight_left, rest_of
from controller.service.cycle.decision import Band, Decision
from controller.service.cycle.ordered_problem import apply_overrides
from controller.service.plant_state.steps import step_length

MISS_CARRIED = 0.9
"""The share of a step's miss that is expected in the next."""
MISS_HALF_LIFE_MINUTES = 120
ON_COURSE_SHARE = 0.01
"""Of a load's highest forecast, or of a store's capacity."""
TROUBLE = (*(kind for kind in PENALTIES if kind != "pacing"), "peak", "rules")


def revise(situation: Situation) -> Decision | None:
    """The last decision itself where its first step went as planned.

    None where a search is needed: no revision verifies, it sheds more load, or its penalties and peaks cost far more.
    """
    last = situation.last
    first = last.step_at(situation.now) if last else None
    if last is None or last.bare_problem is None or not first:
        return None
    misses_kw = _misses_kw(last, first, situation)
    if first == 1 and _is_on_course(last, misses_kw, situation):
        return last
    bands = _corrected_bands(last, first, misses_kw)
    bare = rest_of(last.bare_problem, slice(first, None), situation)
    bare = replace(
        bare,
        state=fit_state(situation.state, situation.plant),
        series={**bare.series, **{column: np.array(band.p50) for column, band in bands.items()}},
        high_loads={column: np.array(band.p90) for column, band in bands.items()},
        load_falls_kw={column: np.subtract(band.p50, band.p10) for column, band in bands.items()},
        demand_weights=situation.demand_weights,
        budget_worth=situation.budget_worth,
    )
    problem = apply_overrides(bare, situation.overrides)
    if (revised := revision.revised(problem, last.plan)) is None:
        return None
    plan, verdict = revised
    # In money, a peak that has since been paid for would hide a new shortfall.
    if _unmet_kw(plan, 0) > _unmet_kw(last.plan, first) + SHORTFALL_KW:
        return None
    worse_by = sum(verdict.costs.get(kind, 0.0) - last.costs.get(kind, 0.0) for kind in TROUBLE)
    if worse_by > DEFAULT_MIN_GAIN_SHARE * abs(verdict.costs["purchases"]):
        return None
    return Decision(situation.now, problem, plan, verdict.costs, bands, last.estimated_from, bare)


def _unmet_kw(plan: Plan, first: int) -> float:
    """Summed over the buses, and the steps from `first` on."""
    return sum(sum(bus.unmet_kw[first:]) for bus in plan.buses.values())


def _misses_kw(last: Decision, first: int, situation: Situation) -> dict[str, float]:
    """How far each load that was measured in the step before lay above its forecast."""
    history, before = situation.history, situation.start - step_length(situation.plant)
    at = int(history.index.searchsorted(before))
    if at == len(history) or history.index[at] != before:
        return {}
    measured_kw = dict(zip(history.columns, history.to_numpy()[at].tolist(), strict=True))
    misses_kw = {column: measured_kw[column] - band.p50[first - 1] for column, band in last.bands.items()}
    return {column: miss_kw for column, miss_kw in misses_kw.items() if not np.isnan(miss_kw)}


def _is_on_course(last: Decision, misses_kw: dict[str, float], situation: Situation) -> bool:
    """A budget is left to the LP, since what the machines really used may leave less of it than was planned."""
    plant, state, plan = situation.plant, situation.state, last.plan
    return (
        not plant.budgets
        and all(state.unit(name).on == plan.units[name].on[0] for name, unit in plant.units.items() if not unit.follows)
        and all(abs(miss_kw) <= ON_COURSE_SHARE * max(last.bands[column].p50) for column, miss_kw in misses_kw.items())
        and all(
            abs(state.stores[name].level_kwh - plan.stores[name].level_kwh[0]) <= ON_COURSE_SHARE * store.capacity_kwh
            for name, store in plant.stores.items()
        )
    )


def _corrected_bands(last: Decision, first: int, misses_kw: dict[str, float]) -> dict[str, Band]:
    """From the step `first` on. What was certain, such as no sun at night, stays."""
    minutes = np.arange(last.problem.steps - first) * last.problem.step_minutes
    fading, bands = MISS_CARRIED * 0.5 ** (minutes / MISS_HALF_LIFE_MINUTES), {}
    for column, band in last.bands.items():
        quantiles_kw = np.array([band.p10, band.p50, band.p90])[:, first:]
        carried = fading * daylight_left(last.problem.plant, column, np.array(band.p90[first - 1 :]))[1:]
        quantiles_kw += misses_kw.get(column, 0.0) * carried * (quantiles_kw[2] > quantiles_kw[0])
        p10, p50, p90 = np.maximum(quantiles_kw, 0).round(3).tolist()
        bands[column] = Band(p10=p10, p50=p50, p90=p90, method=band.method)
    return bands
