"""Moving each start and stop a step at a time, or a unit to another region, with the LP setting every load anew."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from controller.base.arrays import Bools
from controller.planning.model.linear_model import Switching
from controller.planning.solve.regions import between_regions, likeliest_regions
from controller.planning.solve.rounding import with_minimum_times
from controller.planning.solve.warm_lp import Point, WarmLp

REGIONS_TRIED = 3
LEAST_GAIN = 3e-6
"""As a share of the cost."""
Move = tuple[tuple[int, int], ...]
"""The units and steps in which on and off change places."""


def shift_edges(lp: WarmLp, best: Point, units: Sequence[int], rng: np.random.Generator) -> Iterator[Point]:
    """From `best`, the last point found, in which `units` are fixed. Yields each better point.

    Moves are tried by what the reduced costs promise. One that promises nothing cannot gain, and takes no solve.
    """
    model, tried = lp.model, set[Move]()
    while True:
        on, least_gain = best.x[model.on] > 0.5, LEAST_GAIN * abs(best.cost)
        gains = np.where(on, 1, -1) * lp.reduced_costs()[model.on]
        promises = {
            move: gain / len(move) ** 0.5 * rng.uniform(0.5, 1)
            for move in _moves(on, units)
            if move not in tried and (gain := sum(gains[place] for place in move)) > least_gain
        }
        for move in sorted(promises, key=promises.__getitem__, reverse=True):
            tried.add(move)
            places, moved = tuple(np.transpose(move)), on.copy()
            moved[places] ^= True
            if not lp.is_open(model.on[places]).all() or _breaks_minimum_time(model.switching, moved, move):
                continue
            lp.fix(model.on[places], moved[places])
            if better := lp.solve(best.cost - least_gain):
                best = better
                yield best
                break
            lp.fix(model.on[places], on[places])
        else:
            return


def _moves(on: Bools, units: Sequence[int]) -> Iterator[Move]:
    """One edge; a whole run or stop, moved or taken out; and the edges that fall together, as at a hand-over."""
    steps, together = on.shape[1], defaultdict[tuple[int, int], list[tuple[int, int]]](list)
    for unit in units:
        # An edge lies before its step. The horizon's ends count as edges, so that a run can draw back from them.
        edges = [0, *(np.flatnonzero(on[unit, 1:] != on[unit, :-1]) + 1).tolist(), steps]
        for first, end in pairwise(edges):
            for edge, step in [(first, first), (end, end - 1)]:
                yield ((unit, step),)
                if 0 < edge < steps:
                    together[edge, step].append((unit, step))
            if first > 0 and end < steps:
                yield (unit, first), (unit, end)
                yield (unit, first - 1), (unit, end - 1)
            if 1 < end - first <= steps // 8:
                yield tuple((unit, step) for step in range(first, end))
    yield from (tuple(places) for places in together.values() if len(places) > 1)


def _breaks_minimum_time(switching: Switching, on: Bools, move: Move) -> bool:
    was_on, up, down = switching.was_on, switching.min_up, switching.min_down
    units = {unit for unit, _ in move}
    return any((with_minimum_times(on[u], was_on[u], up[u], down[u]) != on[u]).any() for u in units)


def swap_regions(lp: WarmLp, loose: Point) -> Iterator[Point]:
    """Where `loose` lies between a unit's regions, try the likeliest in turn. Yields each better settled point."""
    model = lp.model
    between = {unit: steps for unit in model.regions if (steps := between_regions(model, unit, loose.x)).any()}
    ranked = {unit: likeliest_regions(model, unit, loose.x)[:, :REGIONS_TRIED] for unit in between}
    chosen = {unit: regions[:, 0].copy() for unit, regions in ranked.items()}

    def settled(cutoff: float) -> Point | None:
        with lp.for_now():
            for unit, steps in between.items():
                lp.confine_to_regions(unit, steps, chosen[unit])
            return lp.settle(lp.solve(cutoff), cutoff)

    best = settled(np.inf) if between else None
    for unit, steps in between.items():
        for step in np.flatnonzero(steps).tolist():
            for region in ranked[unit][step, 1:].tolist():
                kept, chosen[unit][step] = chosen[unit][step], region
                if better := settled(best.cost - 1e-7 * abs(best.cost) if best else np.inf):
                    best = better
                    yield best
                else:
                    chosen[unit][step] = kept
