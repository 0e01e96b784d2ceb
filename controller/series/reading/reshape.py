"""Two other shapes of table, turned into the usual one of a row per time and a column per series."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import dropwhile

from controller.base.errors import InputError
from controller.series.names import name_key
from controller.series.options import ReadOptions
from controller.series.reading.headings import find_column, parse_heading
from controller.series.reading.layout import Layout
from controller.series.reading.numbers import is_number
from controller.series.reading.sheet import MAX_COLUMNS, Row, Sheet, cell_at
from controller.series.reading.time_columns import TimeColumns
from controller.series.reading.vocabulary import names_unit

_LABEL = re.compile(r"(tag|point|meter|sensor|series|signal|channel|entity|variable|metric|item)(name|id)?|name")
_VALUE = re.compile(r"value|reading|state|wert|valeur|valor")
_MOST_LABELLED_CELLS = 5_000_000
_FEWEST_CLOCK_COLUMNS = 23


def reshaped(sheet: Sheet, layout: Layout, time: TimeColumns, options: ReadOptions) -> Sheet | None:
    """The sheet in the usual shape, or None if it has that already."""
    clocks = _clock_headings(layout.headings)
    if len(clocks) >= _FEWEST_CLOCK_COLUMNS and time.kind == "text" and not time.sample(layout.body)["second"].any():
        return _from_day_rows(sheet, layout, time.indexes[0], clocks)
    keys = [name_key(heading) for heading in layout.headings]
    label, value = (
        next((at for at, key in enumerate(keys) if words.fullmatch(key)), None) for words in (_LABEL, _VALUE)
    )
    unit = next((at for at, key in enumerate(keys) if names_unit(key)), None)
    if options.name_column is not None:
        label = find_column(options.name_column, layout.headings, layout.aliases, sheet.source)
        numeric = (index for index, cell in enumerate(layout.body[0]) if is_number(cell))
        value = value or max((index for index in numeric if index not in (label, *time.indexes)), default=None)
    elif any(parse_heading(heading).unit for heading in layout.headings):
        return None
    if label is None or value is None:
        return None
    return _from_labelled_rows(sheet, layout, time.indexes, label, value, unit)


def _data_rows(sheet: Sheet, layout: Layout) -> Iterator[Row]:
    return dropwhile(lambda row: row[0] < layout.first_line, sheet.rows())


def _titles(layout: Layout) -> Iterator[Row]:
    return ((0, [" ".join(cells)]) for cells in layout.titles)


def _clock_headings(headings: list[str]) -> dict[int, str]:
    pattern = r"(?:h|he|hr|hour)? ?(\d\d?)(?::(\d\d))?(?::00)?( ?[ap]m)?(?:\s*-\s*[\d:]+)?"
    found = {index: re.fullmatch(pattern, heading, re.IGNORECASE) for index, heading in enumerate(headings)}
    clocks = {index: f"{int(at[1])}:{at[2] or '00'}{at[3] or ''}" for index, at in found.items() if at}
    if clocks and clocks[max(clocks)].upper() in ("0:00", "12:00 AM"):
        clocks[max(clocks)] = "24:00"
    return clocks


def _from_day_rows(sheet: Sheet, layout: Layout, date_column: int, clocks: dict[int, str]) -> Sheet:
    """A utility's interval data: a row per day, and a column per time of day."""

    def rows() -> Iterator[Row]:
        yield from _titles(layout)
        yield layout.header_line, [layout.headings[date_column], "time", "value"]
        for line, cells in _data_rows(sheet, layout):
            for index, clock in clocks.items():
                if day := cell_at(cells, date_column).strip():
                    yield line, [day, clock, cell_at(cells, index)]

    return replace(sheet, form=f"{sheet.form}, a row per day", rows=rows, estimated_rows=0)


def _from_labelled_rows(
    sheet: Sheet, layout: Layout, time_columns: tuple[int, ...], label: int, value: int, unit: int | None
) -> Sheet:
    """A historian's dump: a row per reading, which names its series."""
    series: dict[str, None] = {}
    table: dict[tuple[tuple[str, ...], int], tuple[int, dict[str, str]]] = {}
    # A time that comes again for one series gets a row of its own, as in the hour that a clock change repeats.
    seen: Counter[tuple[tuple[str, ...], str]] = Counter()
    for line, cells in _data_rows(sheet, layout):
        if not (name := cell_at(cells, label).strip()):
            continue
        if unit is not None and cell_at(cells, unit).strip():
            name = f"{name} ({cells[unit].strip()})"
        time = tuple(cell_at(cells, index) for index in time_columns)
        table.setdefault((time, seen[time, name]), (line, {}))[1][name] = cell_at(cells, value)
        seen[time, name] += 1
        series[name] = None
        if len(series) > MAX_COLUMNS or len(table) * (len(series) + 4) > _MOST_LABELLED_CELLS:
            raise InputError(f"{sheet.source}: too large for a row per reading. Export a column per series instead.")

    def rows() -> Iterator[Row]:
        yield from _titles(layout)
        yield layout.header_line, [*(layout.headings[index] for index in time_columns), *series]
        for (time, _), (line, values) in table.items():
            yield line, [*time, *(values.get(name, "") for name in series)]

    return replace(sheet, form=f"{sheet.form}, a row per reading", rows=rows, estimated_rows=0)
