"""Random parts of a schedule to search again while the rest stands."""

import numpy as np

from controller.base.arrays import Bools
from controller.planning.anneal.annealer import Annealer, Focus
from controller.planning.search.shared import Search

FREE_DECISIONS = 160
"""About as many on/off decisions as branch and bound settles in under a second."""


def _window(steps: int, length: float, rng: np.random.Generator) -> slice:
    """Windows may hang over either end, so that the first and last steps are drawn as often as the others."""
    count = int(np.clip(length, 2, steps))
    first = int(np.clip(rng.integers(-count // 2, steps - count // 2 + 1), 0, max(steps - count, 0)))
    return slice(first, min(first + count, steps))


def focus(annealer: Annealer, rng: np.random.Generator) -> Focus:
    """Some hours of all units, or more hours of those that feed one bus."""
    steps, feeders, bus = annealer.instance.steps, len(annealer.tables.feeders), annealer.tables.bus
    first, last, share = 0, feeders, rng.uniform(0.15, 0.45)
    if feeders and rng.random() < 0.6:
        fed = bus[annealer.tables.unit["main_bus"][rng.choice(annealer.tables.feeders)]]
        first, last, share = fed["first_unit"], fed["last_unit"], rng.uniform(0.3, 1.1)
    window = _window(steps, share * steps, rng)
    return Focus(window.start, window.stop - window.start, first, last - first)


def some_decisions(search: Search, on: Bools, rng: np.random.Generator, size: float) -> Bools:
    """[unit, step]: a window, a few units, the edges of runs, or where good schedules and the relaxation disagree."""
    decided = search.layout.tables.unit["switchable"] > 0
    count, steps = max(int(decided.sum()), 1), on.shape[1]
    room = FREE_DECISIONS * size * rng.uniform(0.6, 1.4) * max(count / 7, 1) ** 0.5
    free, kind = np.zeros_like(on), rng.random()
    if kind < 0.35:
        free[:, _window(steps, room / count, rng)] = True
    elif kind < 0.55:
        main_bus = search.layout.tables.unit["main_bus"]
        together = main_bus == rng.choice(main_bus[decided]) if decided.any() else decided
        chosen = rng.permutation(np.flatnonzero(together & decided))[: int(rng.integers(2, 7))]
        free[chosen, _window(steps, room / max(len(chosen), 1), rng)] = True
    else:
        free = _disputed(search, on, rng) if kind < 0.85 else np.diff(on, axis=1, prepend=on[:, :1])
        free = _widened(free, int(rng.integers(1, 3)))
        free[
            :,
            np.setdiff1d(
                np.arange(steps), np.arange(steps)[_window(steps, steps * 1.5 * room / max(free.sum(), 1), rng)]
            ),
        ] = False
    return free


def near_edges(on: Bools, steps: int) -> Bools:
    """Around each start and stop, and at the horizon's ends."""
    edges = np.diff(on, axis=1, prepend=False)
    edges[:, -1] |= on[:, -1]
    return _widened(edges, steps)


def _disputed(search: Search, on: Bools, rng: np.random.Generator) -> Bools:
    disputed, relaxed = np.zeros_like(on), search.pool.relaxed
    for other in search.pool.elite:
        disputed |= other.decisions.on != on
    if relaxed and relaxed.share_on is not None and (rng.random() < 0.5 or not disputed.any()):
        disputed |= np.abs(relaxed.share_on - on) > 0.1
    return disputed


def _widened(marked: Bools, steps: int) -> Bools:
    wide = marked.copy()
    for shift in range(1, steps + 1):
        wide[:, shift:] |= marked[:, :-shift]
        wide[:, :-shift] |= marked[:, shift:]
    return wide
