"""Moving each start and stop a step at a time, with the LP setting every load anew."""

from collections.abc import Iterator

import numpy as np

from controller.base.arrays import Bools
from controller.planning.linear.relaxation import Point, Relaxation


def shift_edges(relaxation: Relaxation, on: Bools, free: Bools, rng: np.random.Generator) -> Iterator[Point]:
    """Try every edge both ways, in random order, going on for as long as it pays. Yields each better point."""
    columns, on = relaxation.model.on, on.copy()
    relaxation.fix(columns, on)
    best = relaxation.solve()
    # An edge lies before its step. The horizon's ends count as edges, so that a run can draw back from them.
    edges = np.argwhere(np.diff(on, axis=1, prepend=False, append=False))
    for unit, edge in rng.permutation(edges).tolist():
        for step, way in [(edge, 1), (edge - 1, -1)]:
            start = best
            while best and 0 <= step < on.shape[1] and free[unit, step]:
                relaxation.fix(columns[unit, step], not on[unit, step])
                better = relaxation.solve(best.cost - 1e-7 * abs(best.cost))
                if better is None:
                    relaxation.fix(columns[unit, step], on[unit, step])
                    break
                best, on[unit, step] = better, not on[unit, step]
                step += way
            if best is not start and best:
                yield best
                break
