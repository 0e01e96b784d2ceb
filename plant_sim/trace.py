"""The simulator's own record, a row per plant minute, and checking minimum times against it."""

import csv
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import groupby
from pathlib import Path
from typing import Literal, NamedTuple

from controller.base.spreadsheets import as_text_cell
from controller.plant.model import Plant
from plant_sim.physics.minute import Minute

Column = Literal["on", "command"]


@contextmanager
def open_trace(path: Path | None, plant: Plant) -> Iterator[Callable[[Minute], None]]:
    """A function that adds a row. Each row reaches the file at once, so the trace can be followed as it grows."""
    if path is None:
        yield lambda minute: None
        return
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("w", encoding="utf-8", newline="", buffering=1) as file:
        rows = csv.writer(file, lineterminator="\n")
        units = [f"{name}.{part}" for name in plant.units for part in ("command", "on", "load")]
        stores = [f"{name}.level_kwh" for name in plant.stores]
        supplies = [f"{name}.net_kw" for name in plant.supplies]
        buses = [f"{name}.{part}" for name in plant.buses for part in ("unmet_kw", "dumped_kw")]
        rows.writerow(map(as_text_cell, ["time", "remote", *units, *stores, *supplies, *buses]))
        yield lambda minute: rows.writerow(_row(minute, plant))


def _row(minute: Minute, plant: Plant) -> Iterator[object]:
    yield from (minute.time.astimezone(plant.zone).isoformat(), int(minute.remote))
    for name in plant.units:
        yield from (int(minute.commands.get(name, False)), int(minute.on[name]), round(minute.load[name], 4))
    yield from (round(value, 2) for value in [*minute.levels_kwh.values(), *minute.supplies_kw.values()])
    for name in plant.buses:
        yield from (round(minute.unmet_kw.get(name, 0.0), 2), round(minute.dumped_kw.get(name, 0.0), 2))


class ShortStretch(NamedTuple):
    """A run or a stop that was under its minimum. `first` and `end` are minutes of the trace."""

    unit: str
    on: bool
    first: int
    end: int
    least_minutes: float
    ended_at: str

    def __str__(self) -> str:
        state, minutes = "on" if self.on else "off", self.end - self.first
        return f"{self.unit} was {state} for {minutes} of {self.least_minutes:g} minutes at {self.ended_at}"


def read_trace(path: Path) -> list[dict[str, str]]:
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def short_stretches(rows: list[dict[str, str]], plant: Plant, column: Column = "on") -> Iterator[ShortStretch]:
    """Unit by unit, in order of time."""
    for name, unit in plant.units.items():
        stretches = [
            (on == "1", len(list(same))) for on, same in groupby(row[as_text_cell(f"{name}.{column}")] for row in rows)
        ]
        end = 0
        for on, minutes in stretches[:-1]:
            end += minutes
            opening_stop = not on and end == minutes
            least = unit.min_up_minutes if on else unit.min_down_minutes
            if minutes < least and not opening_stop:
                yield ShortStretch(name, on, end - minutes, end, least, rows[end]["time"])


def broken_minimum_times(
    path: Path, plant: Plant, column: Column = "on", excused: Callable[[str, int], bool] = lambda unit, minute: False
) -> list[str]:
    """Each run or stop in the trace that was too short. `excused` says where a stop was forced, as by a trip."""
    short = short_stretches(read_trace(path), plant, column)
    return [str(one) for one in short if not (one.on and excused(one.unit, one.end))]
