"""Steps: where they begin, their means and their cost."""

from datetime import UTC, datetime, timedelta

import pytest

from controller.plant.model import Plant
from controller.plant.state import State
from controller.service.plant_state.steps import StepAverager, StepMeans, step_start
from tests.service.rig import (
    MINUTE,
    START,
    Bench,
    loads,
    plant,
)


def test_a_tariff_that_changes_within_a_step_is_billed_at_its_mean():
    tariff = '[tariffs.price]\nprice = 0.01\nperiods = [{hours = "13:05-14:00", price = 0.04}]'
    bench = Bench(plant(tariff), loads().drop(columns="price"))
    step = StepMeans(START, {"supplies.grid.net_kw": 400.0, "supplies.gas.net_kw": 0.0})
    record = bench.core.ledger.close(step, {}, {}, None, State())
    assert record.actuals["cost"] == pytest.approx(100 * 0.03 + 400 * 0.01)


def test_the_peak_starts_afresh_at_the_sites_midnight_that_ends_the_billing_period():
    start = datetime(2026, 3, 31, 21, 30, tzinfo=UTC)
    bench = Bench(frame=loads(start, price=0.01), start=start)
    bench.run(16)
    assert bench.core.decision.problem.free_peak_kw("grid") == pytest.approx(500, rel=0.05)
    bench.run(15)
    assert bench.core.decision.problem.free_peak_kw("grid") == 0


def test_the_cost_of_the_steps_agrees_with_the_simulators_own_bill():
    bench = Bench()
    bench.run(60)
    cost = sum(step.actuals["cost"] for step in bench.core.finished_steps)
    assert cost == pytest.approx(bench.simulator.totals().cost, rel=0.04)
    first = bench.core.forecast_errors()["heat_kw"][0]
    assert (first.lead_minutes, first.steps) == (0, 4)
    assert 0 < first.share_of_load < 0.05


@pytest.mark.parametrize("change", [datetime(2026, 3, 29, 1, tzinfo=UTC), datetime(2026, 10, 25, 1, tzinfo=UTC)])
def test_cycles_run_evenly_through_a_clock_change(change):
    bench = Bench(start=change - 15 * MINUTE)
    bench.run(31)
    assert [step.start for step in bench.core.finished_steps] == [change - 15 * MINUTE, change]
    assert bench.core.decision.problem.start == change + 15 * MINUTE
    assert bench.reasons == []


def test_steps_begin_on_the_sites_clock():
    site = plant().model_dump(exclude_unset=True) | {
        "site": {"timezone": "Asia/Kolkata"},
        "planning": {"step_minutes": 60},
    }
    assert step_start(Plant.model_validate(site), START) == START - 30 * MINUTE


def test_a_step_mean_weighs_readings_by_time_and_needs_enough_of_them():
    averager = StepAverager(plant())
    for minute, values in [(0, {}), (2, {"a": 10, "b": 1}), (8, {"a": 20}), (14, {"a": 20})]:
        assert averager.add(START + minute * MINUTE, values) is None
    assert averager.add(START + 18 * MINUTE, {"a": 40}).means == {"a": pytest.approx((20 + 240 + 40) / 15)}


def test_the_history_in_memory_is_bounded():
    bench = Bench()
    bench.core.history.record(START + timedelta(days=500), {"heat_kw": 1.0})
    assert len(bench.core.history.frame) == 1
