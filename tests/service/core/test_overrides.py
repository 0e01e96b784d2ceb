"""What an override does to the problem."""

from dataclasses import replace

import numpy as np
import pytest

from controller.plant.state import State, UnitState
from controller.service.cycle.ordered_problem import apply_overrides
from controller.service.cycle.overrides import OverrideRequest
from tests.service.rig import (
    HOUR,
    MINUTE,
    START,
    Bench,
)


@pytest.mark.parametrize(("kind", "first_barred"), [("force_off", 3), ("out_of_service", 0)])
def test_forcing_off_waits_for_the_minimum_run_and_out_of_service_does_not(kind, first_barred):
    bench = Bench()
    bench.cycle()
    problem = replace(bench.core.decision.problem, state=State(units={"engine": UnitState(on=True, for_minutes=20)}))
    barred = apply_overrides(problem, [OverrideRequest(kind=kind, target="engine", end=START + 2 * HOUR)]).barred(
        "engine"
    )
    assert np.flatnonzero(barred).tolist() == list(range(first_barred, 8))


def test_adjusting_a_load_changes_only_its_window():
    bench = Bench()
    bench.cycle()
    problem = bench.core.decision.problem
    order = OverrideRequest(
        kind="adjust_load", target="heat_kw", start=START + HOUR, end=START + 80 * MINUTE, add_kw=50
    )
    adjusted = apply_overrides(problem, [order])
    for added_kw in (
        adjusted.series["heat_kw"] - problem.series["heat_kw"],
        adjusted.high_loads["heat_kw"] - problem.high_loads["heat_kw"],
    ):
        assert added_kw == pytest.approx([0] * 4 + [50] * 2 + [0] * 6)
