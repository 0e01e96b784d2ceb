"""Loads as whole days of 24 local hours, and the typical days and years that studies derive from them."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from controller.base.arrays import Floats, Ints

HOURS = 24
DAYS_A_YEAR = 365
COLUMNS = ("electricity_kw", "heat_kw", "cooling_kw", "hot_water_kw")
PLAIN_YEAR = pd.date_range("2025-01-01", periods=DAYS_A_YEAR, freq="D")
"""The calendar on which undated days are laid out."""
MONTH_NAMES = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
CLUSTERING_ROUNDS = 50


@dataclass(frozen=True)
class Loads:
    """Days of load without gaps. A load that the site lacks is zero."""

    kw: Floats
    """By day, hour and column, in the order of `COLUMNS`."""
    weights: Floats
    """The days of a year that each day stands for. They sum to 365."""
    names: tuple[str, ...]
    dates: pd.DatetimeIndex | None = None
    """The local date of each day, where it has one."""
    notes: tuple[str, ...] = ()
    """What was repaired or assumed."""

    def column(self, name: str) -> Floats:
        """One of `COLUMNS`, by day and hour."""
        return np.ascontiguousarray(self.kw[:, :, COLUMNS.index(name)])

    def all_heat_kw(self) -> Floats:
        """Heating and hot water together, for studies that do not tell them apart."""
        return self.column("heat_kw") + self.column("hot_water_kw")

    def with_hot_water_as_heat(self) -> "Loads":
        kw = self.kw.copy()
        kw[:, :, COLUMNS.index("heat_kw")] = self.all_heat_kw()
        kw[:, :, COLUMNS.index("hot_water_kw")] = 0.0
        return replace(self, kw=kw)

    def year(self) -> "Loads":
        """365 days from 1 January: for each date the latest day on record, or else the nearest in the season."""
        picks = _spread_by_weight(self.weights) if self.dates is None else _nearest_in_season(self.dates)
        return dated_loads(self.kw[picks], PLAIN_YEAR, self.notes)

    def monthly_days(self) -> "Loads":
        """The mean day of each month."""
        year = self.year()
        months = [np.asarray(PLAIN_YEAR.month == month) for month in range(1, 13)]
        return monthly_loads(np.array([year.kw[days].mean(axis=0) for days in months]), self.notes)

    def typical_days(self, count: int) -> "Loads":
        """At most `count` weighted days: the means of like days (k-means), so each load keeps its annual energy."""
        if len(self.weights) <= count:
            return self
        year = self.year()
        groups = _cluster(year.kw.reshape(DAYS_A_YEAR, -1), count)
        members = [np.flatnonzero(groups == group) for group in pd.unique(groups)]
        commonest = [PLAIN_YEAR[days].month_name().value_counts().index[0] for days in members]
        return Loads(
            kw=np.array([year.kw[days].mean(axis=0) for days in members]),
            weights=np.array([float(len(days)) for days in members]),
            names=tuple(f"Day {number} ({month[:3]})" for number, month in enumerate(commonest, start=1)),
            notes=self.notes,
        )

    def hourly_frame(self, timezone: str) -> pd.DataFrame:
        """An unbroken hourly series in `timezone`: the days on record where they are one, or else `year()`."""
        dates = self.dates
        if dates is None or (dates[-1] - dates[0]).days + 1 != len(dates):
            return self.year().hourly_frame(timezone)
        start, end = (
            day.tz_localize(timezone, ambiguous=True, nonexistent="shift_forward")
            for day in (dates[0], dates[-1] + pd.Timedelta(days=1))
        )
        times = pd.date_range(start, end, freq="h", inclusive="left", name="time")
        days = dates.get_indexer(times.tz_localize(None).normalize())
        return pd.DataFrame(self.kw[days, np.asarray(times.hour)], index=times, columns=list(COLUMNS))


def dated_loads(kw: Floats, dates: pd.DatetimeIndex, notes: tuple[str, ...] = ()) -> Loads:
    return Loads(kw, np.full(len(dates), DAYS_A_YEAR / len(dates)), tuple(dates.strftime("%Y-%m-%d")), dates, notes)


def monthly_loads(kw: Floats, notes: tuple[str, ...] = ()) -> Loads:
    """Twelve days, each standing for its month."""
    return Loads(kw, np.bincount(PLAIN_YEAR.month - 1).astype(float), MONTH_NAMES, notes=notes)


def _spread_by_weight(weights: Floats) -> Ints:
    """Each day repeated as often as its weight says, in order."""
    return np.searchsorted(np.cumsum(weights), np.arange(DAYS_A_YEAR) + 0.5).astype(np.int64)


def _nearest_in_season(dates: pd.DatetimeIndex) -> Ints:
    place = np.asarray(dates.day_of_year - 1 - (dates.is_leap_year & (dates.month > 2)))
    apart = np.abs(np.arange(DAYS_A_YEAR)[:, None] - place)
    apart = np.minimum(apart, DAYS_A_YEAR - apart)
    # An absent date borrows its own day of the week, or a long gap would be one Sunday over and over.
    other_weekday = (np.arange(DAYS_A_YEAR)[:, None] - place) % 7 != 0
    distance = apart + DAYS_A_YEAR * other_weekday
    latest_first = distance[:, ::-1].argmin(axis=1)
    return np.asarray(len(dates) - 1 - latest_first, dtype=np.int64)


def _cluster(days: Floats, count: int) -> Ints:
    """Lloyd's k-means from the farthest-first days, which needs no seed and gives the extremes a group each."""
    centres = days.mean(axis=0, keepdims=True)
    while len(centres) < count:
        centres = np.vstack([centres, days[_squared_distances(days, centres).min(axis=1).argmax()]])
    for _ in range(CLUSTERING_ROUNDS):
        groups = _squared_distances(days, centres).argmin(axis=1)
        centres = np.array([days[groups == group].mean(axis=0) for group in np.unique(groups)])
    return np.asarray(groups, dtype=np.int64)


def _squared_distances(days: Floats, centres: Floats) -> Floats:
    return np.asarray(((days[:, None, :] - centres[None, :, :]) ** 2).sum(axis=2))
