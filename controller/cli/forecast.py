"""`cogen forecast`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from controller.base.errors import InputError, blaming


def command(
    history: Annotated[
        Path, typer.Argument(metavar="HISTORY", help="Measured loads, and `outdoor_c` if there is one.")
    ],
    timezone: Annotated[str | None, typer.Option(help="The site's zone, such as Europe/Berlin.")] = None,
    start: Annotated[str | None, typer.Option("--from", help="The first origin; by default where loads end.")] = None,
    end: Annotated[str | None, typer.Option("--to", help="Forecast again and again, up to and at this time.")] = None,
    every: Annotated[str | None, typer.Option(help="The time between origins, such as 25h; by default 24h.")] = None,
    hours: Annotated[float, typer.Option(help="How far each forecast looks.")] = 24,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print origin,time,column,p10,p50,p90.")] = False,
    column: Annotated[
        list[str] | None, typer.Option(help="A load to forecast; by default all that end in _kw.")
    ] = None,
    country: Annotated[str | None, typer.Option(help="Whose holidays apply, as DE or DE-BY; else the zone's.")] = None,
    plant: Annotated[Path | None, typer.Option(help="Take the zone, holidays and shutdowns from a plant file.")] = None,
) -> None:
    """Forecast loads from one origin or many, with a band from p10 to p90."""
    from controller.base.schema import validated
    from controller.forecast.forecaster import NO_HISTORY, TEMPERATURE, Forecaster
    from controller.forecast.trials import forecast_each, plan_trial
    from controller.reports.forecast_terminal import print_forecast, print_scores, write_csv
    from controller.reports.terminal import progress_bar
    from controller.series.calendar import SiteCalendar
    from controller.series.names import plain_name
    from controller.series.reader import read_table
    from controller.series.zones import zone

    calendar = SiteCalendar()
    if plant:
        from controller.plant.file import load_plant

        site = load_plant(plant)
        timezone, calendar = timezone or site.site.timezone, site.calendar
    if timezone is None:
        raise InputError("the site's zone is needed: add --timezone, such as --timezone Europe/Berlin, or --plant.")
    with blaming("--timezone"):
        timezone = str(zone(timezone))
    if country:
        code, _, subdivision = country.upper().partition("-")
        region = {"country": code, "subdivision": subdivision or None}
        calendar = validated(SiteCalendar, calendar.model_dump() | region, "--country")
    named = {TEMPERATURE, *map(plain_name, column or ())}
    loads = read_table(history, timezone, needed=lambda name: name in named or (not column and name.endswith("_kw")))
    trial = plan_trial(loads, timezone, start=start, end=end, every=every, hours=hours, columns=column, source=history)
    forecasts = []
    with progress_bar() as progress:
        for forecast in forecast_each(Forecaster(timezone, calendar), loads, trial):
            forecasts.append(forecast)
            if len(trial.origins) > 1:
                progress("Forecasting", len(forecasts) / len(trial.origins))
    for name, method in forecasts[0].method.items():
        if method == NO_HISTORY:
            print(f"Warning: {history}: {name} has no reading before --from, so it is given as 0.", file=sys.stderr)
    if as_csv:
        write_csv(forecasts, timezone, sys.stdout)
    elif len(forecasts) == 1:
        print_forecast(forecasts[0], timezone)
    else:
        print_scores(loads, forecasts, trial)
