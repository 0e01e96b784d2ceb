"""A study's loads, from a time series, a table of typical days, or the daemon's history."""

import io
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import BeforeValidator, Field

from controller.base.arrays import Bools, Floats
from controller.base.errors import InputError
from controller.base.schema import Table, did_you_mean
from controller.design.days import COLUMNS, DAYS_A_YEAR, HOURS, Loads, dated_loads, monthly_loads
from controller.series.grid import onto_grid
from controller.series.reader import read_table
from controller.series.text import read_text

SPIKE_RATIO = 10.0
"""A reading this many times the 95th percentile of a load's non-zero readings is a meter's fault."""
SHORT_GAP_HOURS = 3
MOST_TYPICAL_DAYS = 366
DAY_KEYS = {"month", "day", "weight", "hour"}


def _listed(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


Columns = Annotated[list[str], BeforeValidator(_listed), Field(max_length=20)]


class LoadSource(Table):
    """Where the loads are. A column left at its default may be absent, and that load is then zero."""

    file: Path | None = None
    """A time series, or typical days, beside the study file. `--loads` overrides it."""
    electricity: Columns = ["electricity_kw"]  # noqa: RUF012
    """The column of the electric load in kW, or a list of columns to add up."""
    heat: Columns = ["heat_kw"]  # noqa: RUF012
    """Likewise for heating."""
    cooling: Columns = ["cooling_kw"]  # noqa: RUF012
    """Likewise for cooling."""
    hot_water: Columns = ["hot_water_kw"]  # noqa: RUF012
    """Likewise for hot water. Only `catalogue` tells it from heating."""
    scale: float = Field(default=1.0, gt=0, le=1e6)
    """Multiplies every load, for a site that is to grow."""


def read_loads(path: Path, source: LoadSource, timezone: str) -> Loads:
    if path.suffix.lower() in {".csv", ".txt"} and _holds_typical_days(text := read_text(path)):
        return loads_from_typical_days(text, source, path)
    return loads_from_frame(read_table(path, timezone), source, timezone, path)


def loads_from_frame(frame: pd.DataFrame, source: LoadSource, timezone: str, origin: object) -> Loads:
    """The local days of a time series, with faults and gaps repaired and noted. `origin` names it in messages."""
    if len(frame) < 2:
        raise InputError(f"{origin}: there are no loads yet. A study needs at least one whole day.")
    notes: list[str] = []
    used = [name for names in _columns_by_load(frame, source, origin, notes).values() for name in names]
    sound = pd.DataFrame({name: _without_faults(frame[name], notes) for name in used})
    hourly = _summed(_by_local_hour(sound, timezone), source, origin, [])
    dates = pd.DatetimeIndex(hourly.index[::HOURS])
    kw = hourly.to_numpy().reshape(len(dates), HOURS, len(COLUMNS))
    kept = np.isnan(kw).any(axis=2).sum(axis=1) <= HOURS // 2
    if not kept.any() or np.isnan(kw[kept]).all(axis=0).any():
        raise InputError(f"{origin}: the loads do not cover the 24 hours of a day. A study needs one whole day.")
    filled = _filled(kw, kept, notes)
    if (covered := len(set(dates[kept].strftime("%m-%d")))) < DAYS_A_YEAR:
        notes.append(f"The loads cover {covered} days of the year. The others repeat the nearest in the season.")
    return dated_loads(filled, dates[kept], tuple(notes))


def loads_from_typical_days(text: str, source: LoadSource, origin: object) -> Loads:
    """A table of 24 rows a day: `hour` alone, `month,hour` for twelve days, or `day,weight,hour` for any number."""
    table = _numeric_table(text, origin)
    key = next((name for name in ("month", "day") if name in table), None)
    days = dict(list(table.groupby(key, sort=key == "month"))) if key else {"Day": table}
    if key == "month" and list(days) != list(range(1, 13)):
        raise InputError(f"{origin}: column month must hold each of 1 to 12. For other days, name the column day.")
    if len(days) > MOST_TYPICAL_DAYS:
        raise InputError(f"{origin}: there are over {MOST_TYPICAL_DAYS} typical days. Give a time series instead.")
    for name, rows in days.items():
        if sorted(rows["hour"]) not in (list(range(HOURS)), list(range(1, HOURS + 1))):
            raise InputError(f"{origin}: {f'{key} {name}' if key else 'the day'} must have each hour 0 to 23 once.")
    notes: list[str] = []
    ordered = pd.concat([rows.sort_values("hour") for rows in days.values()])
    kw = _summed(ordered, source, origin, notes).to_numpy().reshape(len(days), HOURS, len(COLUMNS))
    if key == "month" and "weight" not in table:
        return monthly_loads(kw, tuple(notes))
    weights = np.array([rows["weight"].mean() if "weight" in table else 1.0 for rows in days.values()])
    if not weights.all():
        raise InputError(f"{origin}: column weight must be above 0. Remove a day that does not count.")
    return Loads(kw, weights * DAYS_A_YEAR / weights.sum(), tuple(map(str, days)), notes=tuple(notes))


def _separator(header: str) -> str:
    return max(",;\t", key=header.count)


def _holds_typical_days(text: str) -> bool:
    header = text.lstrip().partition("\n")[0].lower()
    names = {name.strip(' "') for name in header.split(_separator(header))}
    return "hour" in names and not any(word in name for name in names for word in ("time", "date", "year"))


def _numeric_table(text: str, origin: object) -> pd.DataFrame:
    separator = _separator(text.lstrip().partition("\n")[0])
    try:
        cells = pd.read_csv(io.StringIO(text), sep=separator, dtype=str, keep_default_na=False, index_col=False)
    except pd.errors.ParserError as error:
        raise InputError(f"{origin}: {str(error).strip()}. Give every row the header's columns.") from None
    cells.columns = [name.lower() if name.lower() in DAY_KEYS else name for name in cells.columns.str.strip()]
    if cells.empty or cells.columns.has_duplicates:
        raise InputError(f"{origin}: typical days need a header of distinct names, and 24 rows a day beneath it.")
    for name in cells.columns.drop("day", errors="ignore"):
        numbers = pd.to_numeric(cells[name].str.replace(",", "."), errors="coerce")
        faulty = ~np.isfinite(numbers) | ((numbers < 0) & (name.endswith("_kw") or name in DAY_KEYS))
        if faulty.any():
            row = int(np.argmax(faulty))
            raise InputError(
                f"{origin}: line {row + 2}, column {name}: write a number, 0 or more, not {cells[name].iloc[row]!r}."
            )
        cells[name] = numbers
    return cells


def _columns_by_load(table: pd.DataFrame, source: LoadSource, origin: object, notes: list[str]) -> dict[str, list[str]]:
    present = [str(name) for name in table.columns if table[name].notna().any()]
    found = {}
    for load in COLUMNS:
        key = load.removesuffix("_kw")
        wanted: list[str] = getattr(source, key)
        found[load] = [name for name in wanted if name in present]
        for name in (name for name in wanted if name not in present):
            if key in source.model_fields_set:
                raise InputError(
                    f"{origin}: loads.{key} names {name!r}, which is absent: {did_you_mean(name, present)}"
                )
            if key != "hot_water":
                notes.append(f"The loads have no column {name}, so that load is zero. Set loads.{key} to name another.")
    if not any(found.values()):
        raise InputError(
            f"{origin}: none of {', '.join(COLUMNS)} is among the columns ({', '.join(present) or 'all are empty'}). "
            'Name yours in the study file, as in [loads] electricity = "power_kw".'
        )
    return found


def _summed(table: pd.DataFrame, source: LoadSource, origin: object, notes: list[str]) -> pd.DataFrame:
    columns = _columns_by_load(table, source, origin, notes)
    sums = {load: table[names].sum(axis=1, skipna=False).astype(float) for load, names in columns.items()}
    return pd.DataFrame(sums).clip(lower=0.0) * source.scale


def _without_faults(readings: "pd.Series[float]", notes: list[str]) -> "pd.Series[float]":
    faulty = (readings < 0) | (readings > SPIKE_RATIO * readings[readings > 0].quantile(0.95))
    if faulty.any():
        notes.append(f"{faulty.sum()} readings of {readings.name} are negative or absurdly high, and count as gaps.")
    return readings.mask(faulty)


def _by_local_hour(frame: pd.DataFrame, timezone: str) -> pd.DataFrame:
    """24 rows for each local date. The hour that a clock change repeats is averaged, and the one it skips is a gap."""
    first = frame.index[0].tz_convert(timezone)
    start = frame.index[0] - pd.Timedelta(minutes=first.minute, seconds=first.second)
    hourly = onto_grid(frame, start, 60, (frame.index[-1] - start) // pd.Timedelta(hours=1) + HOURS)
    wall_clock = pd.DatetimeIndex(hourly.index).tz_convert(timezone).tz_localize(None).floor("h")
    whole_days = pd.date_range(wall_clock[0].normalize(), wall_clock[-1].normalize() + pd.Timedelta(hours=23), freq="h")
    return hourly.groupby(wall_clock).mean().reindex(whole_days)


def _filled(kw: Floats, kept: Bools, notes: list[str]) -> Floats:
    """The kept days. Short gaps are bridged, and longer ones take the same hour of the days around them."""
    gaps = int(np.isnan(kw[kept]).any(axis=2).sum())
    if gaps:
        notes.append(f"{gaps} missing hours of load were filled in from their neighbours.")
    hours = pd.DataFrame(kw.reshape(-1, len(COLUMNS)))
    gap_hours = hours.apply(lambda load: load.isna().groupby(load.notna().cumsum()).transform("sum"))
    bridged = hours.where(gap_hours > SHORT_GAP_HOURS, hours.interpolate(limit_area="inside"))
    days = pd.DataFrame(bridged.to_numpy().reshape(len(kw), -1)[kept]).interpolate(limit_direction="both")
    return days.to_numpy(copy=True).reshape(-1, HOURS, len(COLUMNS))
