"""A model loaded into HiGHS, re-solved from its last basis as decisions are fixed and freed."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from controller.base.arrays import Bools, Floats, Ints
from controller.base.highs import Status, load_highs, run_highs
from controller.planning.model.instance import Decisions
from controller.planning.model.linear_model import Model
from controller.planning.solve.narrowing import fix_what_follows, narrowed
from controller.planning.solve.regions import between_regions, corner_weights, likeliest_regions

NEGLIGIBLE = 1e-7
MOST_SETTLING_ROUNDS = 200
NO_PRICE = 1e-9
PERTURBATION = 0.01
"""Of HiGHS's usual. Beside the penalties, that is so large that every solve ends with clearing it away."""


class OutOfTimeError(Exception):
    """The deadline passed inside a solve."""


class Point(NamedTuple):
    cost: float
    x: Floats


class WarmLp:
    """`lower`, `upper` and `row_lower` are edited in place; `solve` hands HiGHS what changed.

    With `on`, the decisions that are not `free` are fixed for good, and HiGHS sees only what is left.
    """

    def __init__(self, model: Model, on: Bools | None = None, free: Bools | None = None) -> None:
        self.model = model
        self.deadline = np.inf
        self.solves = 0
        self.bent_units: set[int] = set()
        """The units that have been seen to leave their curve."""
        self._widest = model.matrix.lower.copy(), model.matrix.upper.copy()
        self.lower, self.upper = self._widest
        if on is not None:
            fixed = np.ones_like(on) if free is None else ~free
            self.fix(model.on[fixed], on[fixed])
        fix_what_follows(model, *self._widest)
        self._part = narrowed(model, *self._widest)
        # Presolve costs more than it saves on these models, and would stand between re-solves and their basis.
        self._highs = load_highs(
            self._part.matrix, presolve="off", dual_simplex_cost_perturbation_multiplier=PERTURBATION
        )
        self._answer: Any = None
        self.release()
        self._loaded = self._seen_by_highs()

    def release(self) -> None:
        self.lower, self.upper = (bounds.copy() for bounds in self._widest)
        self.row_lower = self.model.matrix.row_lower.copy()

    @contextmanager
    def for_now(self) -> Iterator[None]:
        """Bounds that are changed inside are put back."""
        before = self.lower.copy(), self.upper.copy(), self.row_lower.copy()
        yield
        self.lower, self.upper, self.row_lower = before

    def fix(self, columns: Ints, values: Any) -> None:
        """Fix columns, as near to `values` as the model's own bounds allow."""
        lowest, highest = self._widest
        self.lower[columns] = self.upper[columns] = np.clip(values, lowest[columns], highest[columns])

    def is_open(self, columns: Ints) -> Bools:
        """Which of them are not fixed for good."""
        return np.asarray(self._widest[0][columns] < self._widest[1][columns])

    def solve(self, cutoff: float = np.inf) -> Point | None:
        """The optimum, or None where there is none under `cutoff`."""
        seconds = self.deadline - time.monotonic()
        if seconds <= 0:
            raise OutOfTimeError
        if (self.lower > self.upper).any():
            return None
        highs, part, before = self._highs, self._part, self._loaded
        lower, upper, row_lower = self._loaded = self._seen_by_highs()
        columns = np.flatnonzero((lower != before[0]) | (upper != before[1])).astype(np.int32)
        highs.changeColsBounds(len(columns), columns, lower[columns], upper[columns])
        for row in np.flatnonzero(row_lower != before[2]).tolist():
            highs.changeRowBounds(row, row_lower[row], part.matrix.row_upper[row])
        # The limit is on the solver's whole life, not on one run.
        highs.setOptionValue("time_limit", highs.getRunTime() + seconds)
        highs.setOptionValue("objective_bound", cutoff)
        status = run_highs(highs)
        self.solves += 1
        if status == Status.kTimeLimit:
            raise OutOfTimeError
        if status != Status.kOptimal or highs.getObjectiveValue() > cutoff:
            return None
        x, self._answer = self.lower.copy(), highs.getSolution()
        x[part.columns] = self._answer.col_value
        return Point(highs.getObjectiveValue(), x)

    def reduced_costs(self) -> Floats:
        """At the last point found: no change of a column costs less than this, for each 1 that it rises."""
        costs = np.zeros(len(self.lower))
        costs[self._part.columns] = self._answer.col_dual
        return costs

    def _seen_by_highs(self) -> tuple[Floats, Floats, Floats]:
        part = self._part
        return self.lower[part.columns], self.upper[part.columns], (self.row_lower - part.activity)[part.rows]

    def settle(self, point: Point | None, cutoff: float = np.inf) -> Point | None:
        """From a point with whole on/off values to one that stays on every curve and never flows both ways."""
        for rounds in range(MOST_SETTLING_ROUNDS):
            if point is None:
                break
            astray = off_curve(self.model, point.x)
            self.bent_units.update(astray)
            for unit in astray:
                # One fix can push the fault to the next step, so after a few rounds a faulty unit is fixed all day.
                self._fix_segments(unit, point.x, all_day=rounds >= 2)
            if not self._fix_directions(point.x) and not astray:
                return point
            point = self.solve(cutoff)
        return None

    def best_of_equals(self, optimum: Point, tie_costs: Floats) -> Point | None:
        """Of the points that cost what `optimum` does, the cheapest by `tie_costs`. That must be the last one solved.

        They are those that stay on every bound which has a price in it.
        """
        highs, matrix, kept, answer = self._highs, self._part.matrix, self._part.columns, self._answer
        columns = np.flatnonzero(np.abs(self.reduced_costs()) > NO_PRICE)
        rows = np.flatnonzero((np.abs(answer.row_dual) > NO_PRICE) & (self._loaded[2] < matrix.row_upper))
        every_column, row_values = np.arange(len(kept), dtype=np.int32), np.array(answer.row_value)[rows]
        with self.for_now():
            self.fix(columns, optimum.x[columns])
            for row, value in zip(rows.tolist(), row_values.tolist(), strict=True):
                highs.changeRowBounds(row, value, value)
            highs.changeColsCost(len(every_column), every_column, tie_costs[kept])
            try:
                point = self.settle(self.solve())
            finally:
                highs.changeColsCost(len(every_column), every_column, matrix.cost)
                for row in rows.tolist():
                    highs.changeRowBounds(row, self._loaded[2][row], matrix.row_upper[row])
        return point and Point(matrix.offset + float(matrix.cost @ point.x[kept]), point.x)

    def fix_choices(self, x: Floats) -> None:
        """Fix on/off, curve segments and directions of flow as they are in `x`."""
        model, (first, second) = self.model, self.model.opposed
        self.fix(model.on, x[model.on].round())
        self.bent_units.update(off_curve(model, x))
        for unit in self.bent_units:
            self._fix_segments(unit, x, all_day=True)
        self.upper[np.where(x[first] >= x[second], second, first)] = 0

    def _fix_segments(self, unit: int, x: Floats, all_day: bool) -> None:
        model = self.model
        steps = x[model.on[unit]] > 0.5 if all_day else _off_curve_steps(model, unit, x)
        if unit in model.regions:
            self.confine_to_regions(unit, steps, likeliest_regions(model, unit, x)[:, 0])
        else:
            self.confine(unit, steps, unit_load(model, unit, x))

    def confine_to_regions(self, unit: int, steps: Bools, region: Ints) -> None:
        """In `steps`, keep the unit in that step's `region`."""
        model = self.model
        elsewhere = ~model.regions[unit].members[region[steps]]
        self.upper[model.weights[unit][steps][elsewhere[:, 1:]]] = 0
        if elsewhere[:, 0].any():
            self.row_lower[model.weight_rows[unit][steps][elsewhere[:, 0]]] = 0

    def confine(self, unit: int, steps: Bools, load: Floats) -> None:
        """In `steps`, keep the unit on the curve segment that holds `load`."""
        model = self.model
        points = model.point_load[unit][steps]
        if points.shape[1] < 3 or unit in model.regions:
            return
        segment = (points[:, 1:-1] < load[steps, None]).sum(axis=1)
        later_point = np.arange(1, points.shape[1])
        elsewhere = (later_point < segment[:, None]) | (later_point > segment[:, None] + 1)
        self.upper[model.weights[unit][steps][elsewhere]] = 0
        self.row_lower[model.weight_rows[unit][steps][segment > 0]] = 0

    def _fix_directions(self, x: Floats) -> bool:
        first, second = self.model.opposed
        both = flows_both_ways(self.model, x)
        self.upper[np.where(x[first] >= x[second], second, first)[both]] = 0
        return bool(both.any())


def is_settled(model: Model, x: Floats) -> bool:
    return not off_curve(model, x) and not flows_both_ways(model, x).any()


def flows_both_ways(model: Model, x: Floats) -> Bools:
    return np.asarray(np.minimum(x[model.opposed.first], x[model.opposed.second]) > 1e-5)


def off_curve(model: Model, x: Floats) -> list[int]:
    """The units that mix curve points which are not neighbours, or corners which are not of one region."""
    bent = [unit for unit, weights in enumerate(model.weights) if weights.shape[1] > 1 or unit in model.regions]
    return [unit for unit in bent if _off_curve_steps(model, unit, x).any()]


def _off_curve_steps(model: Model, unit: int, x: Floats) -> Bools:
    if unit in model.regions:
        return between_regions(model, unit, x)
    later = x[model.weights[unit]]
    used = np.column_stack([x[model.on[unit]] - later.sum(axis=1), later]) > 2 * NEGLIGIBLE
    first, last = used.argmax(axis=1), used.shape[1] - 1 - used[:, ::-1].argmax(axis=1)
    return np.asarray(used.any(axis=1) & (last - first > 1))


def unit_load(model: Model, unit: int, x: Floats) -> Floats:
    """The load factor while running, also where the unit is only partly on."""
    points = model.point_load[unit]
    above_first = (x[model.weights[unit]] * (points[:, 1:] - points[:, :1])).sum(axis=1)
    return np.asarray(
        np.clip(points[:, 0] + above_first / np.maximum(x[model.on[unit]], 1e-6), points[:, 0], points[:, -1])
    )


def decisions_at(model: Model, x: Floats) -> Decisions:
    load = np.array([unit_load(model, unit, x) for unit in range(len(model.on))]).reshape(model.on.shape)
    points_kw = {unit: (corner_weights(model, unit, x) @ table.corners_kw).T for unit, table in model.regions.items()}
    discharge_kw, trade_kw = x[model.discharge] - x[model.charge], x[model.buy] - x[model.sell]
    return Decisions(x[model.on] > 0.5, load, discharge_kw, trade_kw, points_kw)
