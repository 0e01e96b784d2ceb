"""The alarms that a plan gives rise to."""

import tomllib
from dataclasses import replace

from controller.links.protocol import Setpoints, UnitSetpoint
from controller.plant.model import Plant
from controller.plant.state import State, UnitState
from tests.service.rig import (
    PLANT_TOML,
    Bench,
    loads,
)


def test_a_shortfall_raises_an_alarm_that_names_the_limit():
    bench = Bench(frame=loads().assign(heat_kw=2000.0))
    bench.cycle()
    (condition,) = bench.core.conditions()
    assert (condition.kind, condition.subject) == ("shortfall", "heat")
    assert "kWh short from 13:00" in condition.message
    assert "at full load" in condition.message


def test_a_surplus_with_nowhere_to_go_raises_an_alarm():
    text = PLANT_TOML.replace("dump = true", "")
    frame, state = loads().assign(heat_kw=10.0), State(units={"engine": UnitState(on=True, for_minutes=0)})
    bench = Bench(Plant.model_validate(tomllib.loads(text.replace("= 1000\n", "= 500\n"))), frame, opening=state)
    bench.simulator.accept(Setpoints({"engine": UnitSetpoint(True, 0.5)}))
    bench.run(6, plan=False)
    bench.cycle()
    (condition,) = bench.core.conditions()
    assert (condition.kind, condition.subject) == ("surplus", "heat")
    assert "kWh too much from 13:" in condition.message


def test_plans_that_the_solver_keeps_leaving_unproven_raise_an_alarm():
    bench = Bench()
    bench.cycle()
    proven = bench.core.decision
    unproven = replace(proven, plan=proven.plan.model_copy(update={"lower_bound": None}))
    for decision, kinds in [(unproven, []), (unproven, ["unproven"]), (proven, [])]:
        bench.core.adopt(decision)
        assert [condition.kind for condition in bench.core.conditions()] == kinds
