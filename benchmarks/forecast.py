"""Forecast accuracy, coverage and speed on the trials of `data/forecast_baselines.csv`. Takes about a minute.

python -m benchmarks.forecast [REFERENCE]

Without the folder, the one trial is on a generated year, which is far easier than a real one, and LightGBM's columns
are `nan`.
"""

import io
import subprocess
import sys
import tempfile
import time
from datetime import timedelta
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.reference import parser_with_reference
from benchmarks.years import generated_year
from controller.base.examples import example_folder
from controller.forecast.forecaster import Forecaster
from controller.series.grid import parse_time, regular
from controller.series.reader import read_table

ORIGINS = 175
EVERY = timedelta(hours=25)
CYCLES = 40


def run_command(path: Path, timezone: str, first_origin: str, origins: int) -> tuple[pd.DataFrame, float]:
    """The rows that `cogen forecast --csv` prints, and its seconds from start to end."""
    last = parse_time(first_origin, timezone) + (origins - 1) * EVERY
    options = ["--timezone", timezone, "--from", first_origin, "--to", last.isoformat(), "--every", "25h", "--csv"]
    began = time.perf_counter()
    printed = subprocess.run(
        [sys.executable, "-m", "controller", "forecast", path, *options], capture_output=True, text=True, check=True
    )
    seconds = time.perf_counter() - began
    rows = pd.read_csv(io.StringIO(printed.stdout))
    return rows.set_index(pd.to_datetime(rows["time"], utc=True)), seconds


def error_and_coverage(rows: pd.DataFrame, readings: pd.Series) -> tuple[float, float]:
    """Scored as the baselines were: without readings that are negative or above five times the 99th percentile."""
    actual = readings.where(readings.between(0, 5 * readings.quantile(0.99))).reindex(rows.index)
    rows, actual = rows[actual.notna()], actual.dropna()
    return (rows["p50"] - actual).abs().mean(), actual.between(rows["p10"], rows["p90"]).mean()


def cycle_seconds(history: pd.DataFrame, timezone: str, first_origin: str, columns: list[str]) -> tuple[float, float]:
    """A refit, and the slowest of a run of daemon cycles: 96 quarter-hours from all history in quarter-hours."""
    history, origin = regular(history, 15, timezone), parse_time(first_origin, timezone)
    forecaster = Forecaster(timezone)
    forecaster.refit(history, origin, columns)  # The first pays for imports.
    marks = [time.perf_counter()]
    forecaster.refit(history, origin, columns)
    for cycle in range(CYCLES):
        marks.append(time.perf_counter())
        forecaster.predict(history, origin + timedelta(minutes=15 * cycle), 15, 96, columns)
    seconds = np.diff([*marks, time.perf_counter()])
    return seconds[0], seconds[1:].max()


def write_generated_trials(folder: Path) -> None:
    """The hospital example's second half-year, laid out as the reference folder is."""
    plant, loads = generated_year(example_folder("hospital") / "plant.toml")
    timezone, name, first = plant.site.timezone, "generated_hospital.csv", "2024-07-01T00:00"
    loads = regular(loads, 60, timezone)
    (folder / "data").mkdir()
    loads.to_csv(folder / "data" / name, index_label="time")
    origins = [parse_time(first, timezone) + number * EVERY for number in range(ORIGINS)]
    hours = [origin + timedelta(hours=lead) for origin in origins for lead in range(24)]
    naive = {
        peer: loads[list(plant.load_columns)].diff(lag).loc[hours].abs().mean()
        for peer, lag in [("mae_yesterday", 24), ("mae_last_week", 168)]
    }
    trials = pd.DataFrame(naive).assign(file=name, timezone=timezone, first_origin=first, mae_lightgbm=np.nan)
    trials.to_csv(folder / "data/forecast_baselines.csv", index_label="column")


def main(reference: Path) -> None:
    accuracy, speed, coverages = [], [], []
    for name, trials in pd.read_csv(reference / "data/forecast_baselines.csv").groupby("file", sort=False):
        path, timezone, first = reference / "data" / name, trials["timezone"].iloc[0], trials["first_origin"].iloc[0]
        history = read_table(path, timezone)
        rows, seconds = run_command(path, timezone, first, ORIGINS)
        _, one_seconds = run_command(path, timezone, first, 1)
        site, ratios = name.split("_")[0], []
        for trial in trials.itertuples():
            error_kw, coverage = error_and_coverage(rows[rows["column"] == trial.column], history[trial.column])
            ratios.append(error_kw / trial.mae_lightgbm)
            coverages.append(coverage)
            naive = error_kw / min(trial.mae_yesterday, trial.mae_last_week)
            accuracy.append(
                f"| {site} | {trial.column} | {error_kw:,.1f} | {ratios[-1]:.3f} | {naive:.3f} | {coverage:.1%} |"
            )
        refit_s, cycle_s = cycle_seconds(history, timezone, first, list(trials["column"]))
        speed.append(
            f"| {site} | {np.exp(np.log(ratios).mean()):.3f} | {seconds:.1f} | {seconds / one_seconds:.1f}"
            f" | {refit_s:.2f} | {cycle_s:.3f} |"
        )
    print("| Site | Load | Mean error, kW | Over LightGBM | Over the better naive | In p10 to p90 |")
    print("|---|---|--:|--:|--:|--:|", *accuracy, sep="\n")
    print(f"\nMean coverage: {np.mean(coverages):.1%}\n")
    print(
        f"| Site | Geometric mean over LightGBM | {ORIGINS} origins, s | Over 1 origin | Refit, s | Slowest cycle, s |"
    )
    print("|---|--:|--:|--:|--:|--:|", *speed, sep="\n")


if __name__ == "__main__":
    given = parser_with_reference(__doc__, "without it, a generated year is forecast").parse_args().reference
    with tempfile.TemporaryDirectory() as scratch:
        if given is None:
            write_generated_trials(Path(scratch))
        main(given or Path(scratch))
