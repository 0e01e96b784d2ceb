"""The console's estimate: by hand, and against the backtest."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

from controller.baseline.settlement import covered_shares
from controller.planning.planner import make_plan
from controller.plant.problem import Hold, build_problem
from controller.plant.state import State, SupplyState
from controller.plant.tables.windows import Window
from controller.service.cycle.demand import demand_weights
from controller.service.cycle.savings import estimate_saving, period_saving
from plant_sim.backtest.run import run_backtest
from tests.plant_sim.plants import CHILLER, ENGINE, GRID, START, boiler, hourly, plant_of, tank

PLANNING = {"step_minutes": 60, "horizon_hours": 8}
HOUR = timedelta(hours=1)


def estimate(plant, loads, **more):
    problem = build_problem(plant, loads, start=START, **more)
    problem = replace(problem, demand_weights=demand_weights(plant, START))
    return estimate_saving(problem, make_plan(problem, iterations=1))


COOLED = plant_of(
    {"chiller": CHILLER},
    buses={"cooling": {"load": 50}, "electricity": {"load": 50}},
    supplies={"grid": GRID | {"price": "price"}},
    stores={"tank": tank("cooling", 20, capacity_kwh=200, reserve_kwh=10)},
    planning=PLANNING,
)
COGENERATING = plant_of(
    {"engine": ENGINE | {"start_cost": 2}, "boiler": boiler()},
    buses={"heat": {"load": 40, "dump": True}, "electricity": {"load": 150}},
    supplies={"grid": GRID | {"price": "price", "peak_price": 5}},
    stores={"tank": tank("heat", 100, capacity_kwh=300)},
    planning=PLANNING,
)


@pytest.mark.parametrize("plant", [COOLED, COGENERATING], ids=["cooled", "cogenerating"])
@pytest.mark.slow
def test_the_console_the_report_and_the_backtest_state_one_saving(plant):
    loads = hourly(START - 48 * HOUR, price=np.tile([0.06] * 4 + [0.3, 0.3, 0.06, 0.06], 12))
    result = run_backtest(plant, loads, START, START + 8 * HOUR, iterations=1, workers=1)
    problem = build_problem(plant, loads, start=START)
    plan = make_plan(replace(problem, demand_weights=covered_shares(problem)), iterations=1)
    console = estimate_saving(problem, plan)
    report = period_saving(
        problem,
        {name: np.multiply(unit.on, unit.load) for name, unit in plan.units.items()},
        {name: np.array(store.level_kwh) for name, store in plan.stores.items()},
    )
    assert report.money == pytest.approx(console.money, abs=0.01)
    assert console.rule_based_cost == pytest.approx(result.strategies[result.best_rule].cost, rel=0.015)
    assert console.percent == pytest.approx(result.saving_percent, abs=1.5)


def test_a_recorded_period_has_its_days_and_allows_for_the_meters():
    """The engine gains 10 an hour. It stood for four hours of the second day, and the meters show 7 more."""
    plant = plant_of({"engine": ENGINE}, {"electricity": {"load": 100}, "heat": {"dump": True}}, planning=PLANNING)
    problem = build_problem(plant, hourly(), start=START, steps=48)
    saving = period_saving(problem, {"engine": np.array([1.0] * 44 + [0] * 4)}, {}, metered_cost=520 + 7)
    assert (saving.money, saving.base, saving.low, saving.high) == pytest.approx((-40, 480, -47, -40))
    assert list(saving.by_day.values()) == pytest.approx([0, -40])


def test_a_demand_charge_counts_for_the_horizons_part_of_its_period_on_both_sides():
    """For these hours a kW of peak costs 0.056, too little to start an engine that loses 0.06. The daemon does."""
    grid = GRID | {"price": 0.04, "peak_price": 5}
    buses = {"electricity": {"load": "load_kw"}, "heat": {"dump": True}}
    plant = plant_of({"engine": ENGINE}, buses, {"grid": grid}, planning=PLANNING | {"steady": {"minutes": 0}})
    state = State(supplies={"grid": SupplyState(peak_kw=100)})
    saving = estimate(plant, hourly(load_kw=[100, 200] + [100] * 6), state=state)
    assert saving.rule_based_cost == pytest.approx(900 * 0.04 + 5 * 200 * 8 / (30 * 24))
    assert (saving.money, saving.peak_money) == pytest.approx((0, 0), abs=1e-6)


def test_the_rules_obey_the_operators_orders_too():
    buses = {"electricity": {"load": 100}, "heat": {"dump": True}}
    plant = plant_of({"engine": ENGINE}, buses, planning=PLANNING)
    hold = Hold(unit="engine", on=False, window=Window(end=START + 2 * HOUR))
    saving = estimate(plant, hourly(), holds=[hold])
    assert saving.rule_based_cost == pytest.approx(2 * 20 + 6 * 10)
    assert saving.money == pytest.approx(0, abs=1e-6)


def test_load_that_was_left_unmet_saves_nothing():
    """The chiller stood for half of the time, which spared 40 kWh of power and left 200 kWh of cooling unmet."""
    plant = plant_of({"chiller": CHILLER}, {"cooling": {"load": 50}}, planning=PLANNING)
    problem = build_problem(plant, hourly(), start=START)
    saving = period_saving(problem, {"chiller": np.array([0.5] * 4 + [0] * 4)}, {}, metered_cost=8)
    assert (saving.money, saving.low, saving.high) == pytest.approx((0, 0, 0), abs=1e-6)
    assert "the rules serve 200 kWh more" in saving.caveat


def test_a_tank_that_was_run_down_saves_nothing():
    plant = plant_of(
        {"chiller": CHILLER},
        {"cooling": {"load": 50}},
        stores={"tank": tank("cooling", 500, capacity_kwh=1000)},
        planning=PLANNING,
    )
    problem = build_problem(plant, hourly(), start=START)
    saving = period_saving(problem, {"chiller": np.zeros(8)}, {"tank": 500 - 50.0 * np.arange(1, 9)})
    assert (saving.money, saving.rule_based_cost) == pytest.approx((0, 16), abs=0.01)


def test_the_saving_is_against_the_cheapest_rule():
    """Selling pays, which following the electric load never does."""
    buses = {"electricity": {"load": 50}, "heat": {"dump": True}}
    plant = plant_of({"engine": ENGINE}, buses, {"grid": GRID | {"sell_price": 0.15}}, planning=PLANNING)
    saving = period_saving(build_problem(plant, hourly(), start=START), {"engine": np.ones(8)}, {})
    assert (saving.money, saving.rule_based_cost) == pytest.approx((0, 8 * (10 - 7.5)))
