"""An independent optimum by sequential quadratic programming (SLSQP)."""

import warnings
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from controller.base.arrays import Floats
from controller.design.microturbine.cycle import Model, account_for, limited, run_cycle, score

SAFETY = 1e-8
"""SLSQP may overstep a limit by a hair, so it is kept this share of each range away."""
MOST_ITERATIONS = 200


class Optimum(NamedTuple):
    genes: Floats
    score: float


def margins(model: Model, genes: Floats) -> Floats:
    """How far each limited quantity is inside its lower and its upper limit, as a share of its range."""
    values = np.array(limited(model.constants, run_cycle(model.constants, genes)))
    low, high = model.limits.T
    return np.asarray(np.column_stack([values - low, high - values]) / np.maximum(high - low, 1e-6)[:, None])


def descend(model: Model, start: Floats) -> Optimum:
    """The local optimum reached from `start`. Its score says whether it is feasible."""
    given, (low, high) = model.constants, model.bounds.T
    turnover = (given.sell_price_per_kwh + given.fuel_price_per_kwh) * given.heat_kw * given.hours_per_year or 1.0

    def genes_at(shares: Floats) -> Floats:
        return np.asarray(np.clip(low + shares * (high - low), low, high))

    def loss(shares: Floats) -> float:
        genes = genes_at(shares)
        # The same optimum, without the cliffs that prices have far outside the limits.
        return -float(np.arcsinh(account_for(given, genes, run_cycle(given, genes)).worth / turnover))

    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        found = minimize(
            loss,
            np.clip((start - low) / np.maximum(high - low, 1e-12), 0, 1),
            method="SLSQP",
            bounds=[(0, 1)] * len(start),
            constraints={"type": "ineq", "fun": lambda shares: margins(model, genes_at(shares)).ravel() - SAFETY},
            options={"maxiter": MOST_ITERATIONS, "ftol": 1e-11},
        )
    genes = genes_at(np.nan_to_num(found.x))
    return Optimum(genes, score(model, genes))


def descend_from_random(model: Model, seed: int) -> Optimum:
    low, high = model.bounds.T
    return descend(model, np.random.default_rng(seed).uniform(low, high, len(low)))
