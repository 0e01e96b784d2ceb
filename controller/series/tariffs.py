"""Time-of-use prices, and the periods and windows of a demand charge. All follow the site's wall clock."""

from __future__ import annotations

import math
import re
from calendar import monthrange
from collections.abc import Sequence
from datetime import UTC, date, datetime
from functools import cache
from typing import TYPE_CHECKING, Annotated, Literal

import numpy as np
from pydantic import BeforeValidator, Field, StrictFloat, ValidationInfo, field_validator

from controller.base.arrays import Bools, Floats
from controller.base.schema import Table
from controller.series.calendar import Days, SiteCalendar, as_list, is_among
from controller.series.zones import zone

if TYPE_CHECKING:
    import pandas as pd

_DAY_MINUTES = 24 * 60
_RANGE_MARK = r"\s*(?:-|–|\.\.|\bto\b)\s*"
_MONTHS = "january february march april may june july august september october november december"
_WEEKDAYS = "monday tuesday wednesday thursday friday saturday sunday"


@cache
def _positions(spelled: int | str, names: str) -> frozenset[int]:
    """The positions from 0 that a name or a range such as `nov-mar` stands for. Months may also be numbers."""
    known = names.split()

    def position(word: str) -> int:
        if names == _MONTHS and word.isdecimal() and 1 <= int(word) <= len(known):
            return int(word) - 1
        for index, name in enumerate(known):
            if len(word) >= 3 and name.startswith(word):
                return index
        raise ValueError(
            f"{spelled!r} is not known: write {known[0][:3]!r}, or a range '{known[0][:3]}-{known[4][:3]}'"
        )

    ends = re.split(_RANGE_MARK, str(spelled).strip().lower(), maxsplit=1)
    first, last = position(ends[0]), position(ends[-1])
    return frozenset((first + ahead) % len(known) for ahead in range((last - first) % len(known) + 1))


@cache
def _minutes(hours: str) -> tuple[int, int]:
    """The minutes of the day at which a range such as `22:00-06:00` begins and ends."""
    clock = r"([01]?\d|2[0-4])(?::([0-5]\d))?"
    found = re.fullmatch(clock + _RANGE_MARK + clock, hours.strip())
    start, end = (int(found[at]) * 60 + int(found[at + 1] or 0) for at in (1, 3)) if found else (0, 0)
    if start == end or max(start, end) > _DAY_MINUTES:
        raise ValueError(f'{hours!r} is not a range of hours: write it as "08:00-20:00" or "22:00-06:00"')
    return start, end


class TimeWindow(Table):
    """Times on the site's clock. Every key that is given must hold; one left out does not restrict."""

    months: Annotated[tuple[int | str, ...], BeforeValidator(as_list)] = ()
    """Months by number or name, or ranges: `[6, 7, 8]`, `"nov-mar"`."""
    season: Days = ()
    """Days of the year, as in `"06-15..09-15"`. With years, as in `"2026-01-01..2026-12-31"`, it holds only then."""
    weekdays: Annotated[tuple[str, ...], BeforeValidator(as_list)] = ()
    """Days of the week, or ranges: `"mon-fri"`, `["sat", "sun"]`."""
    holidays: Literal["ordinary", "excluded", "included", "only"] = "ordinary"
    """A holiday is an `ordinary` day, `excluded`, `included` whatever its weekday, or the `only` day."""
    hours: Annotated[tuple[str, ...], BeforeValidator(as_list)] = ()
    """Ranges of the day, each up to but not including its end: `"08:00-20:00"`, `"22:00-06:00"`."""

    @field_validator("months", "weekdays", "hours")
    @classmethod
    def _check_spelling(cls, items: tuple[int | str, ...], info: ValidationInfo) -> tuple[int | str, ...]:
        for item in items:
            if info.field_name == "hours":
                _minutes(str(item))
            else:
                _positions(item, _MONTHS if info.field_name == "months" else _WEEKDAYS)
        return items

    @field_validator("season")
    @classmethod
    def _check_season(cls, season: tuple[str, ...]) -> tuple[str, ...]:
        if len(season) == 2 and not any(re.search(r"\.\.|to", days) for days in season):
            first, last = season
            raise ValueError(f'write a range as "{first}..{last}", or a single day as "{first}..{first}"')
        return season

    def covers(self, times: pd.DatetimeIndex, timezone: str, calendar: SiteCalendar | None = None) -> Bools:
        """Whether each of these instants lies in the window."""
        wall = times.tz_convert(zone(timezone)).tz_localize(None).to_numpy().astype("datetime64[m]").astype(np.int64)
        days, day_of = np.unique(wall // _DAY_MINUTES, return_inverse=True)
        covered = np.array([self._covers_day(day, calendar) for day in days.astype("datetime64[D]").tolist()], bool)
        in_hours = np.full(len(wall), not self.hours)
        minute = wall % _DAY_MINUTES
        for start, end in map(_minutes, self.hours):
            in_hours |= (minute >= start) & (minute < end) if start < end else (minute >= start) | (minute < end)
        return np.asarray(covered[day_of] & in_hours)

    def _covers_day(self, day: date, calendar: SiteCalendar | None) -> bool:
        if self.months and not any(day.month - 1 in _positions(item, _MONTHS) for item in self.months):
            return False
        if self.season and not is_among(day, self.season):
            return False
        on_weekday = not self.weekdays or any(day.weekday() in _positions(item, _WEEKDAYS) for item in self.weekdays)
        if self.holidays != "ordinary" and calendar is not None and calendar.is_holiday(day):
            return self.holidays == "included" or (self.holidays == "only" and on_weekday)
        return on_weekday and self.holidays != "only"


def _within_steps(times: pd.DatetimeIndex, windows: Sequence[TimeWindow]) -> list[pd.DatetimeIndex]:
    """Evenly spread instants in each step of a regular grid, enough that no window begins or ends between two."""
    distances = np.unique(np.diff(times.tz_convert(None).to_numpy()) / np.timedelta64(1, "m"))
    if len(distances) != 1 or distances[0] not in range(1, 61):
        return [times]
    step = int(distances[0])
    edges = [edge for window in windows for hours in window.hours for edge in _minutes(hours)]
    # Some zones lie a quarter or half of an hour off UTC.
    return [times + np.timedelta64(minute, "m") for minute in range(0, step, math.gcd(step, 15, *edges))]


class TariffPeriod(TimeWindow):
    """A window with its price."""

    price: StrictFloat
    """Price per kWh in this period."""
    name: str = ""
    """What the tariff sheet calls it."""


class Tariff(Table):
    """A time-of-use table. A supply's `price` or `sell_price` may name it instead of a column."""

    price: StrictFloat
    """Price per kWh outside all periods."""
    periods: tuple[TariffPeriod, ...] = ()
    """Periods with other prices. Where several cover a time, the first one counts."""

    def prices(self, times: pd.DatetimeIndex, timezone: str, calendar: SiteCalendar | None = None) -> Floats:
        """The price per kWh at each time. On a regular grid of up to an hour, it is the mean over each step."""
        samples = np.array([self._prices_at(at, timezone, calendar) for at in _within_steps(times, self.periods)])
        return np.asarray(np.where((samples == samples[0]).all(axis=0), samples[0], samples.mean(axis=0)))

    def _prices_at(self, times: pd.DatetimeIndex, timezone: str, calendar: SiteCalendar | None) -> Floats:
        prices = np.full(len(times), self.price)
        for period in reversed(self.periods):
            prices[period.covers(times, timezone, calendar)] = period.price
        return prices


class Billing(Table):
    """When a supply's demand peak starts afresh, and the hours in which it counts."""

    every: Literal["month", "year"] = "month"
    """The length of a billing period."""
    start_day: int = Field(default=1, ge=1, le=31)
    """The day of the month on which a period begins, at midnight; a shorter month's last day stands in."""
    start_month: int = Field(default=1, ge=1, le=12)
    """The month in which a yearly period begins."""
    windows: Annotated[tuple[TimeWindow, ...], BeforeValidator(as_list)] = ()
    """The windows in which purchases count towards the peak. Without any, all hours count."""

    def period(self, time: datetime, timezone: str) -> tuple[datetime, datetime]:
        """The start and end, in UTC, of the billing period that holds `time`."""
        local = time.astimezone(zone(timezone))
        months = 1 if self.every == "month" else 12
        month = local.year * 12 + (local.month if self.every == "month" else self.start_month) - 1
        if time < self._start_in(month, timezone):
            month -= months
        return self._start_in(month, timezone), self._start_in(month + months, timezone)

    def _start_in(self, months_since_year_0: int, timezone: str) -> datetime:
        year, month = months_since_year_0 // 12, months_since_year_0 % 12 + 1
        day = min(self.start_day, monthrange(year, month)[1])
        return datetime(year, month, day, tzinfo=zone(timezone)).astimezone(UTC)

    def counts(self, times: pd.DatetimeIndex, timezone: str, calendar: SiteCalendar | None = None) -> Bools:
        """Whether each time counts towards the peak. A step of a regular grid does if any part of it does."""
        counted = np.full(len(times), not self.windows)
        for window in self.windows:
            for instants in _within_steps(times, [window]):
                counted |= window.covers(instants, timezone, calendar)
        return counted
