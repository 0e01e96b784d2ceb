import numpy as np
import pytest

from controller.base.errors import InputError
from controller.design.microturbine.check import descend_from_random
from controller.design.microturbine.cycle import INFEASIBLE, account_for, areas_m2, run_cycle, score
from controller.design.microturbine.genetic import evolve
from controller.design.microturbine.model import build_model, capital_recovery_factor
from controller.design.microturbine.plant import invented_loads
from controller.design.microturbine.settings import Genetic
from controller.design.microturbine.summary import performance
from controller.design.registry import parse_study, run_study
from controller.design.study import Run

PUBLISHED = np.array([5.831, 0.8364, 0.8687, 974.3, 1381.0, 103.5])
OPTIMUM = 11_925.39


def settings_with(**tables):
    quick = {"check_starts": 2, "genetic": {"trials": 1, "births": 20_000}, "sensitivity": {"price_factors": [1.3]}}
    return parse_study({"study": "microturbine"} | quick | tables, "study.toml")


MODEL = build_model(settings_with(), 4000)


def test_the_published_design_gives_the_papers_tables():
    cycle = run_cycle(MODEL.constants, PUBLISHED)
    account = account_for(MODEL.constants, PUBLISHED, cycle)
    assert (account.sales, account.fuel + account.maintenance) == pytest.approx((46_204.4, 41_287.3), abs=3)
    assert (account.investment, account.avoided_fuel, account.worth) == pytest.approx(
        (118_329, 20_000, 11_925.2), abs=1
    )
    assert areas_m2(MODEL.constants, cycle) == pytest.approx((348.3, 21.0), abs=0.1)
    assert performance(MODEL.constants, cycle) == pytest.approx(
        {
            "electric_efficiency": 0.3524,
            "overall_efficiency": 0.8099,
            "primary_energy_saving": 0.1522,
            "preheater_effectiveness": 0.9628,
            "water_heater_effectiveness": 0.8169,
            "water_heater_effectiveness_on_ambient": 0.7612,
        },
        abs=1e-4,
    )


@pytest.mark.parametrize(
    "limit",
    [
        {"preheater_rise_k": [50, 450]},
        {"preheater_hot_end_k": [18, 700]},
        {"preheater_cold_end_k": [66, 800]},
        {"water_heater_hot_end_k": [234, 800]},
        {"stack_k": [364, 1000]},
        {"primary_energy_saving": [0.16, 1]},
    ],
)
def test_each_limit_can_rule_out_the_published_design(limit):
    assert score(MODEL, PUBLISHED) < 0
    assert score(build_model(settings_with(limits=limit), 4000), PUBLISHED) >= INFEASIBLE


@pytest.mark.parametrize("seed", range(3))
def test_the_genetic_algorithm_and_slsqp_each_reach_the_optimum(seed):
    assert -evolve(MODEL, Genetic(births=100_000), seed).score == pytest.approx(OPTIMUM, abs=0.1)
    assert -descend_from_random(MODEL, seed).score == pytest.approx(OPTIMUM, abs=0.1)


def test_capital_recovery_with_and_without_interest():
    assert capital_recovery_factor(0.07, 15) == pytest.approx(0.1097946)
    assert capital_recovery_factor(0, 20) == 0.05


def test_loads_set_the_running_hours():
    result = run_study(settings_with(), Run(invented_loads(125.0, 6000)))
    assert result.details["hours_per_year"] == pytest.approx(6000, abs=4)
    assert result.objective > 1.5 * OPTIMUM
    assert any("calibrated" in note for note in result.notes)


def test_a_fixed_variable_stays_fixed():
    result = run_study(settings_with(bounds={"pressure_ratio": [5, 5]}), Run())
    assert result.variables["pressure_ratio"] == 5
    assert 0 < result.objective < OPTIMUM


def test_a_heat_that_no_design_can_deliver_names_the_broken_limit():
    result = run_study(settings_with(duty={"heat_kw": 5000}), Run())
    assert (result.status, result.objective, result.plant) == ("infeasible", None, None)
    assert "stack_k is" in result.verdict


def test_a_site_that_never_needs_the_heat_is_told_so():
    result = run_study(settings_with(), Run(invented_loads(10.0, 4000)))
    assert result.status == "infeasible"
    assert "never run" in result.verdict


def test_cheap_electricity_is_no_saving():
    result = run_study(settings_with(economics={"sell_price_per_kwh": 0.03}), Run())
    assert result.status == "no_saving"
    assert result.objective < 0


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"bounds": {"shaft_kw": [120, 90]}}, "bounds.shaft_kw: write the lower end first"),
        ({"bounds": {"turbine_efficiency": [0.7, 0.95]}}, "unreachable_efficiency"),
        ({"duty": {"supply_k": 80}}, "duty.supply_k"),
    ],
)
def test_settings_that_make_no_sense_are_refused(tables, words):
    with pytest.raises(InputError, match=words):
        settings_with(**tables)
