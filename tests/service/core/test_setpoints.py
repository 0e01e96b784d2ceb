"""From a plan to set-points: what is sent, and what never is."""

import numpy as np
import pytest

from controller.links.protocol import UnitReading
from controller.planning.planner import PlanningError
from controller.plant.verify import verify
from controller.service.cycle import deciding
from controller.service.cycle.setpoints import OutdatedPlanError, guarded_setpoints
from tests.service.rig import (
    HOUR,
    MINUTE,
    START,
    Bench,
    assert_minimum_times,
    loads,
    plant,
    seesaw_loads,
)


def test_minimum_times_hold_to_the_minute_though_plans_come_at_any_moment():
    bench = Bench(frame=seesaw_loads().assign(price=lambda f: np.where(f.index.hour % 2, -0.3, 0.5)))
    for minutes in np.random.default_rng(1).integers(3, 20, 28):
        bench.cycle()
        bench.run(int(minutes), plan=False)
    assert_minimum_times(bench.minutes, at_least=3)


def test_a_follower_stays_enabled_while_the_plan_leaves_it_idle():
    bench = Bench(frame=loads().assign(heat_kw=100.0))
    setpoints = bench.cycle()
    assert bench.core.decision.plan.units["boiler"].load[0] == pytest.approx(0, abs=1e-6)
    assert (setpoints.units["boiler"].on, setpoints.units["boiler"].load) == (True, None)


def test_a_follower_is_disabled_where_a_rule_forbids_it():
    bench = Bench(plant('[[rules]]\nkind = "exclusive"\nunits = ["engine", "boiler"]'), loads().assign(heat_kw=100.0))
    setpoints = bench.cycle()
    assert (setpoints.units["engine"].on, setpoints.units["boiler"].on) == (True, False)


def test_the_guard_refuses_a_plan_that_the_plant_has_overtaken():
    bench = Bench(frame=loads(price=0.01))
    assert not bench.cycle().units["engine"].on
    engine = bench.core.units["engine"]
    engine.observe(UnitReading(True, 0.5, True, True), START + MINUTE, False)
    with pytest.raises(OutdatedPlanError, match="minimum up time of engine"):
        guarded_setpoints(bench.core.decision, bench.core.units, START + 2 * MINUTE)
    with pytest.raises(OutdatedPlanError, match="does not cover"):
        guarded_setpoints(bench.core.decision, bench.core.units, START + 3 * HOUR)


def test_a_plan_that_does_not_verify_is_never_sent(monkeypatch):
    real = deciding.make_plan

    def faulty(problem, **options):
        plan = real(problem, **options)
        plan.units["engine"].load[0] = 1.7
        return plan

    monkeypatch.setattr(deciding, "make_plan", faulty)
    with pytest.raises(PlanningError, match="does not verify"):
        Bench().cycle()


def test_the_last_plan_is_followed_while_it_verifies_against_the_measured_state(monkeypatch):
    bench = Bench()
    bench.run(15)

    def fail(*_, **__):
        raise PlanningError("the solver is away")

    monkeypatch.setattr(deciding, "make_plan", fail)
    assert bench.cycle().units["engine"].on
    decision = bench.core.decision
    assert (decision.plan.planner, decision.plan.lower_bound) == ("last plan", None)
    assert decision.problem.level_kwh("tank") == bench.core.reading.levels_kwh["tank"]
    assert verify(decision.problem, decision.plan).ok
    bench.simulator.physics.machines["engine"].available = False
    bench.run(1, plan=False)
    with pytest.raises(PlanningError):
        bench.cycle()
