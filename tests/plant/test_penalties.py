"""Load comes first: under the default penalties, and under any that the daemon is given."""

import json
import logging
from dataclasses import replace

import pandas as pd
import pytest

from controller.base.examples import example_folders
from controller.plant.file import load_plant, read_loads
from controller.plant.model import Plant
from controller.plant.penalties import warn_of_shedding
from controller.plant.problem import Problem, build_problem, stored_plant
from tests.planning.small import engine, problem_of, solve

HOURS = 24
TANK = {"bus": "power", "capacity_kwh": 1000, "reserve_kwh": 400}
CHILLER = {"load": [0, 1], "input": {"power": [0, 100]}, "output": {"cold": [0, 600]}}
TEMPTATIONS = {
    "prices in yen": ({"load_kw": [100] * 3, "price": [1800] * 3}, {}),
    "a spike to sell into": (
        {"load_kw": [100] * 3, "price": [0.1, 15, 0.1]},
        {"grid": {"sell_price": "price"}, "units": {"e": engine()}},
    ),
    "a dear CO2 price": (
        {"load_kw": [100] * 3, "price": [0.1] * 3},
        {"grid": {"co2_kg_per_kwh": 0.5, "co2_price_per_tonne": 60_000}},
    ),
    "a dear start on an island": (
        {"load_kw": [0, 60, 0]},
        {"grid": False, "units": {"e": engine(start_cost=24_000)}},
    ),
    "a dear start of the tower that a chiller needs": (
        {"load_kw": [100] * 3, "cold_kw": [0, 100, 0], "price": [0.1] * 3},
        {
            "buses": {"cold": {"load": "cold_kw"}},
            "units": {"chiller": CHILLER, "tower": {"load": [1], "input": {"power": [5]}, "start_cost": 2000}},
            "rules": [{"kind": "needs", "unit": "chiller", "any_of": ["tower"]}],
        },
    ),
    "a dear start of the boiler behind a chiller": (
        {"load_kw": [100] * 3, "cold_kw": [0, 100, 0], "price": [0.1] * 3},
        {
            "buses": {"cold": {"load": "cold_kw"}, "steam": {"dump": True}},
            "units": {
                "chiller": CHILLER | {"input": {"steam": [0, 500]}},
                "boiler": engine(output={"steam": [90, 180]}, start_cost=2000),
            },
        },
    ),
    "a reserve to keep": (
        {"load_kw": [200] * 3 + [100] * (HOURS - 3)},
        {
            "grid": False,
            "units": {"e": engine()},
            "stores": {"tank": TANK},
            "state": {"stores": {"tank": {"level_kwh": 400}}},
        },
    ),
    "a reserve to refill through a chiller": (
        {"load_kw": [100] * HOURS, "price": [0.1] * HOURS},
        {
            "grid": {"max_buy_kw": 100},
            "buses": {"cold": {}},
            "units": {"chiller": CHILLER},
            "stores": {"tank": TANK | {"bus": "cold", "end_kwh": 900}},
            "state": {"stores": {"tank": {"level_kwh": 0}}},
        },
    ),
}


def unmet_kwh(problem):
    return sum(sum(bus.unmet_kw) for bus in solve(problem).buses.values())


def as_the_daemon_plans(problem):
    loads = pd.DataFrame(dict(problem.series), problem.times)
    return build_problem(problem.plant, loads, problem.state, load_first=True)


@pytest.mark.parametrize("temptation", TEMPTATIONS)
def test_the_default_penalties_shed_no_load(temptation):
    series, tables = TEMPTATIONS[temptation]
    assert unmet_kwh(replace(problem_of(series, **tables), load_first=False)) == 0, "with no second search"


LAST_KW = {
    "takes a dear start": (
        {"load_kw": [5000, 5030, 5000], "price": [0.1] * 3},
        {"grid": {"max_buy_kw": 5000}, "units": {"e": engine(start_cost=5000)}},
    ),
    "keeps a chiller from an empty tank": (
        {"load_kw": [120] * 12, "price": [0.1] * 12},
        {
            "grid": {"max_buy_kw": 215},
            "buses": {"cold": {}},
            "units": {"chiller": {"load": [1], "input": {"power": [100]}, "output": {"cold": [600]}}},
            "stores": {"tank": TANK | {"bus": "cold"}},
            "state": {"stores": {"tank": {"level_kwh": 0}}},
        },
    ),
}


@pytest.mark.parametrize("case", LAST_KW)
def test_the_last_kw_is_served_whatever_it_costs(case):
    series, tables = LAST_KW[case]
    problem = problem_of(series, **tables)
    assert unmet_kwh(replace(problem, load_first=False)) > 1
    assert solve(problem).status == "optimal"
    stated = problem_of(series, planning={"unmet_price": problem.plant.planning.unmet_price}, **tables)
    assert unmet_kwh(stated) > 1
    assert unmet_kwh(Problem.from_dict(as_the_daemon_plans(stated).to_dict())) == 0


def test_beside_a_true_shortage_the_last_kw_is_served_and_the_cost_is_at_the_usual_price():
    _, tables = LAST_KW["takes a dear start"]
    problem = problem_of(
        {"load_kw": [5030, 5000, 5000], "price": [0.1] * 3, "heat_kw": [7, 0, 0]},
        buses={"heat": {"load": "heat_kw"}},
        **tables,
    )
    plan = solve(problem)
    assert (plan.buses["power"].unmet_kw, plan.buses["heat"].unmet_kw) == ([0, 0, 0], [7, 0, 0])
    assert plan.lower_bound < plan.cost == pytest.approx(5000 + 1508 + 7 * problem.plant.planning.unmet_price)


@pytest.mark.parametrize("temptation", TEMPTATIONS)
def test_stated_penalties_hold_with_a_warning_but_never_in_the_daemon(temptation, caplog):
    series, tables = TEMPTATIONS[temptation]
    problem = problem_of(series, planning={"unmet_price": 10, "reserve_price": 1}, **tables)
    warn_of_shedding(problem.plant, problem.series, problem.steps)
    assert ("keep a reserve" if "reserve" in temptation else "save money") in caplog.text
    assert unmet_kwh(problem) > 10
    assert unmet_kwh(as_the_daemon_plans(problem)) == 0


@pytest.mark.parametrize("stated", [{"unmet_price": 10}, {"reserve_price": 5000}])
def test_the_penalty_that_is_left_out_makes_room_for_the_other(stated):
    series, tables = TEMPTATIONS["a reserve to keep"]
    assert unmet_kwh(problem_of(series, planning=stated, **tables)) == 0


@pytest.mark.parametrize("load_first", [False, True])
def test_what_a_plant_shows_for_penalties_that_it_leaves_out_reaches_no_plan(load_first):
    """The dear tariff is nobody's price. It raises what is shown, and nothing that is at stake."""
    tables = {
        "planning": {"step_minutes": 60, "horizon_hours": 2},
        "buses": {"power": {"load": 100}},
        "supplies": {"grid": {"bus": "power", "price": 0.05}},
        "tariffs": {"unused": {"price": 900}},
    }
    loads = pd.DataFrame({"other_kw": 0.0}, pd.date_range("2026-06-10", periods=2, freq="h", tz="UTC"))
    loaded = Plant.model_validate(tables)
    for plant in [loaded, Plant.model_validate(stored_plant(loaded)), Plant(**tables | {"planning": loaded.planning})]:
        assert (plant.planning.unmet_price, plant.planning.reserve_price) == (90_000, 9000)
        problem = build_problem(plant, loads, load_first=load_first)
        planning = problem.plant.planning
        assert (planning.unmet_price, planning.reserve_price, problem.load_first) == (10, 1, True)


def test_a_reserve_is_refilled_where_prices_are_in_yen():
    tables = {"stores": {"tank": TANK}, "state": {"stores": {"tank": {"level_kwh": 0}}}}
    plan = solve(problem_of({"load_kw": [100] * 2, "price": [18] * 2}, **tables))
    assert plan.stores["tank"].level_kwh == pytest.approx([400, 400])


def test_sound_penalties_and_the_examples_draw_no_warning(caplog):
    series, tables = TEMPTATIONS["a reserve to keep"]
    problem = problem_of(series, planning={"unmet_price": 100, "reserve_price": 1}, **tables)
    warn_of_shedding(problem.plant, problem.series, problem.steps)
    for folder in example_folders().values():
        if (folder / "plant.toml").exists():
            plant = load_plant(folder / "plant.toml")
            problem = build_problem(plant, read_loads(folder / "loads.csv", plant))
            warn_of_shedding(plant, problem.series, problem.steps)
    assert [record for record in caplog.records if record.levelno >= logging.WARNING] == []


def test_check_and_plan_warn_of_a_penalty_under_the_price(cli, tmp_path, caplog):
    plant, loads = tmp_path / "plant.toml", tmp_path / "loads.csv"
    plant.write_text(
        "[planning]\nstep_minutes = 60\nhorizon_hours = 2\nunmet_price = 10\n"
        '[buses.power]\nload = "load_kw"\n[supplies.grid]\nbus = "power"\nprice = 18\n'
    )
    loads.write_text("time,load_kw\n2026-06-10T00:00Z,100\n2026-06-10T01:00Z,100\n")
    planned = cli("plan", plant, "--loads", loads, "--iterations", 1, "--json")
    assert json.loads(planned.out)["cost"] == 2000
    assert cli("check", plant).code == 0
    assert caplog.text.count("may shed load to save money") == 2


@pytest.mark.parametrize(
    ("case", "cost"), [("reserve_before_load", None), ("prices_in_yen", 43_200), ("price_spike", 255)]
)
def test_the_reference_cases(cli, shared, case, cost):
    folder = shared / "small_cases" / case
    files = [folder / "plant.toml", "--loads", folder / "loads.csv", "--state", folder / "state.json"]
    plan = json.loads(cli("plan", *files, "--iterations", 2, "--json").out)
    assert all(kw == 0 for bus in plan["buses"].values() for kw in bus["unmet_kw"])
    assert cost is None or plan["cost"] == pytest.approx(cost, rel=5e-4)
