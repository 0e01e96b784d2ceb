import json

import pytest

from controller.plant.file import load_plant, read_loads
from controller.plant.plan import Plan
from controller.plant.problem import Problem, build_problem
from controller.plant.state import load_state
from controller.plant.verify import verify
from tests.planning.random_plants import random_problem
from tests.planning.small import START, engine, problem_of

TANK = {"bus": "power", "capacity_kwh": 50, "max_charge_kw": 40, "max_discharge_kw": 40}
TOWER = {"load": [1]}


def problem_with(e=None, tank=None, grid=None, **tables):
    units = {"e": engine(start_cost=3, **(e or {})), "tower": TOWER}
    series = {"load_kw": [80, 80, 80], "price": [1, 1, 1]}
    return problem_of(series, units=units, stores={"tank": TANK | (tank or {})}, grid=grid, **tables)


def by_hand(**changes):
    """The engine runs at full load in step 1 and fills the tank, which is emptied in step 2."""
    plan = {
        "status": "feasible",
        "planner": "hand",
        "cost": 80 + 60 + 20 + 3,
        "time": problem_with().local_times,
        "units": {"e": {"on": [0, 1, 0], "load": [0, 1, 0]}, "tower": {"on": [0, 0, 0], "load": [0, 0, 0]}},
        "stores": {"tank": {"discharge_kw": [0, -20, 20], "level_kwh": [0, 20, 0]}},
        "supplies": {
            "grid": {"buy_kw": [80, 0, 60], "sell_kw": [0] * 3},
            "gas": {"buy_kw": [0, 200, 0], "sell_kw": [0] * 3},
        },
        "buses": {bus: {"unmet_kw": [0] * 3, "dumped_kw": [0] * 3} for bus in ["power", "gas"]},
    }
    for path, value in changes.items():
        *parents, key = path.split("__")
        table = plan
        for parent in parents:
            table = table[parent]
        table[key] = value
    return Plan.model_validate(plan)


def test_a_plan_made_by_hand_passes_at_its_cost():
    verdict = verify(problem_with(), by_hand())
    assert verdict.violations == []
    assert {kind: cost for kind, cost in verdict.costs.items() if cost} == {"purchases": 160, "starts": 3}


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"cost": 162}, "states a cost"),
        ({"supplies__grid__buy_kw": [79.9, 0, 60]}, "power is out of balance"),
        ({"supplies__gas__buy_kw": [0, 150, 0]}, "gas is out of balance"),
        ({"units__e__load": [0, 0.4, 0]}, "outside its range"),
        ({"units__e__load": [0.5, 1, 0]}, "outside its range"),
        ({"stores__tank__level_kwh": [0, 21, 0]}, "does not follow"),
        ({"stores__tank__discharge_kw": [0, -20, 30]}, "level_kwh is under its limit"),
        ({"supplies__grid__buy_kw": [90, 0, 60], "supplies__grid__sell_kw": [10, 0, 0]}, "buys and sells"),
        ({"buses__gas__unmet_kw": [0, 200, 0], "supplies__gas__buy_kw": [0, 0, 0]}, "unmet_kw is over"),
        ({"buses__power__dumped_kw": [-80, 0, 0], "supplies__grid__buy_kw": [0, 0, 60]}, "dumped_kw is under"),
        ({"units__e__on": [0, 1]}, "needs 3 finite values"),
        ({"stores": {}}, "only one of"),
        ({"time": [START] * 3}, "times are not"),
    ],
)
def test_a_changed_plan_is_rejected(changes, words):
    assert any(words in violation for violation in verify(problem_with(), by_hand(**changes)).violations)


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"e": {"min_up_minutes": 61}}, "minimum up time"),
        ({"e": {"min_up_minutes": 30}, "state": {"units": {"e": {"on": True, "for_minutes": 29}}}}, "minimum up time"),
        ({"e": {"min_down_minutes": 90}, "state": {"units": {"e": {"for_minutes": 29}}}}, "minimum down time"),
        ({"state": {"units": {"e": {"available": False}}}}, "out of use"),
        ({"e": {"maintenance": [{}]}}, "out of use"),
        ({"e": {"must_run": [{}]}}, "must run"),
        ({"e": {"max_starts_per_day": 0}}, "limit of starts"),
        ({"e": {"ramp": {"up_per_minute": 0.008}}}, "ramps too fast"),
        ({"tank": {"max_charge_kw": 19}}, "discharge_kw is under"),
        ({"tank": {"max_discharge_kw": 19}}, "discharge_kw is over"),
        ({"tank": {"capacity_kwh": 19}}, "level_kwh is over"),
        ({"tank": {"loss_per_hour": 0.1}}, "does not follow"),
        ({"grid": {"max_buy_kw": 70}}, "buy_kw is over"),
        ({"rules": [{"kind": "needs", "unit": "e", "any_of": ["tower"]}]}, "runs without tower"),
    ],
)
def test_a_stricter_plant_rejects_the_plan(tables, words):
    assert any(words in violation for violation in verify(problem_with(**tables), by_hand()).violations)


def test_exclusive_units_running_together_are_rejected():
    problem = problem_with(rules=[{"kind": "exclusive", "units": ["e", "tower"]}])
    plan = by_hand(units__tower={"on": [0, 1, 0], "load": [0, 1, 0]})
    assert "more than one" in verify(problem, plan).violations[0]


def test_listing_a_unit_as_relaxed_excuses_nothing_where_it_could_have_run():
    problem = problem_with(e={"min_up_minutes": 30}, state={"units": {"e": {"on": True, "for_minutes": 5}}})
    plan = by_hand(relaxed=[{"unit": "e", "reason": "it was dear"}])
    assert "minimum up time" in verify(problem, plan).violations[0]


@pytest.mark.parametrize("seed", range(5))
def test_a_stored_problem_comes_back_the_same(seed):
    stored = json.loads(json.dumps(random_problem(seed).to_dict()))
    assert Problem.from_dict(stored).to_dict() == stored
    assert Problem.from_dict(stored).plant.model_dump() == random_problem(seed).plant.model_dump()


def test_the_reference_plans_cost_what_they_state_and_fail_when_a_run_is_cut(shared):
    paths = sorted(shared.glob("cases/*/example_plan.json"))
    assert paths
    for path in paths:
        plant = load_plant(path.with_name("plant.toml"))
        loads, state = read_loads(path.with_name("loads.csv"), plant), load_state(path.with_name("state.json"), plant)
        problem, plan = build_problem(plant, loads, state), Plan.model_validate_json(path.read_text())
        verdict = verify(problem, plan)
        assert (verdict.violations, verdict.cost) == ([], pytest.approx(plan.cost, abs=0.02))
        for name, unit in plan.units.items():
            if plant.units[name].min_down_minutes > problem.step_minutes and all(unit.on[50:53]):
                unit.on[51] = False
                assert any(f"{name} starts" in violation for violation in verify(problem, plan).violations)
