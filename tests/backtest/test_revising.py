"""The default effort: a short search now and then, and the last plan revised in between."""

from dataclasses import replace
from datetime import time, timedelta

import numpy as np
import pytest

from controller.base.errors import InputError
from controller.plant.state import State
from controller.plant.verify import verify
from controller.service.cycle.core import Core
from plant_sim.backtest.closed_loop import ClosedLoop
from plant_sim.backtest.foresight import Foresight
from plant_sim.backtest.run import run_backtest
from plant_sim.backtest.setting import Export, effort_for
from plant_sim.loads.replay import looped
from plant_sim.simulator import Simulator
from tests.plant_sim.plants import CHILLER, GRID, START, hourly, plant_of, tank

HOUR, DAY = timedelta(hours=1), timedelta(days=1)
PLANT = plant_of(
    dict.fromkeys(["first", "second"], CHILLER | {"start_cost": 5}),
    buses={"cooling": {"load": "cooling_kw"}},
    supplies={"grid": GRID | {"price": "price"}},
    stores={"tank": tank("cooling", 20, capacity_kwh=200, reserve_kwh=10)},
    planning={"step_minutes": 30, "horizon_hours": 24},
)
LOADS = hourly(START - 2 * DAY, cooling_kw=[50] * 120, price=np.tile([0.1] * 4 + [1, 1, 0.1, 0.1], 15))
RUNNING = State.model_validate({"units": {"first": {"on": True, "load": 0.5}}})


class Expecting(Foresight):
    """It foretells `LOADS` within a band, whatever comes."""

    def predict(self, *arguments):
        sure = super().predict(*arguments)
        return replace(sure, p10=sure.p50 - 5, p90=sure.p50 + 5)


def after_one_step(load_kw, forecaster=Expecting, plant=PLANT):
    """At a flat price, so that the first chiller just follows the load."""
    simulator = Simulator(plant, LOADS.assign(cooling_kw=load_kw, price=0.1), START, seed=None, state=RUNNING)
    expected = looped(LOADS.assign(price=0.1), START, 30, 96)
    core = Core(plant, known=expected, opening=RUNNING, forecaster=forecaster(expected))
    core.observe(simulator.reading())
    simulator.accept(core.cycle(START, iterations=1, threads=1, brief=True))
    run_a_step(core, simulator)
    return core, simulator


def run_a_step(core, simulator):
    for _ in range(30):
        simulator.advance()
        core.observe(simulator.reading())


def test_a_plan_that_is_on_course_stands_for_one_more_step_and_no_longer():
    core, simulator = after_one_step(50)
    searched = core.decision
    simulator.accept(core.revise(simulator.now))
    assert core.decision is searched
    run_a_step(core, simulator)
    assert core.revise(simulator.now)
    assert (core.decision.problem.start, core.decision.problem.steps) == (START + HOUR, 46)


def test_a_revision_carries_the_miss_on_and_switches_nothing_anew():
    core, simulator = after_one_step(54)
    searched = core.decision
    assert core.revise(simulator.now)
    revised = core.decision
    load_kw = revised.problem.load_kw("cooling")
    assert load_kw[[0, 4, -1]] == pytest.approx([53.6, 51.8, 50], abs=0.1)
    assert revised.problem.level_kwh("tank") == pytest.approx(simulator.state().stores["tank"].level_kwh, abs=0.5)
    assert verify(revised.problem, revised.plan).ok
    assert all(unit.on == searched.plan.units[name].on[1:] for name, unit in revised.plan.units.items())


def test_a_load_that_is_known_is_not_corrected():
    core, simulator = after_one_step(54, Foresight)
    assert core.revise(simulator.now)
    assert (core.decision.problem.steps, set(core.decision.problem.load_kw("cooling"))) == (47, {50})


def test_a_load_that_the_planned_units_cannot_carry_calls_for_a_search():
    core, simulator = after_one_step(180)
    searched = core.decision
    assert core.revise(simulator.now) is None
    assert core.decision is searched


def test_a_peak_that_is_paid_for_does_not_hide_a_new_shortfall():
    buses = {"cooling": {"load": "cooling_kw"}, "electricity": {"load": 500}}
    plant = plant_of(
        PLANT.units, buses, {"grid": GRID | {"price": "price", "peak_price": 100}}, planning=PLANT.planning
    )
    core, simulator = after_one_step(106, plant=plant)
    assert core.decision.costs["peak"] > 0
    assert core.revise(simulator.now) is None


def test_a_revision_does_not_carry_a_bright_evening_into_the_night():
    """The inverter's meter shows a trickle at night, so that the band is never closed."""
    plant = plant_of({}, solar={"roof": {"bus": "electricity", "available_kw": "sun_kw"}}, planning=PLANT.planning)
    expected = looped(hourly(sun_kw=[100] + [0] * 47), START, 30, 96)
    simulator = Simulator(plant, hourly(sun_kw=[120] + [0] * 47), START, seed=None)
    core = Core(plant, known=expected, opening=State(), forecaster=Expecting(expected))
    core.observe(simulator.reading())
    simulator.accept(core.cycle(START, iterations=1, threads=1, brief=True))
    run_a_step(core, simulator)
    assert core.revise(simulator.now)
    sun_kw = core.decision.problem.series["sun_kw"]
    assert (sun_kw[0], sun_kw[1:].max()) == pytest.approx((118, 0), abs=1)


def searches(monkeypatch, time_limit_s=None, iterations=None, fault=lambda simulator: None):
    """The minutes of four hours at which a whole cycle ran. Prices are published after 210."""
    published = (START + 3.5 * HOUR).astimezone(PLANT.zone)
    effort = effort_for(time_limit_s, iterations, 0, 1, None)
    setting = Export(PLANT, LOADS).setting(START, START + 2 * DAY, None, time(published.hour, 30), effort)
    simulator, minutes, cycle = Simulator(PLANT, setting.loads, START, seed=None), [], Core.cycle
    monkeypatch.setattr(Core, "cycle", lambda *a, **k: minutes.append(simulator.minutes) or cycle(*a, **k))
    loop = ClosedLoop(setting, simulator, foresees=False)
    for minute in range(241):
        fault(simulator)
        loop.steer(due=minute % 30 == 0)
        simulator.advance()
    return minutes


def test_it_searches_every_three_hours_and_when_prices_come(monkeypatch):
    assert searches(monkeypatch) == [0, 180, 210]


def test_it_searches_at_once_after_a_trip(monkeypatch):
    def trip(simulator):
        if simulator.minutes == 40:
            simulator.physics.machines["first"].available = False

    assert 40 <= searches(monkeypatch, fault=trip)[1] <= 42


@pytest.mark.parametrize("limit", [{"time_limit_s": 0.05}, {"iterations": 1}])
def test_with_a_limit_every_cycle_searches(monkeypatch, limit):
    assert set(searches(monkeypatch, **limit)) >= set(range(0, 241, 30))


def test_no_rounds_at_all_are_refused(monkeypatch):
    with pytest.raises(InputError, match="iterations must be 1 or more"):
        searches(monkeypatch, iterations=0)


@pytest.mark.slow
def test_it_repeats_exactly_and_buys_ahead_of_a_price_spike():
    first, again = (run_backtest(PLANT, LOADS, START, START + 8 * HOUR, state=RUNNING, workers=1) for _ in range(2))
    assert first.model_dump_json() == again.model_dump_json()
    assert (first.quick, first.time_limit_s, first.iterations) == (True, 0.2, None)
    own = first.strategies["controller"]
    assert (own.unmet_kwh, own.local_minutes) == (0, 0)
    # 400 kWh of cooling take 80 kWh: 8 at the low price, and 26 without the tank. The restart costs 5.
    assert own.cost == pytest.approx(13, rel=0.05)
