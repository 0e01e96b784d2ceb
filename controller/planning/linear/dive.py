"""From a relaxed point to a whole one, by fixing the surest on/off decisions a batch at a time."""

import numpy as np

from controller.base.arrays import Bools, Ints
from controller.planning.linear.relaxation import Point, Relaxation

FRACTIONAL = 1e-6


def dive(
    relaxation: Relaxation, rng: np.random.Generator, patience: float, cutoff: float, most_solves: int
) -> Point | None:
    """A whole point under `cutoff`, or None. A batch that costs more than `patience` is retried smaller.

    Rounding leans to "on": a running unit can turn down, while a stopped one may leave a shortfall.
    """
    columns = relaxation.model.on.ravel()
    lean, share = rng.uniform(2, 6), rng.uniform(0.2, 0.35)
    point = relaxation.solve(cutoff)
    last_solve = relaxation.solves + most_solves
    while point is not None:
        value = point.x[columns]
        undecided = np.flatnonzero(np.abs(value - value.round()) > FRACTIONAL)
        if not len(undecided):
            # Settling solves again, which must not reopen a decision that happened to come out whole.
            relaxation.fix(columns, value.round())
            return relaxation.settle(point, cutoff)
        value = value[undecided]
        doubt = np.minimum(lean * value, 1 - value) + 0.05 * rng.random(len(value))
        surest = np.argsort(doubt)[: max(1, int(share * len(value)))]
        limit = point.cost + (patience if relaxation.solves < last_solve else np.inf)
        point = _fix_batch(relaxation, columns[undecided[surest]], value[surest] > 1 / (1 + lean), limit, cutoff)
    return None


def _fix_batch(relaxation: Relaxation, columns: Ints, on: Bools, limit: float, cutoff: float) -> Point | None:
    lower, upper = relaxation.lower[columns], relaxation.upper[columns]
    count = len(columns)
    while count > 1:
        relaxation.fix(columns[:count], on[:count])
        if point := relaxation.solve(min(limit, cutoff)):
            return point
        relaxation.lower[columns], relaxation.upper[columns] = lower, upper
        count //= 3
    relaxation.fix(columns[:1], on[:1])
    as_leaning = relaxation.solve(cutoff)
    if as_leaning and as_leaning.cost <= limit:
        return as_leaning
    relaxation.fix(columns[:1], ~on[:1])
    if against := relaxation.solve(as_leaning.cost if as_leaning else cutoff):
        return against
    relaxation.fix(columns[:1], on[:1])
    return as_leaning
