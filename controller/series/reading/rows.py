"""Puts the rows in time order, one for each time."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np

from controller.base.arrays import Floats, Ints
from controller.base.errors import InputError
from controller.series.reading.body import Body
from controller.series.reading.sheet import flag
from controller.series.reading.timeline import SKIPPED, Timeline
from controller.series.zones import zone


@dataclass(frozen=True)
class RowOrder:
    times_ns: Ints
    """Sorted and unique."""
    _body: Body
    _timeline: Timeline
    _rows: Ints | None = None
    """The file's rows in time order, or None if they are so already."""
    _firsts: Ints | None = None
    """Where each time begins in `_rows`, or None if no time repeats."""

    def arrange(self, values: Floats) -> Floats:
        """One column's values, from the file's rows to `times_ns`."""
        if self._rows is None:
            return values
        self._check_skipped_hour(values)
        values = values[self._rows]
        return values if self._firsts is None else self._merged(values, self._rows, self._firsts)

    def _check_skipped_hour(self, values: Floats) -> None:
        readings = (self._timeline.starts_ns == SKIPPED) & (np.nan_to_num(values) != 0)
        if readings.any() and self._body.options.skipped_hour == "refuse":
            timezone = str(self._timeline.timezone)
            winter = min((datetime(2024, month, 1, tzinfo=zone(timezone)) for month in (1, 7)), key=_offset_seconds)
            fixed = flag(f"--file-timezone={winter.isoformat()[-6:]}")
            raise InputError(
                f"{self._body.quote(int(readings.argmax()))} does not exist in {timezone}: the clock skips it. If the "
                f"logger keeps one offset all year, give that, as in {fixed}. "
                f"If it follows the clock and fills the hour in, use {flag('--skipped-hour drop')}."
            )

    def _merged(self, values: Floats, rows: Ints, firsts: Ints) -> Floats:
        known = np.isfinite(values)
        repeats = self._body.options.repeats
        if repeats == "mean":
            counts = np.add.reduceat(known, firsts, dtype=np.float64)
            return np.add.reduceat(np.where(known, values, 0.0), firsts) / np.where(counts > 0, counts, np.nan)
        places = np.where(known, np.arange(len(values)), np.nan)
        chosen = (np.fmax if repeats == "last" else np.fmin).reduceat(places, firsts)
        chosen = np.where(np.isnan(chosen), firsts, chosen).astype(np.int64)
        if repeats == "refuse":
            chosen_for = np.repeat(chosen, np.diff(firsts, append=len(values)))
            differs = known & (values != values[chosen_for])
            if differs.any():
                earlier = self._body.stamps["line"][rows[chosen_for[differs.argmax()]]]
                raise InputError(
                    f"{self._body.quote(int(rows[differs.argmax()]))} is also the time of line {earlier}, with other "
                    f"values. Remove one, or choose with {flag('--repeats last')}. If the clock went back here, check "
                    f"the time zone; if a column names each row's series, use {flag('--name-column HEADING')}."
                )
        merged: Floats = values[chosen]
        return merged


def _offset_seconds(time: datetime) -> float:
    return offset.total_seconds() if (offset := time.utcoffset()) else 0.0


def order_rows(body: Body, timeline: Timeline) -> RowOrder:
    starts = timeline.starts_ns
    if starts[0] != SKIPPED and (starts[1:] > starts[:-1]).all():
        return RowOrder(starts, body, timeline)
    rows = np.argsort(starts, kind="stable")[np.count_nonzero(starts == SKIPPED) :]
    times = starts[rows]
    is_new = np.ones(len(times), bool)
    is_new[1:] = times[1:] != times[:-1]
    if is_new.all():
        return RowOrder(times, body, timeline, rows)
    return RowOrder(times[is_new], body, timeline, rows, np.flatnonzero(is_new))
