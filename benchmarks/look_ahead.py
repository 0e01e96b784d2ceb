"""What `planning.look_ahead_hours = 72` saves a heat network, against its fixed `end_kwh`. It takes about a minute.

python -m benchmarks.look_ahead [REFERENCE] [--month N]... [--days N]

So that no luck with a single start can hide a small gain, the plant is relaxed: hourly steps, units that may be
partly on, and no start costs or minimum times. Every four hours it is planned again, with true loads for those hours
and the forecaster's for the rest. Prices are true as far as published at 13:00, and for 24 hours at least; later ones
are estimated as the daemon does. Each run's last level is settled by the true four days that follow.
"""

import math
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd

from benchmarks.reference import parser_with_reference
from benchmarks.years import WITHOUT_REFERENCE, plant_and_year
from controller.base.highs import Status, load_highs, run_highs
from controller.forecast.forecaster import Forecaster
from controller.planning.look_ahead import levels_after_kwh
from controller.planning.model.formulation import formulate
from controller.planning.model.prepare import prepare
from controller.plant.model import Plant
from controller.plant.problem import Problem, build_problem
from controller.plant.state import State, StoreState
from controller.series.estimate import complete
from controller.series.grid import regular
from controller.service.plant_state.balance import level_after

HOUR, EVERY, HORIZON, LOOK_AHEAD = timedelta(hours=1), 4, 24, 72
STORE, LOAD = "accumulator", "heat_kw"


def relaxed(plant: Plant) -> Plant:
    free = {"start_cost": 0, "min_up_minutes": 0, "min_down_minutes": 0}
    units = {name: unit.model_copy(update=free) for name, unit in plant.units.items()}
    return plant.model_copy(update={"units": units, "planning": plant.planning.model_copy(update={"step_minutes": 60})})


def problem_of(plant: Plant, frame: pd.DataFrame, level_kwh: float) -> Problem:
    return build_problem(plant, frame, State(stores={STORE: StoreState(level_kwh=level_kwh)}), steps=len(frame))


def solved(problem: Problem) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each step: the cost, the purchases in it, and the store's discharge."""
    model = formulate(prepare(problem))
    highs = load_highs(model.matrix, relaxed=True)
    if (status := run_highs(highs)) != Status.kOptimal:
        raise RuntimeError(f"{problem.start}: {status}")
    x = np.array(highs.getSolution().col_value)
    bought, sold, running = (
        (model.matrix.cost * x)[columns].sum(axis=0) for columns in (model.buy, model.sell, model.on)
    )
    return bought + sold + running, bought, (x[model.discharge] - x[model.charge])[0]


def outlook(plant: Plant, rows: pd.DataFrame, forecaster: Forecaster, now: datetime) -> pd.DataFrame:
    past, hour = rows[rows.index < now], now.astimezone(plant.zone).hour
    if forecaster.needs_refit(now):
        forecaster.refit(past, now, [LOAD])
    published = rows[rows.index < now + max(HORIZON, 24 - hour + 24 * (hour >= 13)) * HOUR].tail(400)
    frame = complete(published, now, 60, LOOK_AHEAD, plant.site.timezone, plant.price_columns, plant.calendar).frame
    forecast_kw = forecaster.predict(past, now, 60, LOOK_AHEAD, [LOAD]).p50[LOAD]
    return frame.assign(**{LOAD: np.append(rows.loc[now:, LOAD].head(EVERY), forecast_kw.to_numpy()[EVERY:])})


def gain(plant: Plant, rows: pd.DataFrame, start: datetime, days: int) -> tuple[float, float]:
    """The money saved, and the purchases without a look ahead."""
    store, forecaster = plant.stores[STORE], Forecaster(plant.site.timezone, plant.calendar)
    levels_kwh, costs, purchases = np.full(2, float(store.end_kwh)), np.zeros(2), np.zeros(2)
    for hour in range(0, 24 * days, EVERY):
        frame = outlook(plant, rows, forecaster, start + hour * HOUR)
        fixed, looking = (problem_of(plant, frame.head(HORIZON), level_kwh) for level_kwh in levels_kwh)
        ends_kwh = levels_after_kwh(problem_of(plant, frame, levels_kwh[1]), HORIZON, math.inf)
        for run, problem in enumerate([fixed, replace(looking, end_levels_kwh=ends_kwh)]):
            cost, bought, discharge_kw = (values[:EVERY] for values in solved(problem))
            costs[run], purchases[run] = costs[run] + cost.sum(), purchases[run] + bought.sum()
            for flow_kw in discharge_kw:
                levels_kwh[run] = np.clip(level_after(store, levels_kwh[run], flow_kw, 1.0), 0, store.capacity_kwh)
    after = rows.loc[start + timedelta(days) :].head(96)
    costs += [solved(problem_of(plant, after, level_kwh))[0].sum() for level_kwh in levels_kwh]
    return costs[0] - costs[1], purchases[0]


def main() -> None:
    parser = parser_with_reference(__doc__, WITHOUT_REFERENCE)
    parser.add_argument("--month", type=int, action="append", choices=range(2, 12))
    parser.add_argument("--days", type=int, default=21)
    options = parser.parse_args()
    plant, loads = plant_and_year(options.reference, "cases/district_clock_change", "replays/district.csv")
    plant, rows = relaxed(plant), regular(loads, 60, plant.site.timezone)
    print("| From | Saved, EUR | Of purchases, % |\n|---|--:|--:|")
    for month in options.month or [5, 7, 9, 10]:
        start = datetime(2024, month, 5, tzinfo=plant.zone)
        saved, purchases = gain(plant, rows, start.astimezone(UTC), options.days)
        print(f"| {start:%Y-%m-%d} | {saved:,.0f} | {100 * saved / purchases:.2f} |", flush=True)


if __name__ == "__main__":
    main()
