"""What a cycle plans, and when it plans again."""

import tomllib
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest

from controller.plant.model import Plant
from tests.service.rig import (
    PLANT_TOML,
    START,
    Bench,
    finished_runs,
    loads,
    plant,
)


def test_hours_of_replanning_neither_drain_the_store_nor_cycle_a_unit_that_barely_pays():
    bench = Bench(frame=loads(price=0.0505))
    bench.run(8 * 60)
    assert len(finished_runs([minute.on["engine"] for minute in bench.minutes])) <= 1
    assert bench.core.decision.plan.stores["tank"].level_kwh[-1] >= 499
    assert min(minute.levels_kwh["tank"] for minute in bench.minutes) > 70


def test_no_load_is_shed_to_dodge_a_demand_charge():
    text = PLANT_TOML.replace("peak_price = 0.01", "peak_price = 50")
    bench = Bench(Plant.model_validate(tomllib.loads(text)))
    bench.cycle()
    assert max(bench.core.decision.plan.buses["power"].unmet_kw) == 0


@pytest.mark.parametrize("price", [1800, 0.2])
def test_no_load_is_shed_for_a_stated_penalty_though_prices_are_higher_or_a_tank_is_under_its_reserve(price):
    text = PLANT_TOML.replace("[planning]", "[planning]\nunmet_price = 10\nreserve_price = 50")
    bench = Bench(
        Plant.model_validate(tomllib.loads(text)),
        loads(price=price).assign(heat_kw=1400.0),
        alter=lambda reading: replace(reading, levels_kwh={"tank": 20.0}),
    )
    bench.cycle()
    assert max(max(bus.unmet_kw) for bus in bench.core.decision.plan.buses.values()) == pytest.approx(0, abs=1e-3)


@pytest.mark.parametrize(("day", "share"), [(1, 1 / (1 + 0.5 * 29)), (28, 1 / (1 + 0.5 * 2)), (30, 1)])
def test_a_plan_shares_the_demand_charge_with_the_later_days_of_its_period(day, share):
    start = datetime(2026, 6, day, 21, tzinfo=plant().zone).astimezone(UTC)
    bench = Bench(frame=loads(start), start=start)
    bench.cycle()
    assert list(bench.core.decision.problem.demand_weights.values()) == pytest.approx([share])


def test_a_plant_that_names_no_column_runs():
    text = PLANT_TOML.replace('"power_kw"', "500").replace('"heat_kw"', "600").replace('"price"', "0.2")
    bench = Bench(Plant.model_validate(tomllib.loads(text)), history=None, known=None)
    bench.run(16)
    assert bench.minutes[-1].on["engine"]


def test_a_unit_in_local_is_planned_around_as_it_is():
    bench = Bench()
    bench.simulator.physics.machines["engine"].held = True
    bench.run(20)
    assert bench.reasons[0] == "engine is in local"
    assert len(set(bench.core.decision.plan.units["engine"].on)) == 1


def test_a_store_under_its_reserve_is_planned_from_its_measured_level():
    bench = Bench(alter=lambda reading: replace(reading, levels_kwh={"tank": 80.0}))
    assert bench.cycle().discharge_kw["tank"] < 0
    assert bench.core.decision.problem.level_kwh("tank") == 80


def test_a_large_miss_causes_one_new_plan_that_starts_from_the_measured_load():
    bench = Bench()
    bench.run(2)
    bench.alter = lambda reading: replace(
        reading, series={**reading.series, "power_kw": 1.8 * reading.series["power_kw"]}
    )
    bench.run(10)
    assert bench.reasons == ["power_kw is far from its forecast"]
    power_kw = bench.core.decision.problem.series["power_kw"]
    assert power_kw[0] == pytest.approx(900, rel=0.08)
    assert power_kw[-1] < 650


def test_a_large_miss_of_the_sun_is_not_carried_into_the_night():
    frame = loads()
    hour = (frame.index - START).total_seconds() / 3600 % 24
    frame["sun_kw"] = np.where((hour < 1) | (hour >= 13), frame["power_kw"] / 5, 0)
    bench = Bench(plant('[solar.roof]\nbus = "power"\navailable_kw = "sun_kw"\n'), frame)
    bench.run(2)
    bench.alter = lambda reading: replace(reading, series={**reading.series, "sun_kw": 150.0})
    bench.run(10)
    assert "sun_kw is far from its forecast" in bench.reasons
    sun_kw = bench.core.decision.problem.series["sun_kw"]
    assert (sun_kw[0], sun_kw[4:].max()) == pytest.approx((150, 0))


def test_a_level_far_from_the_plan_causes_a_new_plan():
    bench = Bench()
    bench.cycle()
    for _ in range(4):
        bench.simulator.physics.tanks["tank"].level_kwh -= 100
        bench.run(1, plan=False)
    bench.run(5, plan=False)
    assert bench.reasons == ["the level of tank is far from the plan"]
