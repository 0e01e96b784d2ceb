"""One meter's readings, rid of what a meter says when it is broken."""

from dataclasses import dataclass

import numpy as np

from controller.base.arrays import Bools, Floats, Ints
from controller.series.grid import SECOND_NS, row_lengths_ns

HOUR_S = 3600
DAY_S = 24 * HOUR_S

IMPOSSIBLE_KW = 1e8
OUTDOOR_RANGE_C = (-70.0, 65.0)
BELIEVED_AFTER_S = 4 * HOUR_S
"""An outlandish level that lasts this long is a change in the load, not a fault."""
STUCK_AFTER_S = DAY_S


@dataclass(frozen=True)
class Readings:
    """Rows of any length and spacing: each holds `value` from `start_s`, in epoch seconds, for `span_s`."""

    start_s: Ints
    span_s: Ints
    value: Floats

    def where(self, keep: Bools) -> "Readings":
        return Readings(self.start_s[keep], self.span_s[keep], self.value[keep])

    def start_of_last(self, covered_s: int) -> int:
        """When the last `covered_s` seconds of readings began, gaps not counted."""
        total_s = np.cumsum(self.span_s)
        return int(self.start_s[np.searchsorted(total_s, total_s[-1] - covered_s)])

    def means(self, edges_s: Ints) -> Floats:
        """The mean between each pair of neighbouring edges, over the part that is covered. NaN where none is."""
        if not len(self.value):
            return np.full(len(edges_s) - 1, np.nan)
        row = np.maximum(np.searchsorted(self.start_s, edges_s, side="right") - 1, 0)
        into_row_s = np.clip(edges_s - self.start_s[row], 0, self.span_s[row])
        covered_s = np.diff(np.r_[0, np.cumsum(self.span_s)][row] + into_row_s)
        total = np.diff(np.r_[0, np.cumsum(self.value * self.span_s)][row] + self.value[row] * into_row_s)
        return np.asarray(total / np.where(covered_s > 0, covered_s, np.nan))


def load_readings(times_s: Ints, values_kw: Floats, until_s: int) -> Readings:
    """The believable readings of a load before `until_s`. What is dropped becomes a gap, never a zero."""
    rows = _rows(times_s, values_kw, until_s)
    rows = rows.where(np.abs(rows.value) < IMPOSSIBLE_KW)
    for faulty in (_negative, _stuck, _spikes, _dropouts):
        if len(rows.value):
            rows = rows.where(~faulty(rows))
    return Readings(rows.start_s, rows.span_s, np.maximum(rows.value, 0.0))


def temperature_readings(times_s: Ints, values_c: Floats, until_s: int) -> Readings:
    rows = _rows(times_s, values_c, until_s)
    return rows.where((rows.value > OUTDOOR_RANGE_C[0]) & (rows.value < OUTDOOR_RANGE_C[1]))


def _rows(times_s: Ints, values: Floats, until_s: int) -> Readings:
    present = (times_s < until_s) & ~np.isnan(values)
    start_s = times_s[present]
    span_s = row_lengths_ns(start_s * SECOND_NS) // SECOND_NS
    return Readings(start_s, np.minimum(span_s, until_s - start_s), values[present])


def _negative(rows: Readings) -> Bools:
    """A meter at rest may read a little under zero. Anything lower is a fault."""
    if rows.value.min() >= 0:
        return np.zeros(len(rows.value), dtype=bool)
    return np.asarray(rows.value < -0.02 * max(float(np.quantile(rows.value, 0.9)), 0.0))


def _stuck(rows: Readings) -> Bools:
    """A day or more of one value, unless that is the load's floor, a level it often holds, or all it ever does."""
    run = _runs(rows.value)
    flat = (np.bincount(run, rows.span_s) >= STUCK_AFTER_S) & (np.bincount(run) >= 6)
    lively = rows.value[~flat[run]]
    if not flat.any() or len(lively) < 24:
        return np.zeros(len(run), dtype=bool)
    level = rows.value[np.searchsorted(run, np.flatnonzero(flat))]
    _, which, times_held = np.unique(level, return_inverse=True, return_counts=True)
    flat[flat] = (level > max(np.quantile(lively, 0.05), 0.0)) & (times_held[which] < 3)
    return np.asarray(flat[run])


def _spikes(rows: Readings) -> Bools:
    """Readings far above the peaks of most days, unless they last and keep moving, as at the start of a season."""
    peaks = np.maximum.reduceat(rows.value, np.flatnonzero(np.diff(rows.start_s // DAY_S, prepend=-1)))
    peaks = peaks[peaks > 0]
    if not len(peaks):
        return np.zeros(len(rows.value), dtype=bool)
    if len(peaks) < 4:
        ceiling_kw = 10 * np.quantile(rows.value[rows.value > 0], 0.9, method="lower")
    else:
        sane = peaks[peaks <= 20 * np.quantile(peaks, 0.7, method="lower")]
        ceiling_kw = 4 * np.quantile(sane, 0.95, method="lower")
    high = rows.value > ceiling_kw
    run = _runs(high)
    moves = np.bincount(run, np.diff(rows.value, prepend=0) != 0) > 2
    return np.asarray(high & ~(moves & _lasting(rows, run))[run])


def _dropouts(rows: Readings) -> Bools:
    """Brief falls to almost nothing, in a load that is otherwise always there."""
    floor_kw, median_kw = np.quantile(rows.value, [0.02, 0.5])
    low = (rows.value < 0.1 * floor_kw) & (floor_kw > 0.1 * median_kw)
    run = _runs(low)
    return np.asarray(low & ~_lasting(rows, run)[run])


def _runs(values: Floats | Bools) -> Ints:
    """For each row, the number of its run of equal values."""
    return np.cumsum(np.append(False, values[1:] != values[:-1]))


def _lasting(rows: Readings, run: Ints) -> Bools:
    return np.bincount(run, rows.span_s) >= BELIEVED_AFTER_S
