"""What a person should know about a series before trusting it: its gaps, spikes and stuck stretches."""

from datetime import UTC, datetime
from typing import NamedTuple

import numpy as np
import pandas as pd

from controller.base.arrays import Bools, Floats, Ints
from controller.series.grid import HOUR_NS, SECOND_NS, nanoseconds, row_lengths_ns

STUCK_HOURS = 12
STUCK_ROWS = 6


class Stretches(NamedTuple):
    """All the stretches of one kind in a series."""

    number: int = 0
    hours: float = 0.0
    longest_from: datetime | None = None
    longest_hours: float = 0.0


class Quality(NamedTuple):
    readings: int
    minimum: float | None
    median: float | None
    maximum: float | None
    gaps: Stretches
    spikes: Stretches
    stuck: Stretches


def assess(frame: pd.DataFrame) -> dict[str, Quality]:
    starts = nanoseconds(frame.index)
    ends = starts + row_lengths_ns(starts)
    return {name: _quality(name, frame[name].to_numpy(), starts, ends) for name in frame.columns}


def without_faults(frame: pd.DataFrame) -> pd.DataFrame:
    """`frame` with gaps where its spikes and stuck stretches were."""
    starts = nanoseconds(frame.index)
    ends = starts + row_lengths_ns(starts)
    sound = {}
    for name in frame.columns:
        values = frame[name].to_numpy()
        sound[name] = np.where(_spikes(name, values) | _stuck(name, values, starts, ends), np.nan, values)
    return pd.DataFrame(sound, index=frame.index, copy=False)


def _quality(name: str, values: Floats, starts: Ints, ends: Ints) -> Quality:
    known = ~np.isnan(values)
    low, median, high = (
        np.quantile(values[known], [0, 0.5, 1], overwrite_input=True).tolist() if known.any() else [None] * 3
    )
    firsts, lasts = _runs(known, starts, ends)
    gaps = _summary(np.append(starts[0], ends[lasts]), np.append(starts[firsts], ends[-1]))
    spikes, stuck = (
        _summary(starts[firsts], ends[lasts])
        for faulty in (_spikes(name, values), _stuck(name, values, starts, ends))
        for firsts, lasts in [_runs(faulty, starts, ends)]
    )
    return Quality(int(known.sum()), low, median, high, gaps, spikes, stuck)


def _runs(chosen: Bools, starts: Ints, ends: Ints) -> tuple[Ints, Ints]:
    """The first and last row of each unbroken run of chosen rows."""
    joined = chosen[:-1] & chosen[1:] & (ends[:-1] == starts[1:])
    return np.flatnonzero(chosen & ~np.append(False, joined)), np.flatnonzero(chosen & ~np.append(joined, False))


def _summary(starts: Ints, ends: Ints) -> Stretches:
    hours = (ends - starts) / HOUR_NS
    if not hours.any():
        return Stretches()
    longest_from = datetime.fromtimestamp(starts[hours.argmax()] / SECOND_NS, UTC)
    return Stretches(int(np.count_nonzero(hours)), float(hours.sum()), longest_from, float(hours.max()))


def _is_price(name: str) -> bool:
    return name.endswith("_per_kwh")


def _spikes(name: str, values: Floats) -> Bools:
    """Readings ten times the usual high, or three times both it and their neighbours; and a load's negative ones.

    The usual high is the 90th percentile of the sizes that are not zero. Markets do spike, so a price needs 100 times.
    """
    sizes = np.abs(values)
    if not (sizes > 0).any():
        return np.zeros(len(values), bool)
    usual_high = float(np.quantile(sizes[sizes > 0], 0.9, method="lower", overwrite_input=True))
    if _is_price(name):
        return sizes > 100 * usual_high
    spikes: Bools = sizes > 10 * usual_high
    high = np.flatnonzero(sizes > 3 * usual_high)
    neighbours = np.fmax(sizes[np.abs(high - 1) % len(sizes)], sizes[np.minimum(high + 1, len(sizes) - 1)])
    spikes[high] |= sizes[high] > 3 * neighbours
    negative = values < -0.02 * usual_high
    # A meter that is often negative measures a flow in both directions.
    return spikes | negative if name.endswith("_kw") and negative.mean() < 0.25 else spikes


def _stuck(name: str, values: Floats, starts: Ints, ends: Ints) -> Bools:
    """Half a day or more of one value that is not zero. A price may well stand still, and so may a constant."""
    stuck = np.zeros(len(values), bool)
    if _is_price(name) or not np.fmin.reduce(values) < np.fmax.reduce(values):
        return stuck
    repeats = (values[1:] == values[:-1]) & (values[1:] != 0)
    firsts, lasts = np.flatnonzero(np.diff(repeats, prepend=False, append=False)).reshape(-1, 2).T
    lasting = (ends[lasts] - starts[firsts] >= STUCK_HOURS * HOUR_NS) & (lasts - firsts + 1 >= STUCK_ROWS)
    for first, last in zip(firsts[lasting], lasts[lasting], strict=True):
        stuck[first : last + 1] = True
    return stuck
