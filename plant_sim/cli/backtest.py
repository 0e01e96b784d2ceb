"""`cogen backtest`."""

import sys
from datetime import time
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer


def command(
    plant_file: Annotated[Path, typer.Argument(metavar="PLANT", help="The plant file.")],
    loads: Annotated[Path, typer.Option(help="Past loads and prices. The rows before --from are the first history.")],
    start: Annotated[str, typer.Option("--from", help="Where the run begins.")],
    end: Annotated[str, typer.Option("--to", help="Where it ends. This time is not included.")],
    state: Annotated[
        Path | None, typer.Option(help="The state at --from. Left out: units off, stores at end_kwh.")
    ] = None,
    prices_published: Annotated[
        str, typer.Option(metavar="HH:MM", help="When the next day's prices become known, or 'always'.")
    ] = "13:00",
    sample_weeks: Annotated[
        int | None, typer.Option(help="Estimate the saving, with its range, from this many evenly spread weeks.")
    ] = None,
    time_limit: Annotated[
        float | None, typer.Option(help="Search in every cycle, for these seconds. Left out, most cycles only revise.")
    ] = None,
    iterations: Annotated[
        int | None, typer.Option(min=1, help="Search in every cycle, for these rounds instead of a time.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the result as JSON.")] = False,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print the controller's bill and saving as CSV.")] = False,
    report: Annotated[Path | None, typer.Option(help="Write a self-contained HTML report.")] = None,
    seed: Annotated[int, typer.Option(min=0, max=2**31 - 1, help="Draws the machines' and meters' errors.")] = 0,
    workers: Annotated[int | None, typer.Option(min=1, help="Processes to use; by default one a core.")] = None,
    scheduler: Annotated[str | None, typer.Option(help="Run on the Dask scheduler at this address.")] = None,
) -> None:
    """What the controller would have saved, against the best of four operator's rules and the plant's own meters."""
    from controller.base.errors import InputError, blaming
    from controller.base.files import check_outputs, write_atomically
    from controller.plant.checks.proportion import warn_of_odd_loads
    from controller.plant.file import load_plant, read_loads
    from controller.plant.state import load_state
    from controller.reports.period.export import period_csv
    from controller.reports.period.terminal import print_period
    from controller.reports.terminal import progress_bar
    from controller.series.grid import parse_time
    from plant_sim.backtest.report import backtest_layout, period_report
    from plant_sim.backtest.run import run_backtest
    from plant_sim.backtest.sampled import estimate_from_weeks, estimate_lines

    if as_json and as_csv:
        raise InputError("give --json or --csv, not both.")
    if sample_weeks is not None and (state or report or as_csv):
        raise InputError("--sample-weeks runs no whole period, so it takes no --state, --report or --csv.")
    plant = load_plant(plant_file)
    with blaming("--from"):
        first = parse_time(start, plant.site.timezone)
    with blaming("--to"):
        last = parse_time(end, plant.site.timezone)
    try:
        published = None if prices_published == "always" else time.fromisoformat(prices_published).replace(tzinfo=None)
    except ValueError:
        raise InputError(
            f"--prices-published takes a time such as 13:00, or always, not {prices_published!r}."
        ) from None
    opening = load_state(state, plant) if state else None
    check_outputs([report] if report else [], [plant_file, loads, *([state] if state else [])])
    frame = read_loads(loads, plant, metered=True)
    warn_of_odd_loads(plant, frame, loads)
    options: dict[str, Any] = {
        "prices_published": published,
        "time_limit_s": time_limit,
        "iterations": iterations,
        "seed": seed,
        "workers": workers,
        "scheduler": scheduler,
        "source": loads,
    }
    if sample_weeks is not None:
        with progress_bar() as progress:
            estimate = estimate_from_weeks(
                plant, frame, first, last, sample_weeks, on_progress=partial(progress, "Backtesting"), **options
            )
        print(estimate.model_dump_json() if as_json else "\n".join(estimate_lines(estimate)))
        _warn(estimate.warnings)
        return
    with progress_bar() as progress:
        result = run_backtest(
            plant, frame, first, last, state=opening, on_progress=partial(progress, "Backtesting"), **options
        )
    if as_json:
        print(result.model_dump_json())
    elif as_csv:
        print(period_csv(period_report(plant, result)), end="")
    else:
        print_period(result.site, backtest_layout(plant, result.model_copy(update={"warnings": []})))
    _warn(result.warnings)
    if report:
        from plant_sim.backtest.page import backtest_page

        write_atomically(report, backtest_page(plant, result))
        print(f"Wrote {report}", file=sys.stderr)


def _warn(warnings: list[str]) -> None:
    for warning in warnings:
        print(f"Warning: {warning}", file=sys.stderr)
