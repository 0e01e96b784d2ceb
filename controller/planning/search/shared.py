"""What the threads of one planning call share."""

import threading
from dataclasses import dataclass, field

import numpy as np

from controller.base.arrays import Floats
from controller.planning.anneal.annealer import Annealer
from controller.planning.anneal.layout import Layout
from controller.planning.model.instance import Decisions, Instance
from controller.planning.model.linear_model import Model
from controller.planning.search.finish import Judge
from controller.planning.search.hourly import HourlySearch
from controller.planning.search.limit import SearchLimit
from controller.planning.search.pool import Pool


@dataclass(frozen=True)
class Search:
    instance: Instance
    judge: Judge
    model: Model
    layout: Layout
    pool: Pool
    limit: SearchLimit
    seed: int
    starts: list[Decisions]
    """Schedules to begin from, best guess first: the last plan where there is one, then the merit order."""
    head_start: list[tuple[Decisions, Floats]]
    """The standing swarm's schedules, best first, each with its weights."""
    failures: list[Exception] = field(default_factory=list)
    _hourly: dict[bool, HourlySearch] = field(default_factory=dict)
    _lock: threading.Lock = field(default_factory=threading.Lock)

    def hourly(self, *, steady: bool) -> HourlySearch:
        with self._lock:
            if steady not in self._hourly:
                self._hourly[steady] = HourlySearch(self.instance, self.pool.near if steady else None)
        return self._hourly[steady]

    def incumbent(self) -> Decisions:
        best, _ = self.pool.leaders()
        return best.decisions if best else self.starts[0]

    def annealer(self, stream: int) -> Annealer:
        return Annealer(self.instance, self.layout, self.pool.penalty, self.seed * 16 + stream)

    def rng(self, stream: int) -> np.random.Generator:
        return np.random.default_rng([self.seed, stream])
