"""The chosen design as a plant file."""

from typing import Any

from controller.design.days import Loads
from controller.design.payback.designs import Design, Machine, machines
from controller.design.payback.model import Model
from controller.design.payback.settings import PaybackStudy
from controller.design.plant_parts import converter
from controller.design.result import PlantDesign

LEAST_LOAD = 0.1
SMALLEST_KW = 0.1
STANDBY_MARGIN = 1.2
STANDBY_COP_SHARE = 0.9
"""A little worse than the heat pumps, so that plans turn to them last."""

REMARKS = (
    "The study knows no part-load losses, minimum loads or minimum times. Replace those below with your data sheets'.",
    "A machine that cools or heats appears as two units, of which one may run.",
    "The standby units are no part of the design or its payback. The study sizes for each month's mean day, and they "
    "cover what exceeds it. Remove them where the site has its own reserve.",
)


def plant_design(settings: PaybackStudy, model: Model, design: Design, loads: Loads) -> PlantDesign:
    loads = loads.with_hot_water_as_heat()
    peaks_kw = {"chilled": loads.column("cooling_kw").max(), "heat": loads.column("heat_kw").max()}
    has_engine = design.account.engine_kw >= SMALLEST_KW
    units = {"engine": _engine(settings, design.account.engine_kw)} if has_engine else {}
    rules = []
    for machine in machines(model, design):
        if machine.input_kw >= SMALLEST_KW and (has_engine or machine.source == "electricity"):
            modes = _modes(machine, [bus for bus, peak_kw in peaks_kw.items() if peak_kw])
            units |= modes
            rules += [{"kind": "exclusive", "units": list(modes)}] if len(modes) > 1 else []
    standby = [
        ("standby_chiller", "chilled", model.pump_cooling_cop),
        ("standby_heater", "heat", model.pump_heating_cop),
    ]
    units |= {name: _standby(bus, peaks_kw[bus], cop) for name, bus, cop in standby if peaks_kw[bus]}
    buses = {
        "electricity": {"load": "electricity_kw"},
        "heat": {"load": "heat_kw"},
        "chilled": {"load": "cooling_kw"},
        "exhaust": {"dump": True},
        "gas": {},
    }
    grid = settings.grid
    supplies = {
        "grid": {"bus": "electricity", "price": grid.price_per_kwh, "peak_price": grid.peak_price_per_kw_month},
        "gas": {"bus": "gas", "price": settings.gas.price_per_kwh},
    }
    return PlantDesign({"buses": buses, "supplies": supplies, "units": units, "rules": rules}, loads, REMARKS)


def _proportional(inputs_kw: dict[str, float], outputs_kw: dict[str, float]) -> dict[str, Any]:
    return {
        "load": [LEAST_LOAD, 1.0],
        "input": {bus: [LEAST_LOAD * rated_kw, rated_kw] for bus, rated_kw in inputs_kw.items()},
        "output": {bus: [LEAST_LOAD * rated_kw, rated_kw] for bus, rated_kw in outputs_kw.items()},
    }


def _engine(settings: PaybackStudy, engine_kw: float) -> dict[str, Any]:
    engine = settings.engine
    gas_kw = engine_kw / engine.electric_efficiency
    outputs_kw = {"electricity": engine_kw, "exhaust": engine.heat_efficiency * gas_kw}
    return _proportional({"gas": gas_kw}, outputs_kw) | {
        "min_up_minutes": 60,
        "min_down_minutes": 30,
        "running_cost_per_hour": engine.maintenance_per_kwh * engine_kw,
    }


def _modes(machine: Machine, buses: list[str]) -> dict[str, dict[str, Any]]:
    duties = {"chilled": ("cooling", machine.cooling_kw), "heat": ("heating", machine.heating_kw)}
    return {
        f"{machine.name}_{duty}": _proportional({machine.source: machine.input_kw}, {bus: output_kw})
        for bus, (duty, output_kw) in duties.items()
        if bus in buses
    }


def _standby(bus: str, peak_kw: float, cop: float) -> dict[str, Any]:
    return converter("electricity", bus, STANDBY_MARGIN * peak_kw, STANDBY_COP_SHARE * cop) | {"follows": bus}
