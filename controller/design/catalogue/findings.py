"""The search as a whole: the trials, the bound, and the local search that finishes the best of both."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from controller.base.arrays import Floats
from controller.design.catalogue.bound import Floor, lowest_energy
from controller.design.catalogue.islands import run_trial
from controller.design.catalogue.model import Problem
from controller.design.catalogue.problem import Design, build_problem, energy_without_chp_kw, read_design
from controller.design.catalogue.refine import refine
from controller.design.catalogue.settings import CARRIERS, CatalogueStudy
from controller.design.days import DAYS_A_YEAR, HOURS, Loads
from controller.design.study import Run


@dataclass(frozen=True)
class Findings:
    settings: CatalogueStudy
    days: Loads
    problem: Problem
    trials: list[Design]
    """The genetic algorithm's own answers."""
    histories_kw: Floats
    """By trial and generation."""
    floor: Floor
    best: Design

    @property
    def without_chp_kw(self) -> float:
        return energy_without_chp_kw(self.problem)

    @property
    def trial_spread_kw(self) -> dict[str, float]:
        scores = self.histories_kw[:, -1]
        return {"best": float(scores.min()), "median": float(np.median(scores)), "worst": float(scores.max())}

    def gap_percent(self, energy_kw: float) -> float | None:
        """How far `energy_kw` lies above the bound, if there is one."""
        return max(100 * (energy_kw / self.floor.energy_kw - 1), 0.0) if self.floor.energy_kw else None

    def annual_kwh(self, kw: Floats) -> Floats:
        """Hours on the last axis, summed to a year."""
        return np.asarray(kw @ self.problem.hour_shares * DAYS_A_YEAR * HOURS)

    def purchases_kwh(self, bought_kw: Floats) -> dict[str, float]:
        """The electricity and gas behind a year's purchases. Any other carrier is made from one of them, as efficiently
        as the two weights say."""
        totals = {"electricity": 0.0, "gas": 0.0}
        for carrier, primary_kwh in zip(CARRIERS, self.annual_kwh(bought_kw) * self.problem.weights, strict=True):
            source = self.settings.prices.source_of(carrier)
            totals[source] += primary_kwh / getattr(self.settings.weights, source)
        return totals

    def bills(self, bought_kw: Floats) -> dict[str, float]:
        """Those purchases in money."""
        purchases = self.purchases_kwh(bought_kw)
        return {source: kwh * getattr(self.settings.prices, source) for source, kwh in purchases.items()}

    def running_cost(self, bought_kw: Floats) -> float:
        return sum(self.bills(bought_kw).values())


def find(settings: CatalogueStudy, days: Loads, run: Run) -> Findings:
    problem, search = build_problem(settings, days), settings.search
    # Compiled here once, so that the workers find the kernels in the cache.
    run_trial(problem, search.model_copy(update={"generations": 1}), run.seed)
    trials = run.map("Genetic algorithm", partial(run_trial, problem, search), run.seeds(search.trials))
    floor = lowest_energy(problem, settings.bound, run)
    designs = [read_design(settings, problem, trial.genes) for trial in trials]
    leaders = sorted(trials, key=lambda trial: trial.history_kw[-1])[: search.refined_trials]
    starts = [trial.genes for trial in leaders] + floor.hints if leaders else []
    refined = [read_design(settings, problem, genes) for genes in run.map("Refining", partial(refine, problem), starts)]
    best = min(refined + designs, key=lambda design: design.energy_kw)
    return Findings(settings, days, problem, designs, np.array([trial.history_kw for trial in trials]), floor, best)
