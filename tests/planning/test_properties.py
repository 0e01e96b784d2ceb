import math
from dataclasses import replace

import numpy as np
import pytest

from controller.planning.anneal.annealer import Annealer
from controller.planning.anneal.annealing import anneal
from controller.planning.anneal.evaluator import evaluate
from controller.planning.anneal.layout import lay_out
from controller.planning.model.formulation import formulate
from controller.planning.model.prepare import prepare
from controller.planning.search.finish import checked
from controller.planning.search.first_guess import follow_loads
from controller.planning.search.must_run import least_running
from controller.planning.solve.dive import DiveStyle
from controller.planning.solve.solver import solver_for
from controller.plant.penalties import with_dearer_shedding
from controller.plant.verify import verify
from tests.planning.exhaustive import cheapest
from tests.planning.random_plants import random_problem
from tests.planning.small import solve


@pytest.mark.parametrize("seed", range(25))
def test_every_planner_passes_verify_and_none_beats_a_bound(seed, caplog):
    problem = random_problem(seed)
    plans = [solve(problem, planner, iterations=2) for planner in ["auto", "milp", "epso", "apso", "pso"]]
    assert max(plan.lower_bound for plan in plans) <= min(plan.cost for plan in plans) + 0.01
    assert caplog.messages == []


@pytest.mark.parametrize("seed", range(15))
def test_auto_equals_exhaustive_search(seed):
    problem = random_problem(seed, units=2, steps=3, plain=True)
    plan, optimum = solve(problem), cheapest(problem)
    if math.isinf(optimum):
        assert plan.relaxed
    else:
        assert plan.cost == pytest.approx(optimum, abs=0.01)
        assert plan.lower_bound == pytest.approx(optimum, abs=0.05)


def test_with_load_first_no_schedule_leaves_less_unbalanced():
    improved = 0
    for seed in range(15):
        problem = random_problem(seed, units=2, steps=3, plain=True)
        price = problem.plant.planning.unmet_price
        least_kwh = cheapest(replace(problem, plant=with_dearer_shedding(problem.plant, 1e5))) / (1e5 * price)
        plans = [solve(replace(problem, load_first=first)) for first in (False, True)]
        costs = [verify(problem, plan).costs for plan in plans]
        before_kwh, after_kwh = ((cost["unmet"] + cost["dumped"]) / price for cost in costs)
        assert after_kwh < least_kwh + 0.1 or costs[1]["unmet"] == costs[0]["unmet"] == 0, seed
        improved += after_kwh < before_kwh
    assert improved


def test_the_evaluator_agrees_with_verify_and_with_its_own_changes():
    compared = 0
    for seed in range(80):
        problem = random_problem(seed)
        instance = prepare(problem)
        if instance.has_hidden_rule:
            continue
        annealer = Annealer(instance, lay_out(instance), None, seed)
        annealer.place(follow_loads(instance))
        if not (annealer.candidate("") or least_running(annealer)):
            continue
        annealer.cool(annealer.decisions(), 1.0, 1, math.inf)
        cost = evaluate(annealer.tables, annealer.walk) + anneal(annealer.tables, annealer.walk, 3000, 5.0)
        _, verdict = checked(problem, instance, annealer.candidate("").decisions)
        assert (verdict.violations, verdict.cost) == ([], pytest.approx(cost, abs=0.02)), seed
        compared += 1
    assert compared > 25


def test_a_dive_ends_on_a_whole_schedule_that_costs_what_it_says():
    compared = 0
    for seed in range(1000, 1060):
        problem = random_problem(seed, units=2 + seed % 5, steps=1 + seed % 13)
        instance = prepare(problem)
        everything = np.ones_like(instance.units.may_run)
        with solver_for(formulate(instance)) as solver:
            found = list(
                solver.ask("dive", 60, everything, everything, math.inf, DiveStyle(seed, 0.1, 60 * (seed % 2), 60, 0.5))
            )
        for finding in found:
            _, verdict = checked(problem, instance, finding.decisions)
            assert (verdict.violations, verdict.cost) == ([], pytest.approx(finding.cost, abs=0.02)), seed
            compared += 1
    assert compared > 30
