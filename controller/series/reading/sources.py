"""Tells a file's kind by its bytes, since its name may mislead, and opens its sheets."""

import io
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import BinaryIO

from controller.base.errors import InputError
from controller.series.encoding import STRAY_BYTES, detect_encoding
from controller.series.options import ReadOptions
from controller.series.reading.delimited import SAMPLE_BYTES, delimited_sheet, sample_text
from controller.series.reading.json_tables import json_sheets
from controller.series.reading.sheet import MAX_BYTES, Sheet
from controller.series.reading.workbook import workbook_sheets
from controller.series.text import open_bytes, parse_json

_MAX_BYTES_IN_MEMORY = 100_000_000
_OTHER_KINDS = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel file. Save it as xlsx or CSV, without a password",
    b"\x1f\x8b": "a gzip archive. Unpack it first",
    b"%PDF": "a PDF. Export the table as CSV or xlsx",
    b"PAR1": "a Parquet file. Export it as CSV",
}


@contextmanager
def open_sheets(data: Path | bytes, source: str, options: ReadOptions) -> Iterator[list[Sheet]]:
    """The sheets in which a table may be, the likeliest first."""
    reopen, size = _rereadable(data, source)
    with reopen() as file:
        sample = file.read(SAMPLE_BYTES)
        if sample.startswith(b"PK\x03\x04"):
            with workbook_sheets(file, source, options.sheet) as sheets:
                yield sheets
            return
        for start, kind in _OTHER_KINDS.items():
            if sample.startswith(start):
                raise InputError(f"{source}: this is {kind}.")
        encoding = options.encoding or detect_encoding(sample, source)
        text = sample_text(sample, encoding, source).lstrip()
        if not text:
            raise InputError(f"{source}: the file is empty. Export it again, or check the path.")
        if re.match(r"<(\?xml|!doctype|html|table)", text, re.IGNORECASE):
            raise InputError(f"{source}: this is a web page or XML. Export the table as CSV, xlsx or JSON.")
        if re.match(r'\{\s*["}]|\[\s*[\[\]{]', text):
            _check_size(size, _MAX_BYTES_IN_MEMORY, source)
            text = (sample + file.read()).decode(encoding, STRAY_BYTES).lstrip("\ufeff")
            yield json_sheets(parse_json(text, source), source, options.sheet)
        else:
            yield [delimited_sheet(reopen, size, source, encoding, options.separator)]


def _rereadable(data: Path | bytes, source: str) -> tuple[Callable[[], BinaryIO], int]:
    """A way to read the data from its start any number of times, and its size."""
    if isinstance(data, Path):
        if data.is_file():
            size = data.stat().st_size
            _check_size(size, MAX_BYTES, source)
            return partial(open_bytes, data), size
        with open_bytes(data) as pipe:
            data = pipe.read(_MAX_BYTES_IN_MEMORY + 1)
    _check_size(len(data), _MAX_BYTES_IN_MEMORY, source)
    return partial(io.BytesIO, data), len(data)


def _check_size(size: int, limit: int, source: str) -> None:
    if size > limit:
        raise InputError(f"{source}: it is larger than {limit / 1e6:,.0f} MB. Export a shorter span or fewer columns.")
