"""Which columns to take, and the names that they get."""

from collections.abc import Sequence
from typing import NamedTuple

from controller.base.errors import InputError
from controller.series.names import name_key, plain_name
from controller.series.options import Column
from controller.series.reading.headings import SUFFIXES, find_column, parse_heading
from controller.series.reading.layout import Layout
from controller.series.reading.sheet import flag
from controller.series.reading.time_columns import TimeColumns
from controller.series.reading.vocabulary import time_part


class Pick(NamedTuple):
    name: str | None
    """None where the name follows from the heading and the unit."""
    indexes: tuple[int, ...]
    column: Column = Column()


def pick_columns(
    layout: Layout, time: TimeColumns, mapped: dict[str, Column], wanted: Sequence[str] | None, source: str
) -> list[Pick]:
    if mapped:
        return [
            Pick(name, tuple(find_column(text, layout.headings, layout.aliases, source) for text in texts), column)
            for name, column in mapped.items()
            for texts in [column.source or (name,)]
        ]
    others = {index: heading for index, heading in enumerate(layout.headings) if index not in time.indexes}
    if wanted is None:
        return [Pick(None, (index,)) for index, heading in others.items() if time_part(heading) is None]
    found = {name: _column_for(name, others, source) for name in wanted}
    if wanted and not layout.header_line:
        mend = f"Add a first line such as `time,{','.join(wanted)}`, or use {flag('--column NAME=#2')}."
        raise InputError(f"{source}: the columns have no headings. {mend}")
    return [Pick(name, (index,)) for name, index in found.items() if index is not None]


def _column_for(name: str, headings: dict[int, str], source: str) -> int | None:
    """The heading that is this name, but for spelling; or but for its unit; or that leaves the unit out."""
    key, own = name_key(name), parse_heading(name)
    parsed = {index: parse_heading(heading) for index, heading in headings.items()}
    stems = {plain_name(name).removesuffix(f"_{suffix}") for suffix in SUFFIXES.values()}
    for found in (
        [index for index, heading in headings.items() if heading == name],
        [index for index, heading in headings.items() if name_key(heading) == key],
        [index for index, heading in parsed.items() if name_key(heading.name) == key],
        [index for index, heading in parsed.items() if own.unit is None and name_key(heading.stem) == key],
        [index for index, heading in parsed.items() if heading.unit is None and heading.stem in stems],
    ):
        if len(found) > 1:
            columns = " and ".join(f"#{index + 1} {headings[index]!r}" for index in found[:4])
            raise InputError(f"{source}: columns {columns} could each be {name!r}. Rename or remove all but one.")
        if found:
            return found[0]
    return None
