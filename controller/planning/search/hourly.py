"""The search's problem at hourly steps, and the best schedule that is known for it."""

import math

import numpy as np

from controller.base.arrays import Bools
from controller.planning.model.coarse import coarsened
from controller.planning.model.formulation import formulate
from controller.planning.model.instance import Instance


class HourlySearch:
    """Threads share one. Where two note a schedule at once, the worse may be kept, which only costs a little time."""

    def __init__(self, instance: Instance, kept: Bools | None) -> None:
        self.model = formulate(coarsened(instance, kept))
        self.best_cost = math.inf
        self.best_on: Bools = np.zeros(self.model.on.shape, bool)
        self.dives = 0
        self._seen: set[bytes] = set()

    def note(self, cost: float, on: Bools) -> bool:
        """Whether the schedule is a new one."""
        is_new = on.tobytes() not in self._seen
        self._seen.add(on.tobytes())
        if cost < self.best_cost:
            self.best_cost, self.best_on = cost, on
        return is_new

    def some_decisions(self, rng: np.random.Generator) -> Bools:
        """[unit, step]: all, half of the units, or some hours of each."""
        free, kind = np.zeros_like(self.best_on), rng.random()
        units, steps = free.shape
        if kind < 0.3 or math.isinf(self.best_cost):
            free[:] = True
        elif kind < 0.6:
            free[rng.random(units) < 0.6] = True
        else:
            middle, reach = rng.integers(steps), max(int(steps * rng.uniform(0.15, 0.35)), 1)
            free[:, max(middle - reach, 0) : middle + reach] = True
        return free
