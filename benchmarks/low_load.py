"""A CHP with a dear start and a large tank, on real forecasts and with foresight. A run takes a minute or two.

python -m benchmarks.low_load [REFERENCE] [--month N]... [--days N] [--run NAME]...

Each plan is `milp`'s with no clock, so the figures repeat exactly and do not depend on the machine's load.
"""

from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from functools import partial
from unittest.mock import patch

import pandas as pd

from benchmarks.reference import parser_with_reference
from benchmarks.years import WITHOUT_REFERENCE, plant_and_year
from controller.planning.planner import make_plan
from controller.plant.model import Plant
from controller.plant.state import State
from controller.series.grid import regular
from controller.service.cycle import deciding
from controller.service.cycle.core import Core
from plant_sim.backtest.foresight import Foresight
from plant_sim.simulator import Simulator

RUNS = ["foresight", "controller", "no_room"]


def closed_loop(plant: Plant, loads: pd.DataFrame, start: datetime, end: datetime, run: str) -> Iterator[tuple]:
    """The simulator and the core, after each plan."""
    if run == "no_room":
        caution = plant.planning.caution.model_copy(update={"low_share": 0})
        plant = plant.model_copy(update={"planning": plant.planning.model_copy(update={"caution": caution})})
    rows = regular(loads, plant.planning.step_minutes, plant.site.timezone)
    forecaster = Foresight(rows) if run == "foresight" else None
    known = rows.loc[start : end + timedelta(days=2)]
    core = Core(plant, history=rows[rows.index < start], known=known, opening=State(), forecaster=forecaster)
    simulator = Simulator(plant, loads, start)
    while simulator.now < end:
        if core.observe(simulator.reading()) or simulator.now.minute % plant.planning.step_minutes == 0:
            core.refit(simulator.now)
            with patch.object(deciding, "make_plan", partial(make_plan, planner="milp")):
                simulator.accept(core.cycle(simulator.now, iterations=1, threads=1))
            yield simulator, core
        simulator.advance()


def main() -> None:
    parser = parser_with_reference(__doc__, WITHOUT_REFERENCE)
    parser.add_argument("--month", type=int, action="append", choices=range(2, 12))
    parser.add_argument("--days", type=int)
    parser.add_argument("--run", action="append", choices=RUNS)
    options = parser.parse_args()
    plant, loads = plant_and_year(options.reference, "sites/coal_chp", "sites/coal_chp/loads.csv")
    year, (tank,) = loads.index[len(loads) // 2].year, plant.stores
    print(f"| Month of {year} | Run | Cost | Starts | Last level, MWh | Over foresight, % |\n|---|---|--:|--:|--:|--:|")
    for month in options.month or [5]:
        start, end = (datetime(year, number, 1, tzinfo=plant.zone).astimezone(UTC) for number in (month, month + 1))
        end, costs = start + timedelta(options.days) if options.days else end, {}
        for run in options.run or RUNS:
            *_, (simulator, _) = closed_loop(plant, loads, start, end, run)
            totals, level_mwh = simulator.totals(), simulator.state().stores[tank].level_kwh / 1000
            costs[run] = totals.cost
            over = f"{100 * (totals.cost / costs['foresight'] - 1):.2f}" if "foresight" in costs else ""
            print(f"| {month} | {run} | {totals.cost:,.0f} | {totals.starts} | {level_mwh:.0f} | {over} |", flush=True)


if __name__ == "__main__":
    main()
