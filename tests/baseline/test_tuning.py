"""The tuned rules on days that can be worked out by hand. The engine makes 100 kW for 10 an hour."""

import pandas as pd
import pytest

from controller.baseline.rehearsal import Rehearsal
from controller.baseline.settlement import settled
from controller.baseline.tuning import tuned_rules
from controller.plant.problem import build_problem
from controller.service.cycle.stored_worth import stored_prices
from tests.baseline.test_costs import example
from tests.plant_sim.plants import CHILLER, ENGINE, GRID, START, boiler, hourly, plant_of, tank

POWERED = {"electricity": {"load": 100}, "heat": {"dump": True}}
BY_THE_HOUR = {"grid": GRID | {"price": "price"}}
HOURLY = {"step_minutes": 60}


def outcomes(plant, loads):
    problem = build_problem(plant, loads)
    prices = stored_prices(problem)
    rules = tuned_rules(problem, prices)
    return {name: settled(problem, Rehearsal(problem, rule).metered(), prices) for name, rule in rules.items()}


def cheapest(plant, loads):
    return min(outcomes(plant, loads).values(), key=lambda outcome: outcome.cost)


@pytest.mark.parametrize(("name", "cost"), [("hospital", 3067.5), ("biogas", -950.4), ("heat_network", 14499.8)])
@pytest.mark.slow
def test_the_best_rule_costs_what_it_did_on_the_examples(name, cost):
    assert cheapest(*example(name)).cost == pytest.approx(cost, rel=3e-3)


def test_a_dear_start_is_not_paid_again_to_spare_a_few_cheap_hours():
    plant = plant_of({"engine": ENGINE | {"start_cost": 100}}, POWERED, BY_THE_HOUR, planning=HOURLY)
    best = cheapest(plant, hourly(price=[0.3] * 8 + [0.05] * 4 + [0.3] * 12))
    assert best.cost == pytest.approx(100 + 20 * 10 + 4 * (5 + 2.5))


def test_a_budget_of_hours_is_kept_for_those_that_gain_most():
    budgets = {"permit": {"counts": "units.engine.hours", "every": "day", "limit": 6}}
    plant = plant_of({"engine": ENGINE}, POWERED, BY_THE_HOUR, budgets=budgets)
    local = outcomes(plant, hourly(price=[0.12] * 18 + [0.5] * 6))["local"]
    assert local.cost == pytest.approx(18 * 12 + 6 * 10, rel=0.04)
    assert local.metered.hours @ local.metered.on["engine"] <= 6


def test_a_demand_charge_is_shaved_in_its_window_alone():
    charge = {"name": "evening", "price": 30, "windows": [{"hours": "17:00-20:00"}]}
    supplies = {"grid": GRID | {"price": 0.05, "demand_charges": [charge]}}
    local = outcomes(plant_of({"engine": ENGINE}, POWERED, supplies, planning=HOURLY), hourly())["local"]
    assert local.cost == pytest.approx(21 * 5 + 3 * 10)


def test_the_clock_starts_a_slow_engine_ahead_of_the_dear_hours():
    plant = plant_of({"engine": ENGINE | {"start_minutes": 120}}, POWERED, BY_THE_HOUR, planning=HOURLY)
    rules = outcomes(plant, hourly(price=[0.05] * 8 + [0.3] * 10 + [0.05] * 6))
    assert rules["local"].cost == pytest.approx(14 * 5 + 2 * 30 + 8 * 10)
    assert rules["time_clock"].cost == pytest.approx(14 * 5 + 10 * 10, abs=5.01)


def test_the_tank_carries_the_engines_heat_into_the_night():
    buses = {"electricity": {"load": 100}, "heat": {"load": 50, "dump": True}}
    stores = {"tank": tank("heat", 0, capacity_kwh=1000)}
    plant = plant_of({"engine": ENGINE, "boiler": boiler()}, buses, BY_THE_HOUR, stores=stores, planning=HOURLY)
    # Without the tank, the boiler would burn 30 more.
    assert cheapest(plant, hourly(price=[0.3] * 12 + [0.02] * 12)).cost == pytest.approx(12 * 10 + 12 * 2, rel=0.03)


def test_a_buss_name_does_not_change_what_the_rules_cost():
    def costs(power):
        engine = ENGINE | {"output": {power: [50, 100], "heat": [50, 100]}}
        plant = plant_of(
            {"engine": engine}, {power: {"load": 80}, "heat": {"dump": True}}, {"grid": GRID | {"bus": power}}
        )
        return [outcome.cost for outcome in outcomes(plant, hourly()).values()]

    assert costs("hotel_power") == pytest.approx(costs("electricity"))


@pytest.mark.slow
def test_room_is_kept_in_the_tank_for_nights_under_the_lowest_load():
    """At full load by day, the tank is full by evening, and each night would cost a start."""
    buses = {"electricity": {"load": 100}, "heat": {"load": "heat_kw"}}
    units = {"engine": ENGINE | {"start_cost": 300}, "boiler": boiler()}
    plant = plant_of(units, buses, stores={"tank": tank("heat", 100, capacity_kwh=400)}, planning=HOURLY)
    problem = build_problem(plant, hourly(heat_kw=([70] * 14 + [35] * 10) * 3), steps=72)
    rules = tuned_rules(problem, stored_prices(problem))
    for name in ("follow_electric", "follow_thermal", "local"):
        metered = Rehearsal(problem, rules[name]).metered()
        assert (metered.starts["engine"].sum(), metered.on["engine"].min()) == (1, 1)


def test_no_setting_wins_by_leaving_load_unmet():
    stores = {"tank": tank("cooling", 600, capacity_kwh=1000)}
    plant = plant_of({"chiller": CHILLER}, {"cooling": {"load": "cooling_kw"}}, stores=stores, planning=HOURLY)
    best = cheapest(plant, hourly(cooling_kw=[50] * 12 + [180] * 6 + [50] * 6))
    assert sum(best.shortfalls_kwh("unmet").values()) == pytest.approx(0, abs=0.01)


def test_settings_are_tried_at_the_reviews_that_they_are_judged_at():
    """Power is dear in every other quarter-hour, which a half-hour's mean hides."""
    engine = ENGINE | {"start_cost": 20, "min_up_minutes": 0, "min_down_minutes": 0}
    plant = plant_of({"engine": engine}, POWERED, BY_THE_HOUR)
    loads = pd.DataFrame({"price": [0.18, 0.0] * 48}, pd.date_range(START, periods=96, freq="15min", name="time"))
    assert outcomes(plant, loads)["local"].cost <= 24 * 9 + 0.01
