"""The microturbine study from start to finish."""

from functools import partial

import numpy as np

from controller.base.arrays import Floats
from controller.design.microturbine.check import Optimum, descend, descend_from_random
from controller.design.microturbine.cycle import Model, score
from controller.design.microturbine.findings import Findings, worth_of
from controller.design.microturbine.genetic import evolve
from controller.design.microturbine.model import VARIABLES, build_model, with_constants, with_fixed
from controller.design.microturbine.settings import Genetic, MicroturbineStudy
from controller.design.microturbine.summary import summarise, summarise_idle, summarise_infeasible
from controller.design.result import StudyResult
from controller.design.study import Run, Study

TRADED_VARIABLES = ("pressure_ratio", "turbine_inlet_k")
TRADE_OFF_POINTS = 9
BRIEFEST = Genetic(births=100, most_draws=0)
SWEPT_PRICES = {"Fuel": "fuel_price_per_kwh", "Electricity": "sell_price_per_kwh"}


def solve(settings: MicroturbineStudy, run: Run) -> StudyResult:
    hours = settings.duty.hours_per_year
    if run.loads:
        hours = float((run.loads.year().all_heat_kw() >= settings.duty.heat_kw).sum())
        if not hours:
            return summarise_idle(settings, run.loads)
    model = build_model(settings, hours)
    evolve(model, BRIEFEST, run.seed)  # Compiles here, once, and not in every worker.
    trials = run.map("Genetic algorithm", partial(evolve, model, settings.genetic), run.seeds(settings.genetic.trials))
    checks = run.map("Check by SLSQP", partial(descend_from_random, model), run.seeds(settings.check_starts))
    best = min([*checks, *(Optimum(trial.genes, trial.score) for trial in trials)], key=lambda found: found.score)
    if worth_of(best.score) is None:
        return summarise_infeasible(settings, model, best.genes)
    by_variable = {name: _trade_off(model, best.genes, name, run) for name in TRADED_VARIABLES}
    by_price = {}
    for name, key in SWEPT_PRICES.items():
        prices = [factor * getattr(model.constants, key) for factor in settings.sensitivity.price_factors]
        repriced = [with_constants(model, **{key: price}) for price in prices]
        by_price[name] = run.map(f"{name} prices", partial(_best_worth, best.genes), repriced)
    return summarise(Findings(settings, model, run.loads, best.genes, trials, checks, by_variable, by_price))


def _trade_off(model: Model, genes: Floats, variable: str, run: Run) -> tuple[Floats, list[float | None]]:
    index = VARIABLES.index(variable)
    low, high = model.bounds[index]
    values = np.unique([*np.linspace(low, high, TRADE_OFF_POINTS), genes[index]])
    held = [with_fixed(model, variable, value) for value in values]
    return values, run.map(f"Trade-off in {variable}", partial(_best_worth, genes), held)


def _best_worth(start: Floats, model: Model) -> float | None:
    start = np.clip(start, model.bounds[:, 0], model.bounds[:, 1])
    return worth_of(min(descend(model, start).score, score(model, start)))


STUDY = Study(MicroturbineStudy, solve)
