"""Readings that are missing or wrong, and series that are known ahead."""

from dataclasses import replace

import pandas as pd
import pytest

from controller.links.protocol import UnitReading
from controller.planning.planner import PlanningError
from controller.service.cycle.memory import Memory
from controller.service.plant_state.units.memory import UnitMemory
from tests.service.rig import (
    HOUR,
    MINUTE,
    START,
    Bench,
    loads,
)


def without_series(*columns):
    return lambda reading: replace(reading, series={k: v for k, v in reading.series.items() if k not in columns})


@pytest.mark.parametrize(("faults", "available"), [({}, True), ({"units.engine.available": "stale"}, False)])
def test_a_trip_ends_when_its_point_is_disconnected_but_not_when_it_is_unreadable(faults, available):
    def alter(reading):
        return replace(reading, units={**reading.units, "engine": UnitReading(False)}, faults=faults)

    memory = Memory({"engine": UnitMemory(seen_at=START, fault="trip")})
    assert Bench(alter=alter, opening=None, memory=memory).core.units["engine"].available == available


def test_a_gap_stays_a_gap_and_is_not_a_zero_load():
    bench = Bench()
    bench.run(15)
    bench.alter = without_series("power_kw")
    bench.run(31)
    assert bench.core.history.frame["power_kw"].loc[START:].notna().tolist()[:3] == [True, False, False]
    assert bench.core.decision.problem.series["power_kw"].min() > 400


@pytest.mark.parametrize("value", [2.1e9, 32768.0, 3000.0, -32768.0])
def test_a_sentinel_or_spike_reaches_neither_history_nor_plan(value):
    bench = Bench()
    bench.run(10)
    bench.alter = lambda reading: replace(reading, series={**reading.series, "power_kw": value})
    bench.run(6)
    assert [condition.subject for condition in bench.core.conditions()] == ["series.power_kw"]
    assert bench.core.history.frame["power_kw"].max() < 550
    assert bench.core.decision.problem.series["power_kw"].max() < 550


def test_a_load_that_has_truly_leapt_is_believed_once_it_lasts():
    bench = Bench()
    bench.alter = lambda reading: replace(
        reading, series={**reading.series, "power_kw": 3 * reading.series["power_kw"]}
    )
    bench.run(12, plan=False)
    assert bench.core.reading.series["power_kw"] > 1400


def test_a_frozen_meter_is_reported_and_struck_from_the_history():
    bench = Bench(alter=lambda reading: replace(reading, series={**reading.series, "heat_kw": 555.0}))
    bench.run(62, plan=False)
    assert "frozen" in bench.core.reading.faults["series.heat_kw"]
    assert bench.core.history.frame["heat_kw"].loc[START:].isna().all()


def test_a_lost_level_is_estimated_for_a_while_and_no_longer():
    bench = Bench()
    bench.run(15)
    bench.alter = lambda reading: replace(reading, levels_kwh={})
    bench.run(46)
    assert bench.core.blind_spots() == []
    true_kwh = bench.simulator.physics.tanks["tank"].level_kwh
    assert bench.core.decision.problem.level_kwh("tank") == pytest.approx(true_kwh, abs=60)
    bench.run(15, plan=False)
    assert bench.core.blind_spots() == ["The level of tank"]


def test_a_first_start_with_no_history_plans_from_the_live_readings_and_says_so():
    bench = Bench(history=None, known=None)
    bench.cycle()
    decision = bench.core.decision
    assert decision.bands["heat_kw"].method == "latest readings"
    assert decision.problem.series["heat_kw"] == pytest.approx(600, rel=0.08)
    assert decision.estimated_from == {"price": START + 15 * MINUTE}


def test_an_unmetered_load_is_never_taken_for_zero_and_is_learnt_from_the_balance():
    bench = Bench(history=None, alter=without_series("power_kw", "heat_kw"))
    with pytest.raises(PlanningError, match="nothing is known of the load"):
        bench.cycle()
    bench.run(45, plan=False)
    bench.cycle()
    assert bench.core.decision.problem.series["power_kw"][0] == pytest.approx(500, rel=0.1)
    assert bench.core.decision.problem.series["heat_kw"][0] == pytest.approx(600, rel=0.15)


def test_a_site_with_only_on_off_feedback_runs():
    def bare(reading):
        units = {name: UnitReading(unit.running) for name, unit in reading.units.items()}
        return replace(reading, units=units, supplies_kw={}, remote=None)

    bench = Bench(alter=bare)
    bench.run(46)
    assert bench.minutes[-1].on["engine"]
    assert bench.core.finished_steps[-1].actuals["supplies.grid.net_kw"] == pytest.approx(100, abs=25)


def test_prices_are_joined_by_time_and_the_unpublished_rest_is_marked():
    frame = loads()
    prices = pd.DataFrame({"price": [0.1, 0.3]}, pd.DatetimeIndex([START, START + HOUR]))
    bench = Bench(known=None)
    bench.core.announce(prices, START)
    bench.cycle()
    assert bench.core.decision.problem.series["price"].tolist() == [0.1] * 4 + [0.3] * 4 + [frame.price.iloc[0]] * 4
    assert bench.core.decision.estimated_from == {"price": START + 2 * HOUR}


def test_a_load_that_a_feed_foretells_replaces_the_forecast_but_is_not_history():
    bench = Bench()
    bench.core.announce(pd.DataFrame({"heat_kw": [900.0]}, pd.DatetimeIndex([START + 15 * MINUTE])), START)
    bench.cycle()
    assert bench.core.decision.problem.series["heat_kw"][1] == 900
    assert bench.core.history.frame["heat_kw"].max() < 700
