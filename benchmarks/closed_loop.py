"""`cogen demo` with and without faults, measured by its own JSON and trace. About 7 minutes."""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from benchmarks.reference import parser_with_reference
from controller.base.examples import example_folder
from controller.plant.file import load_plant
from plant_sim.scenario import load_scenario
from plant_sim.simulator import Simulator
from plant_sim.trace import broken_minimum_times, read_trace

TRIP_MINUTE, OUTAGE_START, OUTAGE_END = 180, 300, 360
FAULTS = ["--fault", "trip:engine_1@3h", "--fault", "link@5h-6h"]


class Site(NamedTuple):
    name: str
    plant: Path
    loads: Path
    start: str


def sites_in(reference: Path | None) -> list[Site]:
    """The hospital comes first."""
    if reference is None:
        starts = {"hospital": "2026-08-04", "heat_network": "2026-11-16", "steam_site": "2026-05-04"}
        return [
            Site(name, example_folder(name) / "plant.toml", example_folder(name) / "loads.csv", start)
            for name, start in starts.items()
        ]
    return [
        Site(name, reference / "cases" / case / "plant.toml", reference / "replays" / f"{name}.csv", start)
        for name, case, start in [
            ("hospital", "hospital_summer", "2017-08-16"),
            ("campus", "campus", "2016-08-16"),
            ("district", "district_negative_prices", "2024-04-16"),
        ]
    ]


def demo(site: Site, trace: Path, *options: object) -> dict[str, Any]:
    inputs = ["--plant", site.plant, "--loads", site.loads, "--from", site.start]
    command = [sys.executable, "-m", "controller", "demo", *inputs, *options, "--port", 0, "--trace", trace, "--json"]
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, check=False)
    if done.returncode:
        raise SystemExit(done.stderr)
    return dict(json.loads(done.stdout))


def row(*cells: object) -> str:
    return f"| {' | '.join(map(str, cells))} |"


def plain_days(sites: list[Site], trace: Path, speed: float, hours: float) -> Iterator[str]:
    yield f"| {hours:g} hours at speed {speed:g} | Confirmed | Minimum times broken | Unmet | Local minutes |"
    yield "|---|---|---|---|---|"
    for site in sites:
        figures, plant = demo(site, trace, "--hours", hours, "--speed", speed), load_plant(site.plant)
        broken = broken_minimum_times(trace, plant, "on") + broken_minimum_times(trace, plant, "command")
        confirmed, cycles, unmet = (
            figures["commands_confirmed"],
            figures["cycles"],
            figures["unmet_kwh"] / figures["load_kwh"],
        )
        cells = f"{confirmed} of {cycles}", "; ".join(broken) or 0, f"{unmet:.3%}", figures["local_minutes"]
        yield row(f"{site.name}, {site.start}", *cells)


def faulty_days(hospital: Site, trace: Path) -> Iterator[str]:
    yield "| Hospital, trip and outage | Minutes to local | Minutes to resume | Minimum times broken | Unmet |"
    yield "|---|---|---|---|---|"
    for link in ["modbus", "mqtt"]:
        figures = demo(hospital, trace, "--hours", 8, "--speed", 900, "--link", link, *FAULTS)
        remote = "".join(minute["remote"] for minute in read_trace(trace))
        local, resumed = remote[OUTAGE_START:].find("0"), remote[OUTAGE_END:].find("1")
        local, resumed = ("never" if minutes < 0 else minutes for minutes in (local, resumed))
        plant, unmet = load_plant(hospital.plant), figures["unmet_kwh"] / figures["load_kwh"]
        broken = broken_minimum_times(trace, plant, excused=lambda *stop: stop == ("engine_1", TRIP_MINUTE))
        yield row(link, local, resumed, "; ".join(broken) or 0, f"{unmet:.3%}")


def simulator_speed(sites: list[Site], days: int = 3) -> Iterator[str]:
    began_s = time.process_time()
    sum(number * 0.5 for number in range(5_000_000))
    baseline_s = time.process_time() - began_s
    yield f"| Simulator alone | CPU seconds a day | Over a Python loop of 5 million steps ({baseline_s:.2f} s) |"
    yield "|---|---|---|"
    for site in sites:
        scenario = load_scenario(site.plant, site.loads, site.start)
        simulator, began_s = Simulator(scenario.plant, scenario.loads, scenario.start), time.process_time()
        for _ in range(days * 1440):
            simulator.advance()
        day_s = (time.process_time() - began_s) / days
        yield f"| {site.name} | {day_s:.2f} | {day_s / baseline_s:.2f} |"


def main() -> None:
    parser = parser_with_reference(__doc__, "without it, the bundled examples are run")
    parser.add_argument("--speed", type=float, default=900, help="of the runs without faults")
    parser.add_argument("--hours", type=float, default=24, help="of the runs without faults")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        sites, trace = sites_in(options.reference), Path(folder) / "trace.csv"
        days = plain_days(sites, trace, options.speed, options.hours)
        for table in [days, faulty_days(sites[0], trace), simulator_speed(sites)]:
            for line in table:
                print(line, flush=True)
            print()


if __name__ == "__main__":
    main()
