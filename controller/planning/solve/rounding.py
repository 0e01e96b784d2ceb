"""Whole schedules for one unit, from the shares of each step for which a relaxation runs it."""

from collections.abc import Iterator

import numpy as np

from controller.base.arrays import Bools, Floats
from controller.planning.model.linear_model import Switching

FRACTIONAL = 1e-6
NEIGHBOURS = np.array([1, 2, 3, 4, 3, 2, 1]) / 16
PART_LOAD_STRETCH = 1.5
"""A relaxation runs a unit at its best load. A real one may turn down and run that much longer."""


def roundings(share: Floats, free: Bools, switching: Switching, unit: int, stretch: float) -> Iterator[Bools]:
    """Different schedules, the likeliest first. `stretch` is a factor on the running time."""
    was_on, up, down = bool(switching.was_on[unit]), int(switching.min_up[unit]), int(switching.min_down[unit])
    seen: set[bytes] = set()
    for rounded in _ways_to_round(share, was_on, up, down, stretch):
        on = np.where(free, with_minimum_times(np.where(free, rounded, share > 0.5), was_on, up, down), share > 0.5)
        if on.tobytes() not in seen:
            seen.add(on.tobytes())
            yield on


def with_minimum_times(on: Bools, was_on: bool, up: int, down: int) -> Bools:
    """Short runs are made longer, and short stops are closed."""
    steps, running, since = on.tolist(), was_on, -up - down
    for step, wanted in enumerate(steps):
        if wanted == running:
            continue
        if step - since >= (up if running else down):
            running, since = wanted, step
        elif running:
            steps[step] = True
        else:
            steps[since:step] = [True] * (step - since)
            running, since = True, -up - down
    return np.array(steps, bool)


def _ways_to_round(share: Floats, was_on: bool, up: int, down: int, stretch: float) -> Iterator[Bools]:
    yield _gathered(share, was_on, stretch)
    yield _gathered(share, was_on, stretch * PART_LOAD_STRETCH)
    yield share > FRACTIONAL
    yield _in_turns(share, was_on, up, down, stretch)
    yield share > 1 - FRACTIONAL


def _gathered(share: Floats, was_on: bool, stretch: float) -> Bools:
    """A quarter of a unit for 16 hours becomes all of it for 4, in the middle or next to a run. That needs a store."""
    around = np.concatenate([np.full(3, float(was_on)), share, np.full(3, share[-1])])
    middle = np.convolve(share, np.hanning(len(share)), "same")
    pull = np.convolve(around, NEIGHBOURS, "valid") + 0.3 * share + 1e-3 * middle
    on = share > 1 - FRACTIONAL
    for first, end in np.flatnonzero(np.diff((share > FRACTIONAL) & ~on, prepend=False, append=False)).reshape(-1, 2):
        on[first + np.argsort(-pull[first:end])[: round(stretch * share[first:end].sum())]] = True
    return on


def _in_turns(share: Floats, was_on: bool, up: int, down: int, stretch: float) -> Bools:
    """On and off by turns, so that the running time never falls far behind or ahead. That suits a small store."""
    shares, on = share.tolist(), np.zeros(len(share), bool)
    running, since, owed = was_on, -up - down, 0.0
    for step, now in enumerate(shares):
        if step - since >= (up if running else down):
            coming = shares[step : step + max(down if running else up, 2)]
            wanted = now > 1 - FRACTIONAL or (now > FRACTIONAL and owed + sum(coming) > len(coming) / 2)
            running, since = wanted, since if wanted == running else step
        on[step] = running
        owed += min(stretch * now, 1) - running
    return on
