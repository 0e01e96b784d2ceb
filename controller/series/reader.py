"""One reader for every table of times and numbers."""

import io
from pathlib import Path

import pandas as pd

from controller.series.grid import nanoseconds, parse_time, time_index
from controller.series.names import plain_name
from controller.series.options import ReadOptions
from controller.series.text import read_text


def read_table(path: Path | str, timezone: str, options: ReadOptions | None = None) -> pd.DataFrame:
    """The file as a frame. Times without an offset are in `timezone`."""
    table = pd.read_csv(io.StringIO(read_text(path, max_bytes=10**8))).rename(columns=plain_name)
    times = pd.DatetimeIndex([parse_time(text, timezone) for text in table.pop("time")])
    return table.astype(float).set_axis(time_index(nanoseconds(times))).sort_index()
