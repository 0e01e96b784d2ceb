"""The linear model while the rules add their rows to it."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from controller.base.arrays import Floats, Ints
from controller.base.linear import Builder
from controller.planning.model.instance import Instance
from controller.planning.model.linear_model import Opposed


@dataclass(frozen=True)
class Draft:
    """The columns of the plan's decisions. Units, stores and supplies are numbered as in the plant file."""

    builder: Builder
    instance: Instance
    on: Ints
    """[unit, step]"""
    weights: list[Ints]
    """For each unit, [step, point - 1]: the weights of its later curve points. The first takes what is left of `on`."""
    point_load: list[Floats]
    """For each unit, [step, point]. These are load factors, not columns."""
    discharge: Ints
    """[store, step]"""
    charge: Ints
    buy: Ints
    """[supply, step]"""
    sell: Ints
    balance: Ints
    """[bus, step]: rows, not columns."""
    spare: dict[int, Ints]
    """For each bus that wants spare capacity, [step]: its rows."""
    shared: dict[str, Any] = field(default_factory=dict)
    """What one rule has added, and others may use."""
    opposed: list[Opposed] = field(default_factory=list)
    """The rules' own pairs of columns, of which only one may be above zero."""
    counted_starts: dict[int, Ints] = field(default_factory=dict)

    def starts(self, unit: int) -> Ints:
        """[step]: start[t] >= on[t] - on[t-1]. Nothing else holds it down, so no rule may reward a start."""
        if unit not in self.counted_starts:
            builder, units, steps = self.builder, self.instance.units, self.instance.steps
            start = self.counted_starts[unit] = builder.columns(
                f"start.{units.names[unit]}", steps, 0, units.may_run[unit]
            )
            ran_before = float(units.was_on[unit]) * (np.arange(steps) == 0)
            rows = builder.rows(f"start_counted.{units.names[unit]}", steps, lower=-ran_before)
            builder.add(rows, start, 1)
            builder.add(rows, self.on[unit], -1)
            builder.add(rows[1:], self.on[unit, :-1], 1)
        return self.counted_starts[unit]

    def exact_starts(self, unit: int) -> Ints:
        """The same, with start[t] <= on[t] and start[t] <= 1 - on[t-1], so that none is false."""
        builder, units, start, on = self.builder, self.instance.units, self.starts(unit), self.on[unit]
        if (key := f"exact_starts.{unit}") not in self.shared:
            self.shared[key] = start
            rows = builder.rows(f"start_only_to_on.{units.names[unit]}", len(on), upper=0)
            builder.add(rows, start, 1)
            builder.add(rows, on, -1)
            ran_before = units.was_on[unit] * (np.arange(len(on)) == 0)
            rows = builder.rows(f"start_only_from_off.{units.names[unit]}", len(on), upper=1.0 - ran_before)
            builder.add(rows, start, 1)
            builder.add(rows[1:], on[:-1], 1)
        return start

    def add_earlier(self, rows: Ints, columns: Ints, lags: range, value: float) -> None:
        """Add columns[t - lag] to rows[t], for each lag that stays inside the horizon."""
        earlier = np.arange(len(rows))[:, None] - np.array(lags[: len(rows)], int)
        self.builder.add(rows[np.nonzero(earlier >= 0)[0]], columns[earlier[earlier >= 0]], value)
