"""Small plants whose behaviour can be worked out by hand."""

from datetime import UTC, datetime

import pandas as pd

from controller.links.protocol import Setpoints, UnitSetpoint
from controller.plant.model import Plant
from plant_sim.simulator import Simulator

START = datetime(2026, 6, 1, tzinfo=UTC)
GAS = {"bus": "gas", "price": 0.04}
GRID = {"bus": "electricity", "price": 0.2}
ENGINE = {
    "load": [0.5, 1.0],
    "input": {"gas": [125, 250]},
    "output": {"electricity": [50, 100], "heat": [50, 100]},
    "min_up_minutes": 60,
    "min_down_minutes": 30,
}
CHILLER = {"load": [0.2, 1.0], "input": {"electricity": [4, 20]}, "output": {"cooling": [20, 100]}}


def boiler(gas_kw=125, heat_kw=100, **more):
    return {"load": [0, 1], "input": {"gas": [0, gas_kw]}, "output": {"heat": [0, heat_kw]}, "follows": "heat", **more}


def tank(bus, level_kwh=50, **more):
    return {"bus": bus, "capacity_kwh": 100, "end_kwh": level_kwh, **more}


def plant_of(units, buses=None, supplies=None, **tables):
    return Plant.model_validate(
        {
            "buses": {"electricity": {}, "heat": {}, "cooling": {}, "gas": {}} | (buses or {}),
            "supplies": {"grid": GRID, "gas": GAS} | (supplies or {}),
            "units": units,
            **tables,
        }
    )


def hourly(start=START, **columns):
    hours = max(map(len, columns.values()), default=24)
    return pd.DataFrame(columns, index=pd.date_range(start, periods=hours, freq="h", name="time"), dtype=float)


def exact(plant, loads=None, start=START, **options):
    """A simulator whose machines match their data sheets."""
    return Simulator(plant, hourly(start) if loads is None else loads, start, seed=None, **options)


def orders(discharge_kw=None, **loads):
    """A load for each unit that is to run, True for one without a set-point, and False for one that is to stop."""
    units = {name: UnitSetpoint(bool(load), None if isinstance(load, bool) else load) for name, load in loads.items()}
    return Setpoints(units, discharge_kw or {})


def run(simulator, minutes):
    return [simulator.advance() for _ in range(minutes)]


def settled(plant, setpoints, loads=None, minutes=6):
    """The minute in which the ordered machines have started and reached their loads."""
    simulator = exact(plant, loads)
    simulator.accept(setpoints)
    return run(simulator, minutes)[-1]
