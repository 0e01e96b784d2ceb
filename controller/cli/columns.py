"""Plain aligned columns, for lists whose names and addresses must never be wrapped or cut short."""

from collections.abc import Sequence
from itertools import zip_longest

from rich.cells import cell_len


def print_columns(headings: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    lines = [["".join(filter(str.isprintable, cell)) for cell in row] for row in [headings, *rows]]
    widths = [max(map(cell_len, column)) for column in zip_longest(*lines, fillvalue="")]
    lines.insert(1, ["-" * width for width in widths])
    for line in lines:
        print(
            "  ".join(cell + " " * (width - cell_len(cell)) for cell, width in zip(line, widths, strict=False)).rstrip()
        )
