"""The chosen design as a plant file."""

import numpy as np

from controller.design.days import COLUMNS, DAYS_A_YEAR, HOURS, PLAIN_YEAR, Loads, dated_loads
from controller.design.microturbine.findings import Findings
from controller.design.plant_parts import converter
from controller.design.result import PlantDesign

BOILER_MARGIN = 1.2
REMARKS = (
    "The study knows the turbine at full load only. Add part-load points, and your own minimum times and start cost.",
    "The study sells all electricity at one price, so the grid buys and sells at it. Put in your own tariff.",
    "The boiler is the one whose fuel the turbine saves. It is sized to carry the whole heat load.",
)
INVENTED = "The study had no loads, so the heat load is invented: it reaches the turbine's output for its yearly hours."


def plant_design(findings: Findings) -> PlantDesign:
    given, cycle = findings.model.constants, findings.cycle
    loads = (findings.loads or invented_loads(given.heat_kw, given.hours_per_year)).with_hot_water_as_heat()
    boiler_kw = BOILER_MARGIN * loads.column("heat_kw").max()
    power_price = given.sell_price_per_kwh
    tables = {
        "buses": {"electricity": {"load": "electricity_kw"}, "heat": {"load": "heat_kw", "dump": True}, "gas": {}},
        "supplies": {
            "grid": {"bus": "electricity", "price": power_price, "sell_price": power_price},
            "gas": {"bus": "gas", "price": given.fuel_price_per_kwh},
        },
        "units": {
            "microturbine": {
                "load": [1.0],
                "input": {"gas": [cycle.fuel_kw]},
                "output": {"electricity": [cycle.electric_kw], "heat": [given.heat_kw]},
                "min_up_minutes": 60,
                "min_down_minutes": 30,
                "running_cost_per_hour": findings.account.maintenance / given.hours_per_year,
            },
            "boiler": converter("gas", "heat", boiler_kw, given.boiler_efficiency) | {"follows": "heat"},
        },
    }
    return PlantDesign(tables, loads, REMARKS if findings.loads else (*REMARKS, INVENTED))


def invented_loads(heat_kw: float, hours_per_year: float) -> Loads:
    """A year of heating, highest on winter mornings and evenings, that reaches `heat_kw` for `hours_per_year`."""
    season = 1.0 + 0.7 * np.cos(2 * np.pi * (np.arange(DAYS_A_YEAR) - 15) / DAYS_A_YEAR)
    day = 1.0 + 0.3 * np.cos(4 * np.pi * (np.arange(HOURS) - 7.2) / HOURS)
    shape = np.outer(season, day)
    kw = np.zeros((DAYS_A_YEAR, HOURS, len(COLUMNS)))
    kw[:, :, COLUMNS.index("heat_kw")] = heat_kw * shape / np.quantile(shape, max(1 - hours_per_year / shape.size, 0))
    return dated_loads(kw, PLAIN_YEAR)
