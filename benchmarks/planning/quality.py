"""Cost above the best known plan at fixed time limits, on the reference cases and on other days."""

import statistics
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.planning.cases import Case, load_cases, print_table
from controller.planning.planner import make_plan
from controller.plant.file import load_plant, read_loads
from controller.plant.problem import build_problem
from controller.plant.state import State
from controller.plant.verify import verify

SEEDS = range(5)
REPLAYS = {"hospital": "hospital_summer", "district": "district_clock_change", "campus": "campus"}


def _spread(gaps: list[float]) -> str:
    return f"{statistics.median(gaps):.2f} / {max(gaps):.2f}"


def limits(shared: Path) -> None:
    def row(case: Case) -> list[str]:
        short_s, long_s = (10, 60) if case.large else (1, 10)
        quick = [
            make_plan(case.problem, time_limit_s=short_s, seed=seed) for seed in SEEDS[: 1 if case.large else None]
        ]
        slow = make_plan(case.problem, time_limit_s=long_s)
        overrun_s = max(*(plan.seconds - short_s for plan in quick), slow.seconds - long_s, 0)
        gaps = _spread([case.gap_percent(plan.cost) for plan in quick])
        figures = [f"{case.gap_percent(slow.cost):.2f}", f"{slow.gap_percent:.2f}", f"{overrun_s:.3f}"]
        return [case.name, f"{short_s} s, {long_s} s", gaps, *figures]

    headings = ["Case", "Limits", "Short: median / worst (%)", "Long (%)", "Long: proven gap (%)", "Worst overrun (s)"]
    print_table("auto: cost above the best known (targets 0.5 and 0.1 %)", headings, map(row, load_cases(shared)))


def replans(shared: Path) -> None:
    def gap(case: Case, seed: int) -> float:
        problem, rng = case.problem, np.random.default_rng(seed)
        earlier = {
            name: problem.series[name] * (1 + rng.normal(0, 0.02) + rng.normal(0, 0.02, problem.steps))
            for name in problem.plant.load_columns
        }
        last = make_plan(replace(problem, series={**problem.series, **earlier}), time_limit_s=1, seed=seed)
        return case.gap_percent(make_plan(problem, time_limit_s=0.2, seed=seed, previous=last).cost)

    rows = (
        [case.name, _spread([gap(case, seed) for seed in SEEDS[:3]])] for case in load_cases(shared) if not case.large
    )
    print_table("A 0.2 s re-plan after the forecast has moved (target 0.5 %)", ["Case", "Median / worst (%)"], rows)


def swarms(shared: Path) -> None:
    def row(case: Case) -> list[str]:
        plan = make_plan(case.problem, planner="epso", time_limit_s=5)
        return [case.name, f"{case.gap_percent(plan.cost):.2f}"]

    rows = (row(case) for case in load_cases(shared) if case.name.startswith("factory"))
    print_table("epso in 5 s (target 1 %)", ["Case", "Above the best known (%)"], rows)


def other_days(shared: Path) -> None:
    """Random days and states, for which no best cost is known: a longer run of the same planner stands in."""

    def gaps(name: str, days: int, short_s: float, long_s: float) -> Iterator[tuple[float, float]]:
        plant, rng = load_plant(shared / "cases" / REPLAYS[name] / "plant.toml"), np.random.default_rng(0)
        loads = read_loads(shared / "replays" / f"{name}.csv", plant)
        for start in rng.choice(loads.index[:-48], days):
            units = {unit: {"on": rng.random() < 0.3, "for_minutes": 600} for unit in plant.units}
            stores = {
                key: {"level_kwh": store.capacity_kwh * rng.uniform(0.2, 0.8)} for key, store in plant.stores.items()
            }
            peak = {"grid": {"peak_kw": 0.6 * loads.get("electricity_kw", loads.iloc[:, 0]).max()}}
            state = State.model_validate({"units": units, "stores": stores, "supplies": peak})
            problem = build_problem(plant, loads, state, start)
            quick, slow = (make_plan(problem, time_limit_s=limit_s, seed=1) for limit_s in (short_s, long_s))
            basis = max(abs(slow.cost), verify(problem, slow).costs["purchases"])
            yield 100 * (quick.cost - slow.cost) / basis, slow.gap_percent or 0.0

    def row(name: str, days: int, short_s: float, long_s: float) -> list[str]:
        above, proven = map(list, zip(*gaps(name, days, short_s, long_s), strict=True))
        return [name, str(days), f"{short_s} s, {long_s} s", _spread(above), _spread(proven)]

    headings = ["Plant", "Days", "Limits", "Short above long: median / worst (%)", "Long: proven gap (%)"]
    trials = [("hospital", 6, 1, 6), ("district", 6, 1, 6), ("campus", 2, 5, 15)]
    print_table("Other days and states", headings, (row(*trial) for trial in trials))
