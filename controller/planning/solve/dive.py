"""From a relaxed point to a whole one, by fixing on/off decisions and solving again."""

from typing import NamedTuple

import numpy as np

from controller.base.arrays import Bools, Ints
from controller.planning.solve.edges import shift_edges
from controller.planning.solve.rounding import FRACTIONAL, roundings
from controller.planning.solve.warm_lp import Point, WarmLp

GOOD_ENOUGH = 0.15
"""A unit's rounding that costs this share of the patience is taken without trying others."""


class DiveStyle(NamedTuple):
    seed: int
    patience: float
    """What one round of fixing may cost before another way is tried."""
    unit_solves: int
    """After so many solves, units are no longer rounded one by one."""
    batch_solves: int
    """After so many more, patience is no longer asked for."""
    whim: float
    """How far chance varies the order of the units and the lengths of their runs."""


def dive(lp: WarmLp, style: DiveStyle, cutoff: float) -> Point | None:
    """A point under `cutoff` with every on/off decision fixed, or None. It is the last that `lp` has found."""
    rng = np.random.default_rng(style.seed)
    return _by_units(lp, rng, style, cutoff) and _by_batches(lp, rng, style, cutoff)


def _by_units(lp: WarmLp, rng: np.random.Generator, style: DiveStyle, cutoff: float) -> Point | None:
    """Give each undecided unit a whole schedule, the largest first, while the rest stay relaxed and follow it.

    So a turbine takes its absorption chillers along, which no change to one unit at a time would do.
    """
    model = lp.model
    size_kw = (model.switching.size_kw + 1) * rng.lognormal(0, style.whim, len(model.on))
    point, last_solve = lp.solve(cutoff), lp.solves + style.unit_solves
    while point and lp.solves < last_solve:
        share = point.x[model.on]
        doubt = np.minimum(share, 1 - share)
        urgency = size_kw * np.minimum(doubt.sum(axis=1), 1) * (doubt > FRACTIONAL).any(axis=1)
        if not urgency.any():
            break
        unit = int(urgency.argmax())
        rounded = _round_unit(lp, point, unit, rng, GOOD_ENOUGH * style.patience, rng.lognormal(0, style.whim / 4))
        if rounded is None:
            size_kw[unit] = 0
        elif rounded.cost > cutoff:
            return None
        point = rounded or point
    return point


def _round_unit(
    lp: WarmLp, point: Point, unit: int, rng: np.random.Generator, good_enough: float, stretch: float
) -> Point | None:
    columns, best = lp.model.on[unit], None
    lower, upper = lp.lower[columns], lp.upper[columns]
    for on in roundings(point.x[columns], lower < upper, lp.model.switching, unit, stretch):
        lp.fix(columns, on)
        best = lp.solve(best.cost if best else np.inf) or best
        if best and best.cost - point.cost <= good_enough:
            break
    if best is None:
        lp.lower[columns], lp.upper[columns] = lower, upper
        return None
    lp.fix(columns, best.x[columns].round())
    return best if best.cost - point.cost <= good_enough else [best, *shift_edges(lp, best, [unit], rng)][-1]


def _by_batches(lp: WarmLp, rng: np.random.Generator, style: DiveStyle, cutoff: float) -> Point | None:
    """Fix the surest decisions a batch at a time. A batch that costs too much is retried smaller.

    Rounding leans to "on": a running unit can turn down, while a stopped one may leave a shortfall.
    """
    columns = lp.model.on.ravel()
    lean, share = rng.uniform(2, 6), rng.uniform(0.2, 0.35)
    point = lp.solve(cutoff)
    last_solve = lp.solves + style.batch_solves
    while point is not None:
        value = point.x[columns]
        undecided = np.flatnonzero(np.abs(value - value.round()) > FRACTIONAL)
        if not len(undecided):
            # A later solve must not reopen a decision that happened to come out whole.
            lp.fix(columns, value.round())
            return lp.solve(cutoff)
        value = value[undecided]
        doubt = np.minimum(lean * value, 1 - value) + 0.05 * rng.random(len(value))
        surest = np.argsort(doubt)[: max(1, int(share * len(value)))]
        limit = point.cost + (style.patience if lp.solves < last_solve else np.inf)
        point = _fix_batch(lp, columns[undecided[surest]], value[surest] > 1 / (1 + lean), limit, cutoff)
    return None


def _fix_batch(lp: WarmLp, columns: Ints, on: Bools, limit: float, cutoff: float) -> Point | None:
    lower, upper = lp.lower[columns], lp.upper[columns]
    count = len(columns)
    while count > 1:
        lp.fix(columns[:count], on[:count])
        if point := lp.solve(min(limit, cutoff)):
            return point
        lp.lower[columns], lp.upper[columns] = lower, upper
        count //= 3
    lp.fix(columns[:1], on[:1])
    as_leaning = lp.solve(cutoff)
    if as_leaning and as_leaning.cost <= limit:
        return as_leaning
    lp.fix(columns[:1], ~on[:1])
    if against := lp.solve(as_leaning.cost if as_leaning else cutoff):
        return against
    lp.fix(columns[:1], on[:1])
    return as_leaning
