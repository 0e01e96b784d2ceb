"""Running legs on an executor while watching how far each has come."""

from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_EXCEPTION, CancelledError, Executor, wait
from functools import partial
from os import truncate
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from controller.base.executor import InlineExecutor
from plant_sim.backtest.leg import Leg, LegResult, run_leg
from plant_sim.backtest.result import RULES

MARKS = 1000
RULE_WORK = 0.02
"""The time that a rule's leg takes, as a share of a planned one's."""


def run_legs(executor: Executor, legs: Sequence[Leg], on_progress: Callable[[float], None]) -> list[LegResult]:
    work = [(leg.end - leg.start).total_seconds() * (RULE_WORK if leg.strategy in RULES else 1) for leg in legs]
    shares = [0.0] * len(legs)

    def note(number: int, share: float) -> None:
        shares[number] = share
        on_progress(float(np.average(shares, weights=work)))

    if isinstance(executor, InlineExecutor):
        return [run_leg(leg, partial(note, number)) for number, leg in enumerate(legs)]
    with TemporaryDirectory(prefix="cogen-backtest-") as folder:
        gauges = [_Gauge(Path(folder, str(number))) for number in range(len(legs))]
        futures = [executor.submit(run_leg, leg, gauge.show) for leg, gauge in zip(legs, gauges, strict=True)]
        waiting = set(futures)
        while waiting:
            done, waiting = wait(futures, timeout=0.25, return_when=FIRST_EXCEPTION)
            for number, future in enumerate(futures):
                if future in done:
                    future.result()  # The first failure ends the wait.
                note(number, 1.0 if future in done else gauges[number].read())
        return [future.result() for future in futures]


class _Gauge:
    """A file whose size tells another process how far a leg has come. Taking it away calls the leg off.

    A worker on another machine never finds the file, so its leg shows only once it is done.
    """

    def __init__(self, path: Path) -> None:
        path.touch()
        self._path, self._found = path, False

    def show(self, share: float) -> None:
        try:
            truncate(self._path, round(share * MARKS))
            self._found = True
        except OSError:
            if self._found:
                raise CancelledError from None

    def read(self) -> float:
        return self._path.stat().st_size / MARKS
