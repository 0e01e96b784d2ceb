"""One reader for every table of times and numbers: CSV, xlsx or JSON, as people and their systems save them."""

import logging
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from controller.base.arrays import Floats
from controller.base.errors import InputError
from controller.series.grid import time_index
from controller.series.names import name_key, plain_name
from controller.series.options import ReadOptions
from controller.series.reading.body import Body
from controller.series.reading.conversion import convert, looks_like_counter
from controller.series.reading.headings import parse_heading, unit_for_name, unit_in_context, with_suffix
from controller.series.reading.layout import Layout, find_layout
from controller.series.reading.reshape import reshaped
from controller.series.reading.rows import RowOrder, order_rows
from controller.series.reading.selection import Pick, pick_columns
from controller.series.reading.sheet import NoTableError, Sheet, flag
from controller.series.reading.sources import open_sheets
from controller.series.reading.time_columns import TimeColumns
from controller.series.reading.timeline import Timeline, build_timeline
from controller.series.reading.vocabulary import names_counter
from controller.series.units import quantity_of
from controller.series.zones import zone

log = logging.getLogger(__name__)

Needed = Callable[[str], bool]
"""Whether the series of this name matters, so that a damaged number in it refuses the file."""


class Origin(NamedTuple):
    """Where a series came from."""

    headings: tuple[str, ...]
    unit: str | None
    """The unit in the file, if known."""
    conversions: tuple[str, ...]


@dataclass(frozen=True)
class Reading:
    """A frame, and how the file was understood."""

    frame: pd.DataFrame
    origins: dict[str, Origin]
    form: str
    time_form: str
    timezone: str | None
    """The zone in which times without an offset were read, if there were any."""
    stamped_at_end: bool
    left_out: list[str]
    warnings: list[str]


def read_table(
    path: Path | str,
    timezone: str,
    options: ReadOptions | None = None,
    *,
    wanted: Sequence[str] | None = None,
    needed: Needed | None = None,
) -> pd.DataFrame:
    """The file as a frame in plain units. Times without an offset are in `timezone`.

    Columns are named in lower snake case. With `wanted`, only those of them that the file has are read, however it
    spells them, and they get the names given. With `needed`, any other column is left out if it is damaged.
    What was converted or passed over is logged as a warning.
    """
    reading = understand(Path(path), timezone, options or ReadOptions(), wanted=wanted, needed=needed)
    for name, origin in reading.origins.items():
        if origin.conversions:
            log.warning("%s: %s is column %r, %s.", path, name, origin.headings[0], ", ".join(origin.conversions))
    for warning in reading.warnings:
        log.warning("%s: %s.", path, warning)
    return reading.frame


def read_numbers(path: Path | str) -> pd.DataFrame:
    """A table without times, such as typical days, indexed by line number. Columns of text are left out."""
    options = ReadOptions()
    with open_sheets(Path(path), str(path), options) as sheets:
        sheet, layout, _ = next(_layouts(sheets, options, None))
        body = Body(sheet, layout, None, options)
        body.read(range(len(layout.headings)))
        named = [index for index, column in body.columns.items() if layout.headings[index] and not column.is_text]
        headings = [layout.headings[index] for index in named]
        names = _distinct_names(list(map(plain_name, headings)), headings)
        table = {name: body.values(index) for name, index in zip(names, named, strict=True)}
    return pd.DataFrame(table, index=pd.Index(body.stamps["line"], name="line"))


def understand(
    data: Path | bytes,
    timezone: str | None,
    options: ReadOptions,
    *,
    wanted: Sequence[str] | None = None,
    needed: Needed | None = None,
    source: str | None = None,
) -> Reading:
    """Read a file, or bytes that messages call `source`."""
    if timezone is not None:
        zone(timezone)
    with open_sheets(data, source or str(data), options) as sheets:
        sheet, layout, time = _find_table(sheets, options, timezone)
        picks = pick_columns(layout, time, options.columns, wanted, sheet.source)
        body = Body(sheet, layout, time, options)
        body.read(sorted({index for pick in picks for index in pick.indexes}))
        if not len(body.stamps):
            raise _no_times(sheet, layout)
        return _assemble(body, time, build_timeline(body, time, timezone), picks, needed)


def _layouts(
    sheets: list[Sheet], options: ReadOptions, timezone: str | None
) -> Iterator[tuple[Sheet, Layout, TimeColumns | None]]:
    """Every sheet that holds numbers. If none does, the first one's fault is raised."""
    faults = []
    for sheet in sheets:
        try:
            yield sheet, *find_layout(sheet, options, timezone)
        except NoTableError as fault:
            faults.append(fault)
    if len(faults) == len(sheets):
        raise faults[0]


def _find_table(sheets: list[Sheet], options: ReadOptions, timezone: str | None) -> tuple[Sheet, Layout, TimeColumns]:
    untimed = []
    for sheet, layout, time in _layouts(sheets, options, timezone):
        if time is not None and (usual := reshaped(sheet, layout, time, options)):
            sheet = usual
            layout, time = find_layout(usual, ReadOptions(time_format=options.time_format), timezone)
        if time is not None:
            return sheet, layout, time
        untimed.append(_no_times(sheet, layout))
    raise untimed[0]


def _no_times(sheet: Sheet, layout: Layout) -> NoTableError:
    return NoTableError(
        f"{sheet.source}: no column holds dates and times; the first row is {', '.join(layout.body[0])[:60]!r}. "
        f"Add a `time` column with such as 2026-08-04 14:30, or use {flag('--time-column HEADING')} "
        f"and {flag('--time-format PATTERN')}."
    )


def _assemble(body: Body, time: TimeColumns, timeline: Timeline, picks: list[Pick], needed: Needed | None) -> Reading:
    headings = body.layout.headings
    taken = [pick for pick in picks if pick.name is not None or _holds_a_series(body, pick.indexes[0])]
    if picks and not taken:
        raise InputError(f"{body.sheet.source}: no column beside the time holds numbers. Export it again with values.")
    order = order_rows(body, timeline)
    names = [pick.name or _own_name(body, pick.indexes[0]) for pick in taken]
    names = _distinct_names(names, [headings[pick.indexes[0]] for pick in taken])
    sound, readings = _sound_columns(body, order, dict(zip(names, taken, strict=True)), needed)
    series, origins = _series(body, order, timeline, sound, readings)
    if not len(order.times_ns):
        raise InputError(f"{body.quote(0)} does not exist in {timeline.timezone}. Check the time zone.")
    used = {*time.indexes, *(index for pick in sound.values() for index in pick.indexes)}
    return Reading(
        frame=pd.DataFrame(series, index=time_index(order.times_ns), copy=False),
        origins=origins,
        form=body.sheet.form + f", headings on line {body.layout.header_line}" * (body.layout.header_line > 1),
        time_form=_time_form([headings[index] or f"#{index + 1}" for index in time.indexes], timeline),
        timezone=timeline.timezone,
        stamped_at_end=timeline.stamped_at_end,
        left_out=[heading for index, heading in enumerate(headings) if heading and index not in used],
        warnings=body.warnings,
    )


def _holds_a_series(body: Body, index: int) -> bool:
    """A column without a heading, among others that have one, is a row number or a remark."""
    column = body.columns[index]
    return not column.is_text and bool(body.layout.headings[index] or (column.count and not body.layout.header_line))


def _unit(body: Body, index: int) -> str | None:
    heading = body.layout.headings[index]
    written = body.columns[index].unit or body.layout.unit_beside(index)
    beside_figures = unit_in_context(written or "", plain_name(heading))
    in_heading = parse_heading(heading).unit
    if written and in_heading and not beside_figures and name_key(written) != name_key(in_heading):
        mend = f"Correct the heading, or give the unit with {flag('--unit NAME=UNIT')}."
        raise InputError(f"{body.sheet.source}: column {heading!r} holds values in {written!r}. {mend}")
    # In a column of prices per kWh, "0.06 kWh" is no energy.
    if quantity_of(in_heading or "") == "price" and quantity_of(beside_figures or "") != "price":
        return in_heading
    return beside_figures or in_heading


def _own_name(body: Body, index: int) -> str:
    return with_suffix(parse_heading(body.layout.headings[index]).stem, _unit(body, index)) or f"column_{index + 1}"


def _distinct_names(names: list[str], headings: list[str]) -> list[str]:
    """Names that clash get numbers, unless just one is its own heading, as `heat_kw` is beside `heat_kwh`."""
    counts, own = Counter([*names, "time"]), Counter(map(plain_name, headings))
    return [
        name if counts[name] == 1 or (plain_name(heading) == name != "time" and own[name] == 1) else f"{name}#{number}"
        for number, (name, heading) in enumerate(zip(names, headings, strict=True), 1)
    ]


def _sound_columns(
    body: Body, order: RowOrder, picks: dict[str, Pick], needed: Needed | None
) -> tuple[dict[str, Pick], dict[int, Floats]]:
    """The picks that can be read, and their columns in the order of time."""
    sound: dict[str, Pick] = {}
    readings: dict[int, Floats] = {}
    faults = []
    for name, pick in picks.items():
        try:
            for index in pick.indexes:
                if index not in readings:
                    readings[index] = order.arrange(body.values(index))
            sound[name] = pick
        except InputError as fault:
            if needed is None or pick.name is not None or needed(name):
                raise
            faults.append(fault)
            reason = str(fault).removeprefix(f"{body.sheet.source}: ").rstrip(".")
            body.warnings.append(f"{name} was left out: {reason}")
    if faults and not sound:
        raise faults[0]
    return sound, readings


def _series(
    body: Body, order: RowOrder, timeline: Timeline, picks: dict[str, Pick], readings: dict[int, Floats]
) -> tuple[dict[str, Floats], dict[str, Origin]]:
    uses = Counter(index for pick in picks.values() for index in pick.indexes)
    series, origins = {}, {}
    for name, (_, indexes, column) in picks.items():
        parts = []
        units = [
            column.unit or _unit(body, index) or unit_for_name(body.layout.headings[index], name) for index in indexes
        ]
        for index, unit in zip(indexes, units, strict=True):
            uses[index] -= 1
            values = readings[index].copy() if uses[index] else readings.pop(index)
            counter = column.counter or _is_counter(body, index, unit, values)
            parts.append(convert(values, order.times_ns, unit, counter, timeline.stamped_at_end))
        total = parts[0].values if len(parts) == 1 else np.sum([part.values for part in parts], axis=0)
        conversions = list(dict.fromkeys(step for part in parts for step in part.steps))
        if (column.scale, column.offset) != (1.0, 0.0):
            total = total * column.scale + column.offset
            conversions.append(f"× {column.scale:g} {column.offset:+g}".removeprefix("× 1 ").removesuffix(" +0"))
        series[name] = total
        headings = tuple(body.layout.headings[index] or f"#{index + 1}" for index in indexes)
        origins[name] = Origin(headings, units[0] if all(units) else None, tuple(conversions))
    return series, origins


def _is_counter(body: Body, index: int, unit: str | None, values: Floats) -> bool:
    """Energy that only climbs is a running total if its heading agrees. Otherwise that is for the user to say."""
    heading = body.layout.headings[index]
    if quantity_of(unit or "") not in ("energy", None) or not looks_like_counter(values):
        return False
    if unit is not None and names_counter(heading):
        return True
    body.warnings.append(f"column {heading!r} only ever rises: if it is a running total, use {flag('--counter NAME')}")
    return False


def _time_form(headings: list[str], timeline: Timeline) -> str:
    remarks = [
        " + ".join(map(repr, headings)),
        timeline.date_order,
        f"in {timeline.timezone}" if timeline.timezone else "with offsets",
        f"the {'end' if timeline.stamped_at_end else 'start'} of each interval",
        "newest first" if timeline.newest_first else None,
    ]
    return ", ".join(filter(None, remarks))
