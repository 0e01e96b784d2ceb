"""Prices and weather for the part of the horizon that nobody has published yet."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np
import pandas as pd

from controller.base.arrays import Bools, Floats, Ints
from controller.series.calendar import SiteCalendar
from controller.series.grid import DAY_NS, MINUTE_NS, onto_grid, wall_clock_ns

LOOK_BACK = timedelta(days=15)
LIKE_DAYS = 3
WEATHER_MEMORY_MINUTES = 360


class Completed(NamedTuple):
    frame: pd.DataFrame
    estimated_from: dict[str, datetime]
    """For each column that has estimates, the first step that is one."""


def complete(
    frame: pd.DataFrame,
    start: datetime,
    step_minutes: int,
    steps: int,
    timezone: str,
    columns: Sequence[str],
    calendar: SiteCalendar | None = None,
) -> Completed:
    """`columns` on the grid, with every hole estimated. A column without a single value stays NaN.

    An estimate is the median at that time of day over the last three like days that have one: working days for a
    working day, and days off for a day off. A temperature (`*_c`) takes any days, and sets out from its last value:
    `estimate = median + (last - median at last) * exp(-time since / 6 h)`.
    """
    back = LOOK_BACK // timedelta(minutes=step_minutes)
    known = frame.reindex(columns=list(columns))
    grid = onto_grid(known, start - back * timedelta(minutes=step_minutes), step_minutes, back + steps)
    wall = wall_clock_ns(grid.index, timezone)
    days, slots = wall // DAY_NS, wall % DAY_NS // (step_minutes * MINUTE_NS)
    days_off = _days_off(days, calendar or SiteCalendar())
    completed, estimated_from = {}, {}
    for name in grid.columns:
        values = grid[name].to_numpy()
        holes = back + np.flatnonzero(np.isnan(values[back:]))
        if len(holes) and known[name].notna().any():
            if name.endswith("_c"):
                values = _with_weather(values, holes, slots, step_minutes)
            else:
                values = _with_like_days(values, holes, slots, days_off)
            latest = known[name].dropna().iloc[-1]
            values = pd.Series(values).ffill().bfill().fillna(latest).to_numpy()
            estimated_from[name] = grid.index[holes[0]].to_pydatetime()
        completed[name] = values[back:]
    return Completed(pd.DataFrame(completed, index=grid.index[back:]), estimated_from)


def _days_off(days: Ints, calendar: SiteCalendar) -> Bools:
    distinct, day_of = np.unique(days, return_inverse=True)
    dates = distinct.astype("datetime64[D]").tolist()
    return np.array([day.weekday() >= 5 or calendar.is_holiday(day) for day in dates])[day_of]


def _recent_median(values: Floats, candidates: Bools, step: int) -> float:
    """Over the last few candidates before `step`, or failing those the first few after it."""
    rows = np.flatnonzero(candidates & ~np.isnan(values))
    earlier = rows[rows < step]
    rows = earlier[-LIKE_DAYS:] if len(earlier) else rows[rows > step][:LIKE_DAYS]
    return float(np.median(values[rows])) if len(rows) else np.nan


def _with_like_days(values: Floats, holes: Ints, slots: Ints, days_off: Bools) -> Floats:
    filled = values.copy()
    for hole in holes:
        same_time = slots == slots[hole]
        filled[hole] = _recent_median(values, same_time & (days_off == days_off[hole]), hole)
        if np.isnan(filled[hole]):
            filled[hole] = _recent_median(values, same_time, hole)
    return filled


def _with_weather(values: Floats, holes: Ints, slots: Ints, step_minutes: int) -> Floats:
    filled = values.copy()
    last_known = np.maximum.accumulate(np.where(np.isnan(values), 0, np.arange(len(values))))
    departures = {
        last: np.nan_to_num(values[last] - _recent_median(values, slots == slots[last], last))
        for last in np.unique(last_known[holes])
    }
    for hole, last in zip(holes, last_known[holes], strict=True):
        fading = np.exp(-(hole - last) * step_minutes / WEATHER_MEMORY_MINUTES)
        filled[hole] = _recent_median(values, slots == slots[hole], hole) + departures[last] * fading
    return filled
