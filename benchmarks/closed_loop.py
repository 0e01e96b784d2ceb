"""`cogen demo` on measured loads, with and without faults, judged by its own JSON and trace. About 7 minutes."""

import argparse
import csv
import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from controller.plant.file import load_plant
from plant_sim.scenario import load_scenario
from plant_sim.simulator import Simulator
from plant_sim.trace import broken_minimum_times

MOST_UNMET_SHARE = 0.005
TRIP_MINUTE, OUTAGE_START, OUTAGE_END = 180, 300, 360
FAULTS = ["--fault", "trip:engine_1@3h", "--fault", "link@5h-6h"]
LOCAL_WITHIN_MINUTES, RESUMED_WITHIN_MINUTES = 20, 40


class Site(NamedTuple):
    name: str
    case: str
    start: str

    def plant(self, shared: Path) -> Path:
        return shared / "cases" / self.case / "plant.toml"

    def loads(self, shared: Path) -> Path:
        return shared / "replays" / f"{self.name}.csv"


HOSPITAL = Site("hospital", "hospital_summer", "2017-08-16")
SITES = [Site("campus", "campus", "2016-08-16"), HOSPITAL, Site("district", "district_negative_prices", "2024-04-16")]


def demo(shared: Path, site: Site, trace: Path, *options: object) -> dict[str, Any]:
    inputs = ["--plant", site.plant(shared), "--loads", site.loads(shared), "--from", site.start]
    command = [sys.executable, "-m", "controller", "demo", *inputs, *options, "--port", 0, "--trace", trace, "--json"]
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, check=False)
    if done.returncode:
        raise SystemExit(done.stderr)
    return dict(json.loads(done.stdout))


def row(*cells: object, met: bool) -> str:
    return f"| {' | '.join(map(str, cells))} | {'yes' if met else 'NO'} |"


def plain_days(shared: Path, trace: Path, speed: float, hours: float) -> Iterator[str]:
    yield f"| {hours:g} hours at speed {speed:g} | Confirmed | Minimum times broken | Unmet | Local minutes | Met |"
    yield "|---|---|---|---|---|---|"
    for site in SITES:
        figures, plant = demo(shared, site, trace, "--hours", hours, "--speed", speed), load_plant(site.plant(shared))
        broken = broken_minimum_times(trace, plant, "on") + broken_minimum_times(trace, plant, "command")
        confirmed, cycles, unmet = (
            figures["commands_confirmed"],
            figures["cycles"],
            figures["unmet_kwh"] / figures["load_kwh"],
        )
        met = confirmed == cycles > 0 and not broken and unmet <= MOST_UNMET_SHARE
        cells = f"{confirmed} of {cycles}", "; ".join(broken) or 0, f"{unmet:.3%}", figures["local_minutes"]
        yield row(f"{site.name}, {site.start}", *cells, met=met)


def faulty_days(shared: Path, trace: Path) -> Iterator[str]:
    yield "| Hospital, trip and outage | Minutes to local | Minutes to resume | Minimum times broken | Unmet | Met |"
    yield "|---|---|---|---|---|---|"
    for link in ["modbus", "mqtt"]:
        figures = demo(shared, HOSPITAL, trace, "--hours", 8, "--speed", 900, "--link", link, *FAULTS)
        with trace.open(encoding="utf-8") as file:
            remote = "".join(minute["remote"] for minute in csv.DictReader(file))
        local, resumed = remote[OUTAGE_START:].find("0"), remote[OUTAGE_END:].find("1")
        plant, unmet = load_plant(HOSPITAL.plant(shared)), figures["unmet_kwh"] / figures["load_kwh"]
        broken = broken_minimum_times(trace, plant, excused=lambda *stop: stop == ("engine_1", TRIP_MINUTE))
        in_time = 0 <= local <= LOCAL_WITHIN_MINUTES and 0 <= resumed <= RESUMED_WITHIN_MINUTES
        met = in_time and not broken and unmet <= MOST_UNMET_SHARE
        yield row(link, local, resumed, "; ".join(broken) or 0, f"{unmet:.3%}", met=met)


def simulator_speed(shared: Path, days: int = 3) -> Iterator[str]:
    began_s = time.process_time()
    sum(number * 0.5 for number in range(5_000_000))
    baseline_s = time.process_time() - began_s
    yield f"| Simulator alone | CPU seconds a day | Over a Python loop of 5 million steps ({baseline_s:.2f} s) |"
    yield "|---|---|---|"
    for site in SITES:
        scenario = load_scenario(site.plant(shared), site.loads(shared), site.start)
        simulator, began_s = Simulator(scenario.plant, scenario.loads, scenario.start), time.process_time()
        for _ in range(days * 1440):
            simulator.advance()
        day_s = (time.process_time() - began_s) / days
        yield f"| {site.name} | {day_s:.2f} | {day_s / baseline_s:.2f} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("shared", type=Path, nargs="?", default=Path("../shared"))
    parser.add_argument("--speed", type=float, default=900, help="of the runs without faults")
    parser.add_argument("--hours", type=float, default=24, help="of the runs without faults")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        shared, trace = options.shared, Path(folder) / "trace.csv"
        days = plain_days(shared, trace, options.speed, options.hours)
        for table in [days, faulty_days(shared, trace), simulator_speed(shared)]:
            for line in table:
                print(line, flush=True)
            print()


if __name__ == "__main__":
    main()
