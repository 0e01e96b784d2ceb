"""Readings to plain series: mean kW over each interval, °C, and prices per kWh."""

from typing import NamedTuple

import numpy as np

from controller.base.arrays import Floats, Ints
from controller.series.grid import HOUR_NS, row_lengths_ns, usual_step_ns
from controller.series.units import quantity_of, to_plain

_FEWEST_COUNTER_READINGS = 12
_COUNTER_SAMPLE = 10_000


class Converted(NamedTuple):
    values: Floats
    steps: list[str]
    """What was done, for a person."""


def convert(values: Floats, times_ns: Ints, unit: str | None, counter: bool, stamped_at_end: bool) -> Converted:
    """`values` may be overwritten."""
    steps = []
    quantity = quantity_of(unit or "")
    if unit is not None and quantity is not None:
        factor, offset = to_plain(unit, quantity)
        if (factor, offset) != (1.0, 0.0):
            values *= factor
            values += offset
            steps.append(f"from {unit}")
    own_step_ns = _coarser_step_ns(values, times_ns)
    if counter:
        values = _rise_per_hour(values, times_ns, stamped_at_end)
        steps.append("running total to rate")
    elif quantity == "energy":
        values /= (own_step_ns or row_lengths_ns(times_ns)) / HOUR_NS
        steps.append("energy per interval to kW")
    if own_step_ns:
        values = _spread(values, times_ns, own_step_ns, stamped_at_end)
        steps.append(f"one value in {own_step_ns * 60 / HOUR_NS:g} minutes, spread")
    return Converted(values, steps)


def looks_like_counter(values: Floats) -> bool:
    """Whether the readings climb steadily, and all but never fall."""
    readings = values[np.isfinite(values)][:_COUNTER_SAMPLE]
    if len(readings) < _FEWEST_COUNTER_READINGS:
        return False
    rises = np.diff(readings)
    rising, falling = int((rises > 0).sum()), int((rises < 0).sum())
    return rising >= max(_FEWEST_COUNTER_READINGS - 1, 50 * falling)


def _rise_per_hour(totals: Floats, times_ns: Ints, stamped_at_end: bool) -> Floats:
    """The rise between readings that follow each other. Over a gap, a reset or a dropout it is not known."""
    lengths = row_lengths_ns(times_ns)
    rows = np.flatnonzero(np.isfinite(totals))
    readings, read_at = totals[rows], times_ns[rows] + lengths[rows] * stamped_at_end
    rises, distances = np.diff(readings), np.diff(read_at)
    known = (rises >= 0) & (distances <= row_lengths_ns(read_at)[:-1])
    # A meter that reads 0 for a while and then carries on has not counted its whole total in one step.
    for fall in np.flatnonzero(rises < 0):
        later = rises[fall + 1 : fall + 1000]
        if (jumps := np.flatnonzero(later > 0)).size and later[jumps[0]] >= -rises[fall]:
            known[fall : fall + jumps[0] + 2] = False
    rates = np.full(len(totals), np.nan)
    rates[rows[1:] if stamped_at_end else rows[:-1]] = np.where(known, rises / distances * HOUR_NS, np.nan)
    return rates


def _coarser_step_ns(values: Floats, times_ns: Ints) -> int:
    """The step of a column that is filled in at regular, wider steps than the rows, as hourly prices are; else 0."""
    known = np.isfinite(values)
    if not 4 <= np.count_nonzero(known) <= (len(values) + 1) // 2:
        return 0
    distances = np.diff(times_ns[known])
    step = int(distances.min())
    is_regular = np.count_nonzero(distances == step) >= 0.9 * len(distances)
    return step if is_regular and 2 * usual_step_ns(times_ns) <= step <= HOUR_NS else 0


def _spread(values: Floats, times_ns: Ints, step_ns: int, backwards: bool) -> Floats:
    if backwards:
        return _spread(values[::-1], -times_ns[::-1], step_ns, backwards=False)[::-1]
    latest = np.maximum.accumulate(np.where(np.isfinite(values), np.arange(len(values)), 0))
    return np.where(times_ns - times_ns[latest] < step_ns, values[latest], np.nan)
