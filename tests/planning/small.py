"""Tiny problems, written as the plant file's tables, with hourly steps."""

from datetime import UTC, datetime

import pandas as pd

from controller.planning.planner import make_plan
from controller.plant.model import Plant
from controller.plant.problem import build_problem
from controller.plant.state import State
from controller.plant.verify import verify

START = datetime(2026, 3, 2, tzinfo=UTC)
GAS = {"bus": "gas", "price": 0.1}


def engine(**keys):
    """50 to 100 kW of power at 0.2 per kWh."""
    return {"load": [0.5, 1.0], "input": {"gas": [100, 200]}, "output": {"power": [50, 100]}} | keys


def problem_of(series, *, state=None, grid=None, power=None, planning=None, high=None, holds=(), start=START, **tables):
    """A bus `power` with the load `load_kw`, a grid at `price` unless `grid` is False, and gas."""
    steps = len(series["load_kw"])
    supplies = {"gas": GAS} | ({} if grid is False else {"grid": {"bus": "power", "price": "price"} | (grid or {})})
    folder = tables.pop("folder", None)
    plant = Plant.model_validate(
        tables
        | {
            "planning": {"step_minutes": 60, "horizon_hours": steps} | (planning or {}),
            "buses": {"power": {"load": "load_kw"} | (power or {}), "gas": {}} | tables.get("buses", {}),
            "supplies": supplies | tables.get("supplies", {}),
        }
    )
    times = pd.date_range(start, periods=steps, freq="1h", name="time")
    loads, high_loads = (frame and pd.DataFrame(frame, times, dtype=float) for frame in (series, high))
    plant = plant.located_in(folder) if folder else plant
    return build_problem(plant, loads, State.model_validate(state or {}), high_loads=high_loads, holds=holds)


def solve(problem, planner="auto", **options):
    plan = make_plan(problem, planner=planner, **({"iterations": 4} | options))
    assert verify(problem, plan).violations == []
    return plan


def on(plan, unit):
    return "".join("1" if running else "0" for running in plan.units[unit].on)
