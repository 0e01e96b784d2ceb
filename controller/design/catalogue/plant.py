"""The chosen design as a plant that can be planned and simulated."""

from typing import Any

import numpy as np

from controller.design.catalogue.findings import Findings
from controller.design.catalogue.model import Catalogue
from controller.design.catalogue.problem import Installed, flows_kw, unused_name
from controller.design.catalogue.settings import CARRIERS, WASTE_HEAT
from controller.design.days import COLUMNS, Loads
from controller.design.plant_parts import converter
from controller.design.result import PlantDesign

REMARKS = (
    "The controller plans this plant for least cost, in place of the study's schedule, and may start a machine more "
    "than once a day.",
    "The standby units stand for the heating, cooling and hot water that the study buys in. Each covers the peak load, "
    "at the efficiency that the study's weights imply. Waste heat cannot be bought.",
)


def plant_design(findings: Findings, loads: Loads) -> PlantDesign:
    prices, weights = findings.settings.prices, findings.settings.weights
    units = {unit.name: _unit(findings.problem.catalogue, unit) for unit in findings.best.machines}
    for column in COLUMNS[1:]:
        carrier = column.removesuffix("_kw")
        if peak_kw := np.ceil(loads.column(column).max()):
            source = prices.source_of(carrier)
            standby = converter(source, carrier, peak_kw, getattr(weights, source) / getattr(weights, carrier))
            units[unused_name(f"standby_{carrier}", units)] = standby | {"follows": carrier}
    used = {bus for unit in units.values() for bus in (*unit["input"], *unit["output"])}
    tables = {
        "buses": {carrier: _bus(carrier) for carrier in CARRIERS if carrier in used},
        "supplies": {
            "grid": {"bus": "electricity", "price": prices.electricity, "sell_price": 0.0},
            "gas": {"bus": "gas", "price": prices.gas},
        },
        "units": units,
    }
    return PlantDesign(tables, loads, REMARKS)


def _bus(carrier: str) -> dict[str, Any]:
    if carrier in WASTE_HEAT:
        return {"dump": True}
    if carrier == "gas":
        return {}
    return {"load": f"{carrier}_kw"} | ({} if carrier == "electricity" else {"dump": True})


def _unit(catalogue: Catalogue, unit: Installed) -> dict[str, Any]:
    is_generator = unit.kind == "generators"
    load = np.unique(np.linspace(catalogue.min_load[unit.machine], 1.0, 3 if is_generator else 2).round(3))
    source, product, by_product = (CARRIERS[carrier] for carrier in catalogue.carriers[unit.machine])
    input_kw, output_kw, heat_kw = flows_kw(catalogue, unit.machine, load)
    outputs = {product: output_kw} | ({by_product: heat_kw} if is_generator else {})
    return {"load": load, "input": {source: input_kw}, "output": outputs}
