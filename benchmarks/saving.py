"""The console's estimated saving against the backtest's, on the same days.

python -m benchmarks.saving [REFERENCE] [--plant NAME]... [--month N]... [--day N] [--iterations N]

The estimate is that of the day's first cycle, from the backtest's opening state and on the forecast. The backtest then
runs that day. The estimate's cycle has the daemon's time limit, so use a quiet machine or `--iterations`.
"""

from datetime import UTC, datetime, timedelta

import pandas as pd

from benchmarks.backtest import EXAMPLES, NAMES, find_site
from benchmarks.reference import parser_with_reference
from controller.planning.planner import warm_up
from controller.plant.file import load_plant, read_loads
from controller.plant.model import Plant
from controller.plant.state import State
from controller.service.cycle.core import Core
from controller.service.cycle.savings import Saving, estimate_saving
from plant_sim.backtest.run import run_backtest
from plant_sim.loads.replay import repaired
from plant_sim.simulator import Simulator

DAY = timedelta(days=1)
PLANTS = ["hospital", "district", "campus"]


def estimate(plant: Plant, loads: pd.DataFrame, start: datetime, iterations: int | None) -> Saving:
    core = Core(plant, history=loads[loads.index < start], known=loads.loc[start : start + 2 * DAY], opening=State())
    core.observe(Simulator(plant, loads, start).reading())
    core.refit(start)
    core.cycle(start, plant.control.time_limit_seconds, iterations)
    return estimate_saving(core.decision.problem, core.decision.plan)


def main() -> None:
    parser = parser_with_reference(__doc__, "without it, the bundled examples are run")
    parser.add_argument("--plant", action="append", choices=NAMES)
    parser.add_argument("--month", action="append", type=int)
    parser.add_argument("--day", type=int)
    parser.add_argument("--iterations", type=int)
    options = parser.parse_args()
    names = options.plant or (PLANTS if options.reference else EXAMPLES)
    sites = {name: find_site(options.reference, name) for name in names}
    warm_up()
    print("| Plant | Day | Rule spends, console | Backtest | Saving, console, % | Backtest, % | Apart |")
    print("|---|---|--:|--:|--:|--:|--:|")
    for name, site in sites.items():
        plant, first = load_plant(site.plant), site.starts[0]
        loads = repaired(plant, read_loads(site.loads, plant))
        months, day_of_month = ([first.month], first.day) if site in EXAMPLES.values() else ([2, 7], 12)
        for month in options.month or months:
            day = datetime(first.year, month, options.day or day_of_month, tzinfo=plant.zone)
            start = day.astimezone(UTC)
            saving = estimate(plant, loads, start, options.iterations)
            result = run_backtest(plant, loads, start, start + DAY, iterations=options.iterations)
            shown, found = 100 * saving.money / saving.base, 100 * result.saving / result.saving_base
            print(
                f"| {name} | {day:%Y-%m-%d} | {saving.base:,.0f} | {result.saving_base:,.0f}"
                f" | {shown:.1f} | {found:.1f} | {abs(shown - found):.1f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
