"""The tables inside a JSON document: lists of records or of rows, parallel lists, or values keyed by time."""

from collections.abc import Iterator
from functools import partial
from itertools import islice
from typing import Any

from controller.base.errors import InputError
from controller.base.schema import did_you_mean
from controller.series.reading.sheet import HEAD_ROWS, MAX_COLUMNS, Row, Sheet, cell_text

_DEEPEST = 6
_MOST_TABLES = 50
_MOST_CELLS = 10_000_000

Cells = list[list[Any]]


def json_sheets(document: Any, source: str, wanted: str | None) -> list[Sheet]:
    """The table at the dotted path `wanted`, or else all of them, the longest first."""
    try:
        tables = dict(islice(_tables(document, ()), _MOST_TABLES))
    except OverflowError:
        raise InputError(f"{source}: a table in it has over {_MOST_CELLS:,} cells. Export it as CSV.") from None
    if wanted is not None and wanted not in tables:
        raise InputError(f"{source}: there is no table at {wanted!r}: {did_you_mean(wanted, list(tables))}")
    if not tables:
        raise InputError(f"{source}: this JSON holds no table. Send a list of records, each with a time and values.")
    paths = [wanted] if wanted is not None else sorted(tables, key=lambda path: -len(tables[path]))
    zone = document.get("timezone") if isinstance(document, dict) else None
    title = [[f"Time zone: {zone}"]] if isinstance(zone, str) else []
    return [
        Sheet(source, f"JSON, at {path!r}" if path else "JSON", partial(_rows, title + tables[path])) for path in paths
    ]


def _rows(table: Cells) -> Iterator[Row]:
    return ((line, [cell_text(value) for value in values]) for line, values in enumerate(table, 1))


def _is_scalar(value: Any) -> bool:
    return not isinstance(value, dict | list)


def _tables(node: Any, path: tuple[str, ...]) -> Iterator[tuple[str, Cells]]:
    if _is_scalar(node) or not node or len(path) > _DEEPEST:
        return
    if table := _from_list(node) if isinstance(node, list) else _from_mapping(node):
        yield ".".join(path), table
    for key, child in islice(node.items() if isinstance(node, dict) else enumerate(node[:3]), _MOST_TABLES):
        yield from _tables(child, (*path, str(key)))


def _from_list(items: list[Any]) -> Cells:
    if all(isinstance(item, dict) for item in items):
        records = [dict(_flattened(item, ())) for item in items]
        keys = list(dict.fromkeys(key for record in records[:HEAD_ROWS] for key in record))[:MAX_COLUMNS]
        if len(keys) * len(records) > _MOST_CELLS:
            raise OverflowError
        return [keys, *([record.get(key) for key in keys] for record in records)]
    return items if all(isinstance(item, list) and all(map(_is_scalar, item)) for item in items) else []


def _from_mapping(node: dict[str, Any]) -> Cells:
    if all(key[:4].isdigit() for key in node):
        records = [value if isinstance(value, dict) else {"value": value} for value in node.values()]
        return _from_list([{"time": key} | record for key, record in zip(node, records, strict=True)])
    lists = {key: value for key, value in node.items() if isinstance(value, list) and all(map(_is_scalar, value))}
    longest = max(map(len, lists.values()), default=0)
    parallel = {key: value for key, value in lists.items() if len(value) == longest}
    if len(parallel) > 1:
        return [list(parallel), *map(list, zip(*parallel.values(), strict=True))]
    return _from_list([node]) if all(map(_is_scalar, node.values())) else []


def _flattened(record: dict[str, Any], path: tuple[str, ...]) -> Iterator[tuple[str, Any]]:
    for key, value in record.items():
        if _is_scalar(value):
            yield ".".join((*path, key)), value
        elif isinstance(value, dict) and len(path) < _DEEPEST:
            yield from _flattened(value, (*path, key))
