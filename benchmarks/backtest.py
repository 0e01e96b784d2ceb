"""The backtest: what the controller saves, how fast that is found, and how near a sample of weeks comes to a year.

python -m benchmarks.backtest [REFERENCE] [--part NAME] [--plant NAME]... [--days N] [--time-limit S | --iterations N]

saving    against the best tuned rule, and against a real plant's meters. This is the default
speed     the controller's run by default against one with a time limit, on the same days. Use a quiet machine
command   the same for the whole command, with its start, its other strategies and its bound
sampling  --sample-weeks against the whole of the plant's loads. It takes --weeks and --step-minutes
"""

import json
import subprocess
import sys
import time
from argparse import Namespace
from datetime import date, datetime, timedelta
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import NamedTuple

from benchmarks.reference import needs_reference, parser_with_reference
from controller.base.examples import example_folder
from controller.base.executor import map_in_order, open_executor
from controller.baseline.policies import YARDSTICKS
from controller.baseline.settlement import daily_saving, spending
from controller.planning.planner import warm_up
from controller.plant.file import load_plant, read_loads
from plant_sim.backtest.progress import Task, run_tasks
from plant_sim.backtest.result import StrategyOutcome
from plant_sim.backtest.run import PRICES_PUBLISHED, RULES_WORK
from plant_sim.backtest.sampled import estimate_from_weeks
from plant_sim.backtest.setting import SHORT_HISTORY, Export, effort_for
from plant_sim.backtest.strategy_run import run_planned, run_rules
from plant_sim.loads.replay import WEEK, span

WORKERS = 2
PAIRED_LIMIT_S = 0.2


class Site(NamedTuple):
    plant: str | Path
    loads: str | Path
    starts: list[date]
    days: int
    made_up: str


def twelfths(year: int, *months: int) -> list[date]:
    return [date(year, month, 12) for month in months]


SITES = {
    "hospital": Site(
        "cases/hospital_summer/plant.toml",
        "replays/hospital.csv",
        twelfths(2017, 2, 7),
        2,
        "a reference building's simulated loads; the machines and prices are made up",
    ),
    "district": Site(
        "cases/district_clock_change/plant.toml",
        "replays/district.csv",
        twelfths(2024, 2, 7),
        2,
        "Flensburg's measured heat and real day-ahead prices; the machines, fees and gas price are made up",
    ),
    "campus": Site(
        "cases/campus/plant.toml",
        "replays/campus.csv",
        twelfths(2016, 7),
        1,
        "Stanford's measured loads and market prices; the machines, fees and gas price are made up",
    ),
    "coal_chp": Site(
        "sites/coal_chp/plant.toml",
        "sites/coal_chp/loads.csv",
        [date(2020, 4, 29)],
        4,
        "the plant, loads and prices of flixopt's long test, which is no real plant",
    ),
    "kitakyushu": Site(
        "sites/kitakyushu/plant.toml",
        "sites/kitakyushu/loads.csv",
        [date(2004, 2, 2), date(2004, 7, 12)],
        7,
        "a real campus's loads, meters and generators' ratings; the data sheets and prices are made up",
    ),
}


def example(name: str, start: date) -> Site:
    folder = example_folder(name)
    return Site(folder / "plant.toml", folder / "loads.csv", [start], 2, "a bundled example; all is made up")


EXAMPLES = {
    "hospital": example("hospital", date(2026, 8, 4)),
    "heat_network": example("heat_network", date(2026, 11, 16)),
    "steam_site": example("steam_site", date(2026, 5, 4)),
    "factory": example("factory", date(2026, 8, 4))._replace(days=1),
}
PAIRED_DAYS = {
    "campus": [date(2016, 4, 19)],
    "hospital": [date(2017, 4, 11), date(2017, 9, 19)],
    "district": [date(2024, 10, 15)],
    "steam_site": [],
    "factory": [],
}
"""The default's settings were chosen on other days."""
NAMES = list(SITES | EXAMPLES)


def find_site(reference: Path | None, name: str) -> Site:
    if reference and name in SITES:
        site = SITES[name]
        return site._replace(plant=reference / site.plant, loads=reference / site.loads)
    if name not in EXAMPLES:
        raise SystemExit(needs_reference(f"The plant {name}"))
    return EXAMPLES[name]


def run_command(site: Site, start: date, days: int, effort: list[str]) -> dict:
    """What `cogen backtest --json` prints."""
    files = [site.plant, "--loads", site.loads]
    options = ["--from", str(start), "--to", str(start + timedelta(days)), *effort, "--json"]
    command = [sys.executable, "-m", "controller", "backtest", *files, *options]
    return json.loads(subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout)


def row(name: str, start: date, days: int, result: dict) -> str:
    strategies, base = result["strategies"], result["saving_base"]
    own, rule = strategies["controller"], strategies[result["best_rule"]]

    def saved(cost: float | None) -> str:
        return "-" if cost is None or result["saving_percent"] is None else f"{100 * (rule['cost'] - cost) / base:.1f}"

    cells = [name, start, days, result["best_rule"], f"{base:,.0f} {result['currency']}", f"{result['saving']:,.0f}"]
    cells += map(saved, [own["cost"], strategies["perfect_foresight"]["cost"], result["lower_bound"]])
    cells += [f"{own['starts']} / {rule['starts']}", f"{own['unmet_kwh']:,.0f} / {rule['unmet_kwh']:,.0f}"]
    return "| " + " | ".join(map(str, cells)) + " |"


def against_meters(name: str, start: date, result: dict) -> str:
    metered, real = result["metered"], result["strategies"]["as_operated"]["cost"]
    low, high = (100 * metered[end] / real for end in ("saving_low", "saving_high"))
    errors = ", ".join(f"{column} {error['percent']:+.1f} %" for column, error in metered["errors"].items())
    return (
        f"{name} from {start}: {real:,.0f} {result['currency']} as operated, and {low:.1f} to {high:.1f} % saved."
        f" Against the rule, corrected to the meters: {metered['saving_against_rule']:,.0f}. Model's error: {errors}."
    )


def effort_flags(options: Namespace) -> list[str]:
    given = {"--time-limit": options.time_limit, "--iterations": options.iterations}
    return [word for flag, value in given.items() if value for word in (flag, str(value))]


def saving(options: Namespace) -> None:
    names = options.plant or (SITES if options.reference else EXAMPLES)
    sites, notes = {name: find_site(options.reference, name) for name in names}, []
    print(
        "| Plant | From | Days | Best rule | It spends | Saving | Saving, % | With foresight, % | At most, % | Starts,"
        " own / rule's | Unmet kWh, own / rule's |"
    )
    print("|---|---|--:|---|--:|--:|--:|--:|--:|--:|--:|")
    for name, site in sites.items():
        days = options.days or site.days
        notes.append(f"{name}: {site.made_up}")
        for start in site.starts:
            result = run_command(site, start, days, effort_flags(options))
            print(row(name, start, days, result), flush=True)
            notes += [against_meters(name, start, result)] if result["metered"] else []
    print("", *notes, sep="\n")


class Pair(NamedTuple):
    name: str
    site: Site
    start: date
    days: int


def pairs(options: Namespace, names: list[str]) -> list[Pair]:
    found = []
    for name in options.plant or [name for name in names if options.reference or name in EXAMPLES]:
        site = find_site(options.reference, name)
        starts = (options.reference and PAIRED_DAYS.get(name)) or site.starts
        days = options.days or (site.days if site in EXAMPLES.values() else 2)
        found += [Pair(name, site, start, days) for start in starts]
    return found


def controller_run(job: tuple[Pair, float | None]) -> tuple[float, StrategyOutcome]:
    """Its seconds leave out what a process pays only once: the libraries, the kernels and the solvers."""
    import statsmodels.genmod.generalized_linear_model  # noqa: F401

    pair, time_limit_s = job
    plant, start = load_plant(pair.site.plant), datetime.fromisoformat(str(pair.start))
    effort, export = effort_for(time_limit_s, None, 0, WORKERS, None), Export(plant, read_loads(pair.site.loads, plant))
    setting = export.setting(start, start + timedelta(pair.days), None, PRICES_PUBLISHED, effort)
    warm_up()
    began = time.perf_counter()
    outcome = run_planned(setting, "controller", lambda share: None)["controller"].outcome
    return time.perf_counter() - began, outcome


def print_pairs(runs: list[tuple[Pair, list[tuple[float, StrategyOutcome]]]], limit_s: float) -> None:
    print(
        f"| Plant | From | Days | Seconds a day at {limit_s:g} s | By default | Times faster | Cost by default, % |"
        " Unmet kWh, before / after |\n|---|---|--:|--:|--:|--:|--:|--:|"
    )
    for pair, ((slow_s, slow), (quick_s, quick)) in runs:
        print(
            f"| {pair.name} | {pair.start} | {pair.days} | {slow_s / pair.days:.1f} | {quick_s / pair.days:.1f}"
            f" | {slow_s / quick_s:.1f} | {100 * (quick.cost - slow.cost) / spending(slow.costs):+.2f}"
            f" | {slow.unmet_kwh:,.0f} / {quick.unmet_kwh:,.0f} |"
        )


def speed(options: Namespace) -> None:
    """Two runs at a time, as in a backtest on two cores."""
    limit_s, chosen = options.time_limit or PAIRED_LIMIT_S, pairs(options, list(PAIRED_DAYS))
    jobs = [(pair, limit) for limit in (limit_s, None) for pair in chosen]
    with open_executor(WORKERS) as executor:
        runs = map_in_order(executor, controller_run, jobs)
    print_pairs([(pair, runs[n :: len(chosen)]) for n, pair in enumerate(chosen)], limit_s)


def command(options: Namespace) -> None:
    def timed(pair: Pair, flags: list[str]) -> tuple[float, StrategyOutcome]:
        began, result = time.perf_counter(), run_command(pair.site, pair.start, pair.days, flags)
        return time.perf_counter() - began, StrategyOutcome.model_validate(result["strategies"]["controller"])

    limit_s, pair = options.time_limit or PAIRED_LIMIT_S, pairs(options, ["hospital"])[0]
    warm_up()
    print_pairs([(pair, [timed(pair, ["--time-limit", str(limit_s)]), timed(pair, [])])], limit_s)


def sampling(options: Namespace) -> None:
    """The whole run leaves out perfect foresight and the bound, on which its saving does not depend."""
    for name in options.plant or ["hospital"]:
        site = find_site(options.reference, name)
        plant = load_plant(site.plant)
        if options.step_minutes:
            planning = plant.planning.model_copy(update={"step_minutes": options.step_minutes})
            plant = plant.model_copy(update={"planning": planning})
        loads = read_loads(site.loads, plant)
        first, last = span(loads)
        start = first + SHORT_HISTORY
        end = start + (timedelta(options.days) if options.days else (last - start) // WEEK * WEEK)
        if end - start < options.weeks * WEEK:
            raise SystemExit(needs_reference("A year of loads") if site in EXAMPLES.values() else "Too few --days.")
        print(f"{name}, {(end - start).days} days from {start:%Y-%m-%d}, at {plant.planning.step_minutes}-minute steps")
        print("| Run | Best rule | Saving | Its range | Saving, % | Minutes |\n|---|---|--:|--:|--:|--:|")
        began = time.perf_counter()
        guess = estimate_from_weeks(plant, loads, start, end, options.weeks, workers=WORKERS)
        print(
            f"| {options.weeks} weeks | {guess.best_rule} | {guess.saving:,.0f} {guess.currency}"
            f" | {guess.saving_low:,.0f} to {guess.saving_high:,.0f} | {100 * guess.saving / guess.saving_base:.2f}"
            f" | {(time.perf_counter() - began) / 60:.1f} |",
            flush=True,
        )
        began, effort = time.perf_counter(), effort_for(None, None, 0, WORKERS, None)
        setting = Export(plant, loads).setting(start, end, None, PRICES_PUBLISHED, effort)
        tasks = [Task(partial(run_planned, setting, "controller"), 1), Task(partial(run_rules, setting), RULES_WORK)]
        with open_executor(WORKERS) as executor:
            planned, ruled = run_tasks(executor, tasks, lambda share: None)
        own, best = planned["controller"], min(YARDSTICKS, key=lambda rule: ruled[rule].outcome.cost)
        saved, base = ruled[best].outcome.cost - own.outcome.cost, spending(ruled[best].outcome.costs)
        print(
            f"| Whole | {best} | {saved:,.0f} {guess.currency} | | {100 * saved / base:.2f}"
            f" | {(time.perf_counter() - began) / 60:.1f} |\n"
        )
        by_day = daily_saving(saved, own.days, ruled[best].days)
        for week in guess.weeks:
            within = sum(by_day.get(week.start.date() + timedelta(day), 0.0) for day in range(7))
            print(
                f"The week from {week.start:%Y-%m-%d} saves {week.saving:,.0f} alone, and {within:,.0f} in the whole."
            )


PARTS = {part.__name__: part for part in (saving, speed, command, sampling)}


def main() -> None:
    parser = parser_with_reference(__doc__, "without it, the bundled examples are run")
    parser.add_argument("--part", choices=PARTS, default="saving")
    parser.add_argument("--plant", action="append", choices=NAMES)
    parser.add_argument("--days", type=int, help="the length of every run")
    parser.add_argument("--time-limit", type=float)
    parser.add_argument("--iterations", type=int)
    parser.add_argument("--weeks", type=int, default=8, help="to sample")
    parser.add_argument("--step-minutes", type=int, choices=[15, 30, 60], help="in place of the plant file's")
    options, began = parser.parse_args(), time.perf_counter()
    PARTS[options.part](options)
    print(f"It took {time.perf_counter() - began:.0f} s.")


if __name__ == "__main__":
    # A worker finds a function only by the name of its module.
    import_module("benchmarks.backtest").main()
