"""The public functions. They take what users have (paths, frames, text) and hand typed values to the layers below."""

from collections.abc import Mapping, Sequence
from datetime import datetime, time
from os import PathLike
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from controller.base.errors import InputError
from controller.base.executor import open_executor
from controller.base.schema import validated
from controller.design.registry import load_study, run_study, source_loads
from controller.design.result import StudyResult
from controller.design.study import Run, Sources
from controller.fitting.plant_fit import fit_plant, read_meters
from controller.fitting.result import FitResult
from controller.forecast.forecaster import Forecast, Forecaster
from controller.forecast.trials import forecast_each, plan_trial
from controller.planning.planner import make_plan
from controller.plant import file as plant_file
from controller.plant.model import Plant
from controller.plant.penalties import warn_of_shedding
from controller.plant.plan import Plan
from controller.plant.problem import Problem, build_problem
from controller.plant.state import State, load_state
from controller.plant.verify import Verdict
from controller.plant.verify import verify as verify_plan
from controller.reports.period.result import PeriodReport
from controller.series import reader
from controller.series.grid import parse_time
from controller.series.text import read_json
from controller.service.db.archive import Archive
from controller.service.db.paths import data_dir_of
from controller.service.period.report import latest_plant, period_report, scope_of
from plant_sim.backtest.result import BacktestResult
from plant_sim.backtest.run import PRICES_PUBLISHED, run_backtest

FilePath = str | PathLike[str]
PlantLike = Plant | FilePath
Loads = pd.DataFrame | FilePath
StateLike = Mapping[str, Any] | FilePath | None
Time = datetime | str


def load_plant(path: FilePath) -> Plant:
    """Read and validate a plant file."""
    return plant_file.load_plant(Path(path))


def read_table(path: FilePath, timezone: str) -> pd.DataFrame:
    """Read loads or prices from CSV or xlsx: float columns on a UTC index, with NaN for a gap."""
    return reader.read_table(Path(path), timezone, with_codes=True)


def plan(
    plant: PlantLike,
    loads: Loads,
    *,
    state: StateLike = None,
    start: Time | None = None,
    planner: Literal["auto", "epso", "apso", "pso", "milp"] = "auto",
    time_limit_s: float = 5.0,
    iterations: int | None = None,
    seed: int = 0,
    previous: Plan | FilePath | None = None,
) -> Plan:
    """A verified plan from `start`, or from the first row of `loads`. `state` is a state file or its contents."""
    plant, previous = _plant(plant), None if previous is None else _plan(previous)
    problem = _problem(plant, loads, state, start)
    warn_of_shedding(plant, problem.series, problem.steps)
    return make_plan(
        problem, planner=planner, time_limit_s=time_limit_s, iterations=iterations, seed=seed, previous=previous
    )


def verify(plant: PlantLike, loads: Loads, plan: Plan | FilePath, *, state: StateLike = None) -> Verdict:
    """Recompute a plan's cost, and list every rule that it breaks."""
    plant, plan = _plant(plant), _plan(plan)
    if not plan.time:
        raise InputError("plan: it has no steps")
    return verify_plan(_problem(plant, loads, state, plan.time[0]), plan)


def forecast(
    history: Loads,
    timezone: str,
    *,
    start: Time | None = None,
    hours: float = 24,
    columns: Sequence[str] | None = None,
) -> Forecast:
    """Forecast `columns` (by default all that end in `_kw`) from `start`, or from where the loads end."""
    if isinstance(history, pd.DataFrame):
        frame = _frame(history, timezone)
    else:
        frame = reader.read_table(
            Path(history), timezone, needed=lambda name: name in columns if columns else name.endswith("_kw")
        )
    origin = None if start is None else _utc(start, timezone).isoformat()
    trial = plan_trial(
        frame, timezone, start=origin, end=None, every=None, hours=hours, columns=columns, source="history"
    )
    return next(forecast_each(Forecaster(timezone), frame, trial))


def backtest(
    plant: PlantLike,
    loads: Loads,
    start: Time,
    end: Time,
    *,
    time_limit_s: float | None = None,
    iterations: int | None = None,
    seed: int = 0,
    workers: int = 1,
    state: StateLike = None,
    prices_published: time | None = PRICES_PUBLISHED,
) -> BacktestResult:
    """What the controller would have saved from `start` up to `end`. Earlier rows of `loads` are its history.

    `prices_published` is when the next day's prices become known, and None is always. `workers` is the number of
    processes that share the strategies. With `time_limit_s` or `iterations`, every cycle searches, which is slower.
    """
    plant = _plant(plant)
    span = _utc(start, plant.site.timezone), _utc(end, plant.site.timezone)
    return run_backtest(
        plant,
        _loads(loads, plant, metered=True),
        *span,
        state=_state(state, plant),
        prices_published=prices_published,
        time_limit_s=time_limit_s,
        iterations=iterations,
        seed=seed,
        workers=workers,
    )


def fit(plant: PlantLike, readings: Loads) -> FitResult:
    """Each unit's curve from columns named `UNIT.BUS_kw`. The plant is not changed."""
    plant = _plant(plant)
    if isinstance(readings, pd.DataFrame):
        return fit_plant(plant, _frame(readings, plant.site.timezone), "readings")
    return fit_plant(plant, read_meters(Path(readings), plant), readings)


def report(
    data_dir: FilePath, start: Time | None = None, end: Time | None = None, *, plant: PlantLike | None = None
) -> PeriodReport:
    """What a period cost and saved, from a daemon's records. `plant` takes the place of the plant file on record."""
    archive, given = Archive(data_dir_of(Path(data_dir))), None if plant is None else _plant(plant)
    timezone = (given or latest_plant(archive)).site.timezone
    first, last = (None if time is None else _utc(time, timezone) for time in (start, end))
    return period_report(archive, scope_of(archive, first, last, plant=given))


def design(study: FilePath, *, loads: Loads | None = None, seed: int | None = None, workers: int = 1) -> StudyResult:
    """Run a study file. `loads` and `seed` take the place of its own, and `workers` processes share its trials."""
    settings = load_study(Path(study))
    if isinstance(loads, pd.DataFrame):
        sources = Sources(str(study), history=_frame(loads, settings.site.timezone), history_name="loads")
    else:
        sources = Sources(str(study), None if loads is None else Path(loads))
    site_loads, seed = source_loads(settings, sources), settings.seed if seed is None else seed
    with open_executor(workers) as executor:
        return run_study(settings, Run(site_loads, seed, executor, sources=sources))


def _plant(plant: PlantLike) -> Plant:
    return plant if isinstance(plant, Plant) else load_plant(plant)


def _plan(plan: Plan | FilePath) -> Plan:
    return plan if isinstance(plan, Plan) else validated(Plan, read_json(Path(plan)), plan)


def _problem(plant: Plant, loads: Loads, state: StateLike, start: Time | None) -> Problem:
    opening = _state(state, plant)
    return build_problem(
        plant, _loads(loads, plant), opening, None if start is None else _utc(start, plant.site.timezone)
    )


def _state(state: StateLike, plant: Plant) -> State:
    if state is None or isinstance(state, Mapping):
        return validated(State, dict(state or {}), "state")
    return load_state(Path(state), plant)


def _loads(loads: Loads, plant: Plant, *, metered: bool = False) -> pd.DataFrame:
    if isinstance(loads, pd.DataFrame):
        return _frame(loads, plant.site.timezone)
    return plant_file.read_loads(Path(loads), plant, metered=metered)


def _utc(time: Time, timezone: str) -> datetime:
    return parse_time(time if isinstance(time, str) else time.isoformat(), timezone)


def _frame(frame: pd.DataFrame, timezone: str) -> pd.DataFrame:
    """A caller's frame in the form that the reader gives."""
    if not isinstance(frame.index, pd.DatetimeIndex) or frame.empty or frame.index.hasnans:
        raise InputError("loads: give a frame with rows and a DatetimeIndex, such as frame.set_index('time')")
    try:
        times = frame.index if frame.index.tz else frame.index.tz_localize(timezone, ambiguous="infer")
    except (ValueError, KeyError) as error:
        raise InputError(f"loads: the index cannot be read as time in {timezone}; give it a zone ({error})") from None
    if times.has_duplicates:
        raise InputError(f"loads: {times[times.duplicated()][0]} appears twice; keep one row for each time")
    numbers = frame.select_dtypes("number").astype(float)
    return numbers.set_axis(times.tz_convert("UTC").as_unit("ns").rename("time")).sort_index()
