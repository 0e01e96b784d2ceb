"""The last plan's loads set anew by one LP, in a small part of the time that a search takes."""

import math
from dataclasses import replace

import numpy as np

from controller.planning.model.formulation import formulate
from controller.planning.model.instance import Candidate, Decisions, Instance
from controller.planning.model.linear_model import Model
from controller.planning.model.prepare import prepare
from controller.planning.model.ties import tie_costs
from controller.planning.search.finish import Judge
from controller.planning.search.last_plan import shifted
from controller.planning.solve.requests import Finding, SolverRequests
from controller.plant.plan import Plan
from controller.plant.problem import Problem
from controller.plant.verify import Verdict

TIE_SHARE = 1e-4
"""Of the mean price of a kWh: what a unit of `tie_costs` counts for, so that ties need no second solve."""


def revised(problem: Problem, last: Plan) -> tuple[Plan, Verdict] | None:
    """With every unit switched as in `last`, which must reach to the problem's end. None unless that verifies.

    It solves in this process and without a clock, so it repeats.
    """
    instance = prepare(problem)
    if (moved := shifted(problem, instance, last, _idle(instance))) is None:
        return None
    model, findings = _with_ties(instance, formulate(instance)), list[Finding]()
    SolverRequests(model, findings.append).dispatch(moved[0].on, moved[0].load, math.inf)
    best = min(findings, key=lambda finding: finding.cost, default=Finding())
    if best.decisions is None:
        return None
    candidate = Candidate(best.cost, best.decisions, "the last plan")
    plan, verdict = Judge(problem, instance, instance).verified(candidate, math.inf)
    return (plan, verdict) if verdict.ok else None


def _idle(instance: Instance) -> Decisions:
    shape, stores = instance.units.may_run.shape, len(instance.stores.bus)
    trade_kw = np.zeros_like(instance.supplies.price)
    return Decisions(np.zeros(shape, bool), np.zeros(shape), np.zeros((stores, instance.steps)), trade_kw)


def _with_ties(instance: Instance, model: Model) -> Model:
    prices = np.abs(instance.supplies.price)
    weight = TIE_SHARE * float(prices.sum()) / max(prices.size, 1)
    return replace(model, matrix=model.matrix._replace(cost=model.matrix.cost + weight * tie_costs(instance, model)))
