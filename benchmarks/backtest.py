"""The controller against both rules and perfect foresight, in each season of the replays.

python -m benchmarks.backtest [SHARED_PATH] [--plant NAME]... [--season NAME]... [--days N] [--time-limit S]

In full it runs a week per season of the hospital and the district, and a day per season of the campus, which takes
about 22 minutes on two cores. With `--days 1` it takes about five.
"""

import argparse
import json
import subprocess
import sys
import time
from datetime import date, timedelta
from pathlib import Path
from typing import NamedTuple


class Replay(NamedTuple):
    case: str
    year: int
    days: int


REPLAYS = {
    "hospital": Replay("hospital_summer", 2017, 7),
    "district": Replay("district_clock_change", 2024, 7),
    "campus": Replay("campus", 2016, 1),
}
MONTHS = {"winter": 2, "spring": 4, "summer": 7, "autumn": 10}
FIRST_DAY = 12


def run_command(shared: Path, name: str, start: date, days: int, time_limit_s: float) -> tuple[dict, float]:
    """What `cogen backtest --json` prints, and its seconds from start to end."""
    files = [shared / "cases" / REPLAYS[name].case / "plant.toml", "--loads", shared / "replays" / f"{name}.csv"]
    options = ["--from", str(start), "--to", str(start + timedelta(days)), "--time-limit", str(time_limit_s), "--json"]
    began = time.perf_counter()
    command = [sys.executable, "-m", "controller", "backtest", *files, *options]
    printed = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True)
    return json.loads(printed.stdout), time.perf_counter() - began


def row(name: str, start: date, days: int, result: dict, seconds: float) -> str:
    own, foresight, *rules = (
        result["strategies"][key] for key in ["controller", "perfect_foresight", "follow_electric", "follow_thermal"]
    )
    base = foresight["costs"]["purchases"] if foresight["costs"]["sales"] else foresight["cost"]
    savings = [100 * (rule["cost"] - own["cost"]) / base for rule in rules]
    above = 100 * (own["cost"] - foresight["cost"]) / base
    least_unmet_kwh = min(rule["unmet_kwh"] for rule in rules)
    met = min(savings) > 0 and above <= 2 and own["unmet_kwh"] <= least_unmet_kwh + 1e-6
    limits_s = days * 1440 / result["step_minutes"] * result["time_limit_s"]
    cells = [name, start, days, f"{own['cost']:,.0f}", *(f"{percent:.2f}" for percent in [*savings, above])]
    cells += [f"{own['unmet_kwh']:,.0f} / {least_unmet_kwh:,.0f}", "yes" if met else "no"]
    return "| " + " | ".join(map(str, [*cells, f"{seconds / days:.1f}", f"{seconds / limits_s:.2f}"])) + " |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("shared", type=Path, nargs="?", default=Path("../shared"))
    parser.add_argument("--plant", action="append", choices=REPLAYS)
    parser.add_argument("--season", action="append", choices=MONTHS)
    parser.add_argument("--days", type=int, help="the longest run")
    parser.add_argument("--time-limit", type=float, default=0.2)
    options = parser.parse_args()
    print(
        "| Plant | From | Days | Cost | Under follow electric, % | Under follow thermal, % | Over foresight, %"
        " | Unmet kWh, own / rules' least | Met | s a day | Over the cycles' limits |"
    )
    print("|---|---|--:|--:|--:|--:|--:|--:|---|--:|--:|")
    for name in options.plant or REPLAYS:
        for season in options.season or MONTHS:
            replay = REPLAYS[name]
            start, days = date(replay.year, MONTHS[season], FIRST_DAY), min(replay.days, options.days or replay.days)
            print(
                row(name, start, days, *run_command(options.shared, name, start, days, options.time_limit)), flush=True
            )


if __name__ == "__main__":
    main()
