"""What a solver process can be asked to do with one model."""

import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from controller.base.arrays import Bools, Floats
from controller.base.linear import Builder
from controller.planning.model.instance import Decisions
from controller.planning.model.linear_model import Model
from controller.planning.solve.dive import DiveStyle, dive
from controller.planning.solve.edges import shift_edges, swap_regions
from controller.planning.solve.integer import RELATIVE_GAP, Limits, branch_and_bound, with_choices
from controller.planning.solve.warm_lp import OutOfTimeError, Point, WarmLp, decisions_at, is_settled

MISLEADING_LOSS = 3e-4
"""A point that loses this share of its cost when put back on the curves was found on a false curve."""
SETTLING_SHARE = 0.15
"""The part of a search's time that is kept for setting the loads of its answer."""


class Finding(NamedTuple):
    cost: float = np.inf
    decisions: Decisions | None = None
    bound: float = -np.inf
    """Proven for the whole problem."""
    share_on: Floats | None = None
    """The relaxation's on/off values. Its decisions are a guide, not a plan."""


class SolverRequests:
    """In each request, `on` gives the on/off decisions and `free` marks those that may change."""

    def __init__(self, model: Model, report: Callable[[Finding], None]) -> None:
        self._model, self._report = model, report
        self._deadline = np.inf
        self._bent_units: set[int] = set()
        self._curves_mislead = False

    def begin(self, seconds: float) -> None:
        self._deadline = time.monotonic() + seconds

    def relax(self) -> None:
        if point := self._lp().solve():
            self._report(Finding(np.inf, decisions_at(self._model, point.x), point.cost, point.x[self._model.on]))

    def dispatch(self, on: Bools, load: Floats, cutoff: float) -> None:
        """The best loads and flows for `on`. Where bent curves mislead the LP, the segments of `load` are tried too."""
        lp = self._lp(on)
        loose = lp.solve(cutoff)
        with lp.for_now():
            self._found(settled := lp.settle(loose, cutoff))
        if loose and (settled is None or settled.cost - loose.cost > MISLEADING_LOSS * abs(loose.cost)):
            for point in swap_regions(lp, loose):
                self._found(point)
            for unit in lp.bent_units:
                lp.confine(unit, on[unit], load[unit])
            self._found(lp.settle(lp.solve(cutoff), cutoff))

    def break_ties(self, on: Bools, load: Floats, cutoff: float, tie_costs: Floats) -> None:
        """The most sensible of the cheapest loads and flows for `on`, on the curve segments of `load` if need be."""
        lp = self._lp(on)
        for confined in [False, True]:
            lp.release()
            for unit in lp.bent_units if confined else ():
                lp.confine(unit, on[unit], load[unit])
            optimum = lp.settle(lp.solve(cutoff), cutoff)
            if point := optimum and lp.best_of_equals(optimum, tie_costs):
                self._found(point)
                return

    def dive(self, on: Bools, free: Bools, cutoff: float, style: DiveStyle) -> None:
        lp = self._lp(on, free)
        if point := dive(lp, style, cutoff + style.patience / 2):
            self._shift_edges(lp, point, style.seed)

    def shift_edges(self, on: Bools, free: Bools, seed: int) -> None:
        lp = self._lp(on, free)
        lp.fix(self._model.on, on)
        if point := lp.solve():
            self._shift_edges(lp, point, seed)

    def relax_hourly(self, coarse: Model) -> None:
        self._relax_hourly(WarmLp(coarse), np.inf)

    def dive_hourly(self, coarse: Model, on: Bools, free: Bools, cutoff: float, style: DiveStyle) -> None:
        """Dive on another, coarser model. Its relaxation is reported first, in case time runs out."""
        lp = WarmLp(coarse, on, free)
        began = time.monotonic()
        if point := self._relax_hourly(lp, cutoff) and dive(lp, style, cutoff):
            # Where time is short, edges are better shifted at the real steps.
            lp.deadline = (began + self._deadline) / 2
            point = _last_in_time(point, shift_edges(lp, point, range(len(on)), np.random.default_rng(style.seed)))
            self._report(Finding(point.cost, decisions_at(coarse, point.x)))

    def _relax_hourly(self, lp: WarmLp, cutoff: float) -> Point | None:
        lp.deadline = self._deadline
        if root := lp.solve(cutoff):
            self._report(Finding(decisions=decisions_at(lp.model, root.x), share_on=root.x[lp.model.on]))
        return root

    def search(self, on: Bools, free: Bools, cutoff: float, nodes: int | None) -> None:
        """Branch and bound on a neighbourhood. Curves are held exactly only once that has proved to matter."""
        lp, model = self._lp(on, free), self._model
        matrix = model.matrix._replace(lower=lp.lower, upper=lp.upper)
        bent_units = sorted(self._bent_units) if self._curves_mislead else []
        point, _ = branch_and_bound(with_choices(model, matrix, bent_units), self._limits(nodes, cutoff))
        if point:
            settled = self._settled(point)
            self._curves_mislead |= settled is None or settled.cost - point.cost > MISLEADING_LOSS * abs(point.cost)
            self._found(settled)

    def prove(self, cutoff: float, nodes: int | None, every_curve: bool) -> None:
        """Branch and bound on the whole problem. Leaving curves loose only lowers the bound, which stays proven."""
        model = self._model
        if every_curve:
            self._bent_units.update(range(len(model.on)))
        held: list[int] | None = None
        while held != sorted(self._bent_units):
            held = sorted(self._bent_units)
            exact = with_choices(model, model.matrix, held)
            point, bound = branch_and_bound(exact, self._limits(nodes, cutoff), self._progress)
            self._report(Finding(bound=bound))
            self._found(point and self._settled(point))

    def keep_running(self, wanted: Floats) -> None:
        """The schedule that runs units where they are `wanted` as far as can be, whatever it costs."""
        model = self._model
        cost = np.zeros(len(model.matrix.cost))
        cost[model.on] = -wanted
        exact = with_choices(model, model.matrix._replace(cost=cost, offset=0.0), range(len(model.on)))
        point, _ = branch_and_bound(exact, self._limits(None, np.inf))
        self._found(point and self._settled(point))

    def run_as_much_for_less(self, kept: Bools, wanted: Bools, on: Bools, cost: float, nodes: int | None) -> None:
        """A cheaper schedule than `on`, if one runs in every step that is `kept` and in as many that are `wanted`."""
        model = self._model
        builder = Builder.extending(model.matrix)
        for steps in (kept, wanted):
            builder.add(builder.rows("orders_kept", (), lower=on[steps].sum()), model.on[steps], 1)
        exact = with_choices(model, builder.matrix(), range(len(model.on)))
        cutoff = cost - RELATIVE_GAP * (abs(cost) + 1)
        point, _ = branch_and_bound(exact, self._limits(nodes, cutoff))
        if (settled := point and self._settled(point)) and settled.cost < cutoff:
            self._found(settled)

    def _limits(self, nodes: int | None, cutoff: float) -> Limits:
        seconds = self._deadline - time.monotonic()
        return Limits(seconds - min(SETTLING_SHARE * seconds, 0.5), nodes, cutoff)

    def _progress(self, x: Floats | None, cost: float, bound: float) -> None:
        self._report(Finding(bound=bound))
        if x is not None and is_settled(self._model, x):
            self._found(Point(cost, x))

    def _settled(self, point: Point) -> Point | None:
        """Solve again with the point's choices fixed, which clears the integer tolerance out of its flows."""
        lp = self._lp(point.x[self._model.on] > 0.5)
        lp.fix_choices(point.x)
        return lp.settle(lp.solve())

    def _lp(self, on: Bools | None = None, free: Bools | None = None) -> WarmLp:
        lp = WarmLp(self._model, on, free)
        lp.deadline, lp.bent_units = self._deadline, self._bent_units
        return lp

    def _shift_edges(self, lp: WarmLp, start: Point, seed: int) -> None:
        """Settling is dear, so it waits for the end, for which some time is kept."""
        now = time.monotonic()
        lp.deadline = now + (1 - SETTLING_SHARE) * (self._deadline - now)
        point = _last_in_time(start, shift_edges(lp, start, range(len(self._model.on)), np.random.default_rng(seed)))
        lp.deadline = self._deadline
        lp.fix(self._model.on, point.x[self._model.on].round())
        self._found(lp.settle(point))

    def _found(self, point: Point | None) -> None:
        if point:
            self._report(Finding(point.cost, decisions_at(self._model, point.x)))


def _last_in_time(start: Point, better: Iterator[Point]) -> Point:
    last = start
    with suppress(OutOfTimeError):
        for point in better:
            last = point
    return last
