import math

import numpy as np
import pytest

from controller.base.highs import Status, load_highs, run_highs
from controller.planning.model.formulation import formulate
from controller.planning.model.prepare import prepare
from controller.planning.search.hourly import HourlySearch
from controller.planning.solve.dive import DiveStyle, dive
from controller.planning.solve.edges import shift_edges
from controller.planning.solve.integer import Limits, branch_and_bound, with_choices
from controller.planning.solve.rounding import with_minimum_times
from controller.planning.solve.warm_lp import WarmLp
from tests.planning.random_plants import random_problem
from tests.planning.small import problem_of

STYLE = DiveStyle(seed=0, patience=0.1, unit_solves=100, batch_solves=15, whim=0.0)


def whole_lp_cost(model, on, fixed):
    lower, upper = model.matrix.lower.copy(), model.matrix.upper.copy()
    lower[model.on[fixed]] = upper[model.on[fixed]] = np.clip(on, lower[model.on], upper[model.on])[fixed]
    highs = load_highs(model.matrix._replace(lower=lower, upper=upper), relaxed=True)
    return highs.getObjectiveValue() if run_highs(highs) == Status.kOptimal else math.inf


def dived(seeds):
    for seed in seeds:
        model = formulate(prepare(random_problem(seed, regions=seed % 4 == 0)))
        lp = WarmLp(model)
        if point := dive(lp, STYLE, math.inf):
            yield seed, model, lp, point


def test_a_narrowed_lp_costs_what_the_whole_one_does_and_refuses_the_same():
    costs = []
    for seed, model, _, point in dived(range(60)):
        rng = np.random.default_rng(seed)
        for flipped, freed in [(0, 0), (0, 0.3), (0.05, 0), (0.05, 0.5), (0, 1)]:
            on = (point.x[model.on] > 0.5) ^ (rng.random(model.on.shape) < flipped)
            free = rng.random(on.shape) < freed
            found = WarmLp(model, on, free).solve()
            costs.append(whole_lp_cost(model, on, ~free))
            assert (found.cost if found else math.inf) == pytest.approx(costs[-1], abs=1e-3), seed
    assert 20 < np.isinf(costs).sum() < len(costs) - 100


def test_edges_that_the_reduced_costs_rule_out_cannot_gain():
    compared = 0
    for seed, model, lp, point in dived(range(25)):
        # A move is tried once in a pass, so passes go on until one finds nothing.
        while better := list(shift_edges(lp, lp.solve(), range(len(model.on)), np.random.default_rng(seed))):
            assert better[-1].cost < point.cost
            point = better[-1]
        on = point.x[model.on] > 0.5
        for unit, step in np.argwhere(on[:, 1:] != on[:, :-1]):
            for place in [(unit, step), (unit, step + 1)]:
                moved = on.copy()
                moved[place] ^= True
                assert whole_lp_cost(model, moved, np.ones_like(on)) > point.cost - 1e-5 * abs(point.cost), seed
                compared += 1
    assert compared > 100


@pytest.mark.parametrize(
    ("given", "was_on", "expected"),
    [
        (".#......", False, ".###...."),
        ("###.###.", False, "#######."),
        (".###..##", True, "####..##"),
        (".###..##", False, ".###..##"),
        ("#......#", True, "#......#"),
    ],
)
def test_a_rounding_keeps_minimum_times(given, was_on, expected):
    on = with_minimum_times(np.array([sign == "#" for sign in given]), was_on, up=3, down=2)
    assert "".join("#" if step else "." for step in on) == expected


def steam_chain():
    """The cooling takes a third of the chain's day. A relaxation runs a third of it all day, for a third of a start."""
    times = {"min_up_minutes": 240, "min_down_minutes": 120}
    turbine = {"input": {"gas": [1750, 2700]}, "output": {"power": [350, 700], "steam": [900, 1300]}}
    absorber = {"input": {"steam": [220, 650]}, "output": {"cold": [240, 800]}, "load": [0.3, 1], "start_cost": 5}
    return problem_of(
        {"load_kw": [800] * 24, "cold_kw": [500] * 24, "price": [0.2] * 24},
        buses={"cold": {"load": "cold_kw"}, "steam": {"dump": True}},
        units={"turbine": turbine | times | {"load": [0.5, 1], "start_cost": 120, "running_cost_per_hour": 15}}
        | dict.fromkeys(["first", "second"], absorber | times),
        stores={"tank": {"bus": "cold", "capacity_kwh": 20_000, "end_kwh": 10_000, "loss_per_hour": 0.001}},
    )


def test_a_dive_gathers_a_chain_of_units_into_one_run_at_full_load():
    model = formulate(prepare(steam_chain()))
    optimum, _ = branch_and_bound(with_choices(model, model.matrix, []), Limits(60, None, math.inf))
    assert 0 < WarmLp(model).solve().x[model.on[0]].max() < 0.9
    point = dive(WarmLp(model), STYLE._replace(patience=3), math.inf)
    assert point.cost == pytest.approx(optimum.cost, rel=0.003)


def test_hourly_neighbourhoods_either_keep_the_best_schedule_or_bar_one_of_its_runs():
    hourly, rng = HourlySearch(prepare(steam_chain()), None), np.random.default_rng(0)
    assert hourly.neighbourhood(rng)[1].all()
    best = np.tile(np.arange(24) < 8, (3, 1))
    assert [hourly.note(cost, on) for cost, on in [(9.0, ~best), (5.0, best), (5.0, ~best), (7.0, ~best)]] == [
        True,
        True,
        False,
        True,
    ]
    barred = np.zeros(3)
    for on, free in (hourly.neighbourhood(rng) for _ in range(100)):
        changed = ((on != best) & ~free).any(axis=1)
        assert changed.sum() <= 1
        barred += changed
    assert barred[0] > barred[1:].sum() > 0
