"""An extraction turbine and a curtailed array: in the simulator, under the daemon's core, and over each link."""

import asyncio
import os
import tomllib

import numpy as np
import pandas as pd
import pytest

from controller.base.link_kinds import LINK_KINDS
from controller.links.points.point_list import checked_points
from controller.links.points.values import Codec
from controller.links.protocol import Setpoints, UnitSetpoint
from controller.plant.model import Plant
from controller.plant.state import State
from plant_sim.backtest.foresight import Foresight
from plant_sim.demo import DemoSettings, closed_loop
from plant_sim.scenario import load_scenario
from tests.planning.random_plants import random_problem
from tests.plant_sim.plants import START, exact, hourly, run
from tests.service.rig import Bench

# Gas is 2 * power + 0.4 * heat: power costs 0.08 and heat 0.016, against the boiler's 0.05.
PLANT = """
planning.horizon_hours = 2
control.time_limit_seconds = 0.2
[buses]
electricity.load = 200
heat.load = "heat_kw"
gas = {}
[supplies]
grid = { bus = "electricity", price = 0.5, sell_price = "price" }
gas = { bus = "gas", price = 0.04 }
[solar]
roof = { bus = "electricity", available_kw = 300 }
[units.turbine]
output.electricity = [400, 1000, 800, 400]
output.heat = [0, 0, 1000, 500]
input.gas = [800, 2000, 2000, 1000]
regions = [[0, 1, 2, 3]]
must_run = [{}]
[units.boiler]
load = [0.0, 1.0]
input.gas = [0, 1000]
output.heat = [0, 800]
follows = "heat"
"""


def site(old="", new=""):
    return Plant.model_validate(tomllib.loads(PLANT.replace(old, new, 1)))


def steady(heat_kw, price):
    return hourly(heat_kw=[heat_kw] * 8, price=[price] * 8)


def told(power_kw, heat_kw, **limits_kw):
    flows_kw = {"output.electricity": power_kw, "output.heat": heat_kw}
    return Setpoints({"turbine": UnitSetpoint(True, flows_kw=flows_kw)}, solar_limit_kw=limits_kw)


def flows(simulator):
    """Power and heat."""
    turbine = simulator.physics.machines["turbine"]
    return pytest.approx([turbine.flows(turbine.load)[bus] for bus in ("electricity", "heat")], abs=1)


@pytest.mark.parametrize(
    ("heat_kw", "asked_kw", "given_kw"),
    [
        (600, (700, 300), [700, 300]),
        (900, (950, 900), [950, 250]),  # Outside the region: the power holds, and the boiler takes the rest.
        (100, (700, 300), [700, 100]),  # The heat has nowhere to go.
        (1700, (1000, 0), [820, 900]),  # The boiler is at its limit, and heat comes before power.
    ],
)
def test_the_turbine_follows_its_set_points_within_its_region_and_the_buses(heat_kw, asked_kw, given_kw):
    simulator = exact(site(), steady(heat_kw, 0.1))
    simulator.accept(told(*asked_kw))
    minute = run(simulator, 10)[-1]
    assert flows(simulator) == given_kw
    assert minute.supplies_kw["gas"] == pytest.approx(
        2 * given_kw[0] + 0.4 * given_kw[1] + 1.25 * (heat_kw - given_kw[1]), abs=2
    )
    assert (minute.unmet_kw, minute.dumped_kw) == ({}, {})


def test_a_turbine_that_opens_in_local_stays_at_the_states_point():
    state = State(units={"turbine": {"on": True, "local": True, "load": 0.7, "flows_kw": {"output.heat": 200}}})
    simulator = exact(site(), steady(600, 0.1), state=state)
    run(simulator, 5)
    assert flows(simulator) == [700, 200]


def test_a_slow_ramp_crosses_the_gap_between_two_regions():
    plant = site("regions = [[0, 1, 2, 3]]", "regions = [[0, 3], [1, 2]]\nramp.up_per_minute = 0.02")
    simulator = exact(plant, steady(600, 0.1))
    simulator.accept(told(1000, 0))
    loads = [minute.load["turbine"] for minute in run(simulator, 20)]
    assert flows(simulator) == [1000, 0]
    assert not any(0.41 < load < 0.79 for load in loads)


@pytest.mark.parametrize(("price", "given_kw"), [(0.05, [400, 500]), (0.12, [900, 500]), (0.45, [1000, 0])])
def test_the_rule_based_operator_picks_its_point_by_the_price(price, given_kw):
    simulator = exact(site("electricity.load = 200", "electricity = {}"), steady(500, price))
    run(simulator, 20)
    assert flows(simulator) == given_kw


def test_a_solar_limit_holds_until_it_is_lifted_or_control_goes_back():
    simulator, sold_kw = exact(site(), steady(500, 0.05)), []
    for act in [told(400, 500, roof=120), told(400, 500, roof=None), told(400, 500, roof=0), None]:
        simulator.accept(act) if act else simulator.release()
        sold_kw.append(-run(simulator, 2 if sold_kw else 6)[-1].supplies_kw["grid"])
    assert sold_kw == pytest.approx([320, 500, 200, 500], abs=1)


@pytest.mark.parametrize(("price", "limit_kw"), [(0.12, None), (-0.05, 0)])
def test_the_core_sends_both_flows_and_a_limit_only_where_it_curtails(price, limit_kw):
    bench = Bench(site(), steady(500, price), START)
    bench.run(46)
    setpoints, power_kw = bench.core.setpoints, 900 if price > 0 else 400
    assert setpoints.units["turbine"].flows_kw == pytest.approx(
        {"output.electricity": power_kw, "output.heat": 500}, rel=0.03
    )
    assert setpoints.solar_limit_kw == {"roof": limit_kw}
    actuals = bench.core.finished_steps[-1].actuals
    assert actuals["units.turbine.output.heat"] == pytest.approx(500, rel=0.04)
    assert actuals["solar.roof.curtailed_kw"] == pytest.approx(0 if limit_kw is None else 300)
    assert list(bench.core.conditions()) == []


def test_a_turbine_whose_heat_is_stuck_is_alarmed_and_planned_where_it_is_until_it_moves():
    # Its power stays at 400 kW throughout, so its load alone would show nothing.
    bench = Bench(site(), hourly(heat_kw=[100] + [480] * 7, price=[0.01] * 8), START)
    bench.run(50)
    turbine = bench.simulator.physics.machines["turbine"]
    turbine.load_is_stuck = True
    bench.run(70)
    assert [alarm.kind for alarm in bench.core.conditions()] == ["stuck"]
    assert bench.core.decision.problem.plant.units["turbine"].output["heat"] == pytest.approx([100], abs=6)
    assert bench.core.setpoints.units["turbine"].flows_kw["output.heat"] > 300
    turbine.load_is_stuck = False
    bench.run(20)
    assert list(bench.core.conditions()) == []
    assert not any(minute.unmet_kw for minute in bench.minutes)


def test_a_turbine_that_is_held_back_by_its_fuel_is_not_taken_for_stuck():
    bench = Bench(site("price = 0.04", "price = 0.04, max_buy_kw = 1200"), steady(0, 0.45), START)
    bench.cycle()
    bench.run(30, plan=False)
    bench.core.units["turbine"].memory.command_flows_kw["output.electricity"] = 1000
    bench.simulator.accept(told(1000, 0))
    bench.run(30, plan=False)
    assert bench.minutes[-1].load["turbine"] == pytest.approx(0.6, abs=0.03)
    assert "stuck" not in [alarm.kind for alarm in bench.core.conditions()]


@pytest.mark.parametrize("link", LINK_KINDS)
@pytest.mark.slow
def test_the_flows_and_the_limit_cross_each_link(tmp_path, link):
    (tmp_path / "plant.toml").write_text(PLANT.replace('"heat_kw"', "300").replace('"price"', "-0.05"))
    scenario = load_scenario(tmp_path / "plant.toml", start_text="2026-06-01 09:00", hours=500)

    async def scene():
        async with closed_loop(scenario, DemoSettings(1800, link)) as loop, asyncio.timeout(90):
            stop, handover = asyncio.Event(), loop.live.simulator.handover
            running = asyncio.create_task(loop.run(stop))
            while not (handover.remote and loop.daemon.status().units["turbine"].flows_kw.get("output.heat", 0) > 280):  # noqa: ASYNC110
                await asyncio.sleep(0.02)
            taken = handover.setpoints
            stop.set()
            await running
            return taken

    taken = asyncio.run(scene())
    assert taken.units["turbine"].flows_kw == pytest.approx({"output.electricity": 400, "output.heat": 300}, abs=1)
    assert taken.solar_limit_kw == {"roof": 0}


def test_a_limit_that_has_no_point_is_not_taken_to_be_in_force():
    bench = Bench(site(), steady(500, -0.05), START)
    bench.run(16)
    plant = bench.core.plant
    reading = Codec(plant, checked_points(plant)).reading(START, float, [])
    assert bench.core.setpoints.solar_limit_kw == {"roof": 0}
    assert bench.core.solar_limits_kw(reading, obeyed=True) == {"roof": None}


@pytest.mark.parametrize("seed", range(int(os.environ.get("COGEN_REGION_SEEDS", "4"))))
def test_random_plants_stay_in_their_regions_under_local_control_and_under_the_core(seed):
    problem = random_problem(seed, regions=True)
    plant = problem.plant.model_copy(
        update={"planning": problem.plant.planning.model_copy(update={"horizon_hours": 3})}
    )
    truth = pd.DataFrame(dict(problem.series), pd.date_range(START, periods=problem.steps, freq="h", name="time"))
    bench = Bench(plant, truth, START, forecaster=Foresight(truth))
    for minute in range(150):
        if minute >= 60 and minute % 60 == 0:
            bench.cycle()
            assert not bench.core.decision.is_fallback
        bench.run(1, plan=False)
        for machine in bench.simulator.physics.machines.values():
            if (region := machine.unit.region) and machine.load:
                assert region.holds(np.array(machine.load.point_kw), np.full(len(region.flows), 0.05))
    assert "stuck" not in [alarm.kind for alarm in bench.core.conditions()]
