"""The microturbine study's charts."""

from collections.abc import Iterator

import numpy as np

from controller.design.microturbine.cycle import price_components
from controller.design.microturbine.findings import Findings, worth_of
from controller.design.microturbine.model import VARIABLES
from controller.design.result import Chart, Trace, bars, price_sensitivity

LABELS = {
    "pressure_ratio": "Pressure ratio",
    "compressor_efficiency": "Compressor efficiency",
    "turbine_efficiency": "Turbine efficiency",
    "preheated_air_k": "Pre-heated air (K)",
    "turbine_inlet_k": "Turbine inlet (K)",
    "shaft_kw": "Shaft power (kW)",
}
STATIONS = ["Ambient", "Compressor", "Pre-heater, air", "Combustor", "Turbine", "Pre-heater, gas", "Water heater"]
MOST_TRIALS_SHOWN = 8
DURATION_STEP_HOURS = 20


def all_charts(findings: Findings) -> Iterator[Chart]:
    worth = f"Annual worth ({findings.settings.site.currency})"
    yield _power(findings)
    yield from _costs(findings)
    yield from _operation(findings)
    yield from _trade_offs(findings, worth)
    if factors := findings.settings.sensitivity.price_factors:
        yield price_sensitivity(worth, factors, findings.worth_by_price, "The unit is designed afresh at each price.")
    yield _convergence(findings, worth)


def _power(findings: Findings) -> Chart:
    given, cycle = findings.model.constants, findings.cycle
    powers_kw = {
        "Fuel": cycle.fuel_kw,
        "Turbine": cycle.gas_kg_per_s * given.gas_kj_per_kg_k * (cycle.turbine_inlet_k - cycle.turbine_outlet_k),
        "Compressor": cycle.air_kg_per_s * given.air_kj_per_kg_k * (cycle.compressed_k - given.ambient_k),
        "Pre-heater": cycle.air_kg_per_s * given.air_kj_per_kg_k * (cycle.preheated_k - cycle.compressed_k),
        "Water heater": given.heat_kw,
        "Generator": cycle.electric_kw,
    }
    traces = bars(list(powers_kw), {"Rating": list(powers_kw.values())})
    return Chart(topic="sizes", title="Rating of each component", y_label="kW", traces=traces)


def _costs(findings: Findings) -> Iterator[Chart]:
    account, currency = findings.account, findings.settings.site.currency
    prices = price_components(findings.model.constants, findings.genes, findings.cycle)
    components = ["Compressor", "Combustor", "Turbine", "Pre-heater", "Water heater"]
    yield Chart(topic="costs", title="Investment", y_label=currency, traces=bars(components, {"Price": prices}))
    money = {
        "Electricity sold": [account.sales, None],
        "Boiler fuel avoided": [account.avoided_fuel, None],
        "Fuel": [None, account.fuel],
        "Capital": [None, account.capital],
        "Maintenance": [None, account.maintenance],
    }
    traces = bars(["Income", "Cost"], money)
    yield Chart(topic="costs", title="Income and cost", y_label=f"{currency} a year", traces=traces, stacked=True)


def _operation(findings: Findings) -> Iterator[Chart]:
    given = findings.model.constants
    traces = bars(STATIONS, {"Temperature": [given.ambient_k, *findings.cycle[: len(STATIONS) - 1]]})
    yield Chart(topic="operation", title="Temperature after each component", y_label="K", traces=traces)
    if findings.loads:
        falling_kw = np.sort(findings.loads.year().all_heat_kw(), axis=None)[::-1][::DURATION_STEP_HOURS]
        hours = DURATION_STEP_HOURS * np.arange(len(falling_kw))
        turbine_kw = given.heat_kw * (falling_kw >= given.heat_kw)
        traces = [
            Trace(name="Microturbine", x=hours, y=turbine_kw, style="area"),
            Trace(name="Boiler", x=hours, y=(falling_kw - turbine_kw).round(1), style="area"),
        ]
        yield Chart(topic="operation", title="Duration of the heat load", x_label="Hours", y_label="kW", traces=traces)


def _trade_offs(findings: Findings, worth: str) -> Iterator[Chart]:
    for name, (values, worths) in findings.worth_by_variable.items():
        chosen = findings.genes[VARIABLES.index(name)]
        yield Chart(
            topic="trade_offs",
            title=f"{LABELS[name]} held fixed",
            x_label=LABELS[name],
            y_label=worth,
            traces=[
                Trace(name="Best at this value", x=values, y=worths),
                Trace(name="Chosen", x=[chosen], y=[findings.account.worth], style="markers"),
            ],
            caption="The other five variables are chosen afresh. Where the line ends, no design keeps to the limits.",
        )


def _convergence(findings: Findings, worth: str) -> Chart:
    traces = [
        Trace(name=f"Trial {number}", x=trial.births, y=[worth_of(score) for score in trial.best_scores])
        for number, trial in enumerate(findings.trials[:MOST_TRIALS_SHOWN], start=1)
    ]
    births, checked = findings.trials[0].births, worth_of(min(check.score for check in findings.checks))
    traces.append(Trace(name="SLSQP", x=[births[0], births[-1]], y=[checked, checked], style="dashed"))
    return Chart(
        topic="convergence", title="Genetic algorithm", x_label="Births", y_label=worth, traces=traces, log_x=True
    )
