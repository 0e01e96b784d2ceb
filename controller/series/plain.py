"""The plain form of a table: `time` with its offset, then a column per series."""

import csv
import io
from collections.abc import Iterator

import numpy as np
import pandas as pd

from controller.series.grid import MINUTE_NS, nanoseconds, wall_clock_ns

_CHUNK_CELLS = 100_000


def plain_csv(frame: pd.DataFrame, timezone: str) -> Iterator[str]:
    """The text, a piece at a time. Twelve digits keep every reading and drop the noise of a conversion."""
    header = io.StringIO()
    csv.writer(header, lineterminator="\n").writerow(["time", *frame.columns])
    yield header.getvalue()
    pattern = "%s%s" + ",%.12g" * frame.shape[1] + "\n"
    size = _CHUNK_CELLS // (frame.shape[1] + 1) + 1
    for first in range(0, len(frame), size):
        chunk = frame.iloc[first : first + size]
        wall = wall_clock_ns(chunk.index, timezone)
        minutes = ((wall - nanoseconds(chunk.index)) // MINUTE_NS).tolist()
        offsets = {each: f"{'-' if each < 0 else '+'}{abs(each) // 60:02}:{abs(each) % 60:02}" for each in set(minutes)}
        stamps = np.datetime_as_string(wall.view("datetime64[ns]"), unit="s").tolist()
        rows = zip(stamps, map(offsets.get, minutes), *chunk.to_numpy().T.tolist(), strict=True)
        yield "".join([pattern % row for row in rows]).replace("nan", "")
