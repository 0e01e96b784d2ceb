"""The progress bar and the tables that all commands share."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from itertools import zip_longest

from rich import box, progress
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table
from rich.text import Text


@contextmanager
def progress_bar() -> Iterator[Callable[[str, float], None]]:
    """A bar for each stage on standard error, or a line for each where that is not a terminal."""
    console = Console(stderr=True)
    columns = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
    )
    stages: dict[str, progress.TaskID] = {}
    with progress.Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as bars:

        def show(stage: str, fraction: float) -> None:
            if stage not in stages:
                stages[stage] = bars.add_task(stage, total=1.0)
                if not console.is_terminal:
                    console.print(Text(f"{stage} ..."))
            bars.update(stages[stage], completed=fraction)

        yield show


def ruled_table(*labels: str, figures: Sequence[str] = ()) -> Table:
    """An empty table with a rule under its headings: columns of text, then columns of figures set flush right."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for heading in labels:
        table.add_column(Text(heading), overflow="fold")
    for heading in figures:
        table.add_column(Text(heading), justify="right")
    return table


def print_table(console: Console, headings: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    """A ruled table after a blank line, or nothing where there are no rows."""
    if rows:
        table = ruled_table(*headings)
        for row in rows:
            table.add_row(*map(Text, row))
        console.print()
        console.print(table)


def print_columns(headings: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    """Plain aligned columns, for lists whose names and addresses must never be wrapped or cut short."""
    lines = [["".join(filter(str.isprintable, cell)) for cell in row] for row in [headings, *rows]]
    widths = [max(map(cell_len, column)) for column in zip_longest(*lines, fillvalue="")]
    lines.insert(1, ["-" * width for width in widths])
    for line in lines:
        print(
            "  ".join(cell + " " * (width - cell_len(cell)) for cell, width in zip(line, widths, strict=False)).rstrip()
        )
