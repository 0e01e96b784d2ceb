"""The reference cases, and a table printer."""

import csv
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from controller.plant.file import load_plant, read_loads
from controller.plant.problem import Problem, build_problem
from controller.plant.state import load_state

LARGE = ("campus", "factory_ten_times")


@dataclass(frozen=True)
class Case:
    name: str
    folder: Path
    problem: Problem
    best_cost: float
    basis: float

    @property
    def large(self) -> bool:
        return self.name in LARGE

    def gap_percent(self, cost: float) -> float:
        return 100 * (cost - self.best_cost) / self.basis


def load_cases(shared: Path) -> list[Case]:
    cases = []
    for row in csv.DictReader((shared / "cases" / "best.csv").read_text().splitlines()):
        folder = shared / "cases" / row["case"]
        plant = load_plant(folder / "plant.toml")
        state = load_state(folder / "state.json", plant)
        problem = build_problem(plant, read_loads(folder / "loads.csv", plant), state)
        cases.append(Case(row["case"], folder, problem, float(row["best_cost"]), float(row["basis"])))
    return sorted(cases, key=lambda case: (case.large, case.name))


def print_table(title: str, headings: list[str], rows: Iterable[list[str]]) -> None:
    print(f"\n### {title}\n\n| {' | '.join(headings)} |\n|{'---|' * len(headings)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(row)} |", flush=True)
