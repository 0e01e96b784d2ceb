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
        self._seen: set[str] = set()

    def note(self, cost: float, on: Bools) -> bool:
        """Whether the schedule is a new one. That goes by its cost, since twin units give many copies of each."""
        key = f"{cost:.6e}"
        is_new = key not in self._seen
        self._seen.add(key)
        if cost < self.best_cost:
            self.best_cost, self.best_on = cost, on
        return is_new

    def neighbourhood(self, rng: np.random.Generator) -> tuple[Bools, Bools]:
        """A schedule, and which of its decisions are free: all, those of some units, or those of some hours."""
        on, kind = self.best_on, rng.random()
        free = np.ones_like(on)
        if kind < 0.15 or math.isinf(self.best_cost):
            return on, free
        if kind < 0.5:
            return self._with_a_pause(rng)
        if kind < 0.7:
            free[rng.random(len(on)) < 0.4] = False
        else:
            free[:] = _around(int(rng.integers(on.shape[1])), rng.uniform(0.15, 0.35), on.shape[1])
        return on, free

    def _with_a_pause(self, rng: np.random.Generator) -> tuple[Bools, Bools]:
        """Every dive follows the same relaxation. Barring a large unit from some of its hours leads it elsewhere."""
        model, free = self.model, np.ones_like(self.best_on)
        may_stop = self.best_on & (model.matrix.lower[model.on] == 0)
        odds = may_stop * (model.switching.size_kw[:, None] + 1) ** 2 / (1 + may_stop.sum(axis=1, keepdims=True)) ** 0.5
        if may_stop.any():
            unit, step = divmod(int(rng.choice(odds.size, p=odds.ravel() / odds.sum())), free.shape[1])
            free[unit] = ~_around(step, rng.uniform(0.04, 0.15), free.shape[1])
        return np.zeros_like(free), free


def _around(step: int, share: float, steps: int) -> Bools:
    return np.asarray(np.abs(np.arange(steps) - step) <= share * steps)
