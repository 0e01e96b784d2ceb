"""A study's progress and result, for a person at a terminal."""

from collections.abc import Iterator
from contextlib import contextmanager

from rich import box, progress
from rich.console import Console
from rich.table import Table
from rich.text import Text

from controller.design.result import Listing, StudyResult
from controller.design.study import Progress
from controller.reports.theme import is_numeric, readable

COLUMN_GAP = 2


@contextmanager
def progress_bar() -> Iterator[Progress]:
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


def print_study(result: StudyResult) -> None:
    console = Console(highlight=False)
    console.print(Text(result.verdict, style="bold" if result.status == "ok" else "bold yellow"), end="\n\n")
    figures = Table.grid(padding=(0, 2))
    figures.add_column()
    figures.add_column(justify="right")
    for measure in result.measures:
        figures.add_row(Text(measure.label), Text(readable(measure.value), style="bold"), Text(measure.unit))
    console.print(figures)
    for listing in result.listings:
        console.print(Text(f"\n{listing.title}", style="bold"))
        console.print(_table(listing, console.width))
        if listing.caption:
            console.print(Text(listing.caption, style="dim"))
    for note in result.notes:
        console.print(Text.assemble(("\nNote: ", "yellow"), note))


def _table(listing: Listing, room: int) -> Table:
    """Where room is short, the headings of figures wrap, so that the names beside them need not."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    rows = [[readable(cell) for cell in row] for row in listing.rows]
    widest = sum(max(map(len, column)) + COLUMN_GAP for column in zip(listing.columns, *rows, strict=True))
    for index, name in enumerate(listing.columns):
        if is_numeric([row[index] for row in listing.rows]):
            narrowest = max(map(len, ["", *name.split(), *(row[index] for row in rows)]))
            table.add_column(Text(name), justify="right", max_width=narrowest if widest > room else None)
        else:
            table.add_column(Text(name), overflow="fold")
    for row in rows:
        table.add_row(*map(Text, row))
    return table
