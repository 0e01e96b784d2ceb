import os
import signal

import pytest

from controller.service.cycle import deciding
from controller.service.spare_time import process
from tests.links.rig import in_loop
from tests.service.rig import MINUTE, START, Rig, plant, until


@pytest.fixture
def children(monkeypatch):
    """Started at the usual priority in place of idle, which a busy machine would never get round to."""
    started, real = [], process.ChildProcess

    def start(priority):
        assert priority == "idle"
        started.append(real())
        return started[-1]

    monkeypatch.setattr(process, "ChildProcess", start)
    return started


def rig_with(tmp_path, share):
    rig = Rig(tmp_path / "data", plant(f"[control]\nspare_core_share = {share}\n"))
    rig.uses_spare_time = True
    return rig


@pytest.mark.slow
@in_loop
async def test_the_next_cycle_starts_from_what_was_found_between(tmp_path, monkeypatch, children):
    rig, given, make_plan = rig_with(tmp_path, 0.01), [], deciding.make_plan
    monkeypatch.setattr(deciding, "make_plan", lambda *a, **k: given.append(k["head_start"]) or make_plan(*a, **k))
    async with rig.running() as daemon:
        await until(lambda: daemon._driver.core.head_start, 200)
        assert len(rig.link.commands) == 1
        assert daemon.status().last_cycle.gap == daemon.proven_plan(daemon.decision).gap <= daemon.decision.plan.gap
        await rig.advance(15)
    assert given[0] == ()
    assert given[1][0].plan.time[0] == START + 15 * MINUTE
    await until(lambda: not any(child.alive for child in children))


@in_loop
async def test_a_trip_ends_the_spare_work(tmp_path, children):
    rig = rig_with(tmp_path, 1)
    async with rig.running() as daemon:
        (child,) = await until(lambda: children)
        os.kill(child.pid, signal.SIGSTOP)  # However long its work would have taken.
        await rig.advance(5)
        assert child.alive
        rig.simulator.physics.machines["engine"].available = False
        await rig.advance(1)
        assert daemon.status().last_cycle.reason == "engine: trip"
        await until(lambda: not child.alive)


@pytest.mark.slow
@in_loop
async def test_a_share_of_nothing_starts_no_process(tmp_path, children):
    rig = rig_with(tmp_path, 0)
    async with rig.running():
        await rig.polls(300)
    assert children == []


@in_loop
async def test_a_bound_is_shown_only_with_the_plan_that_it_was_proven_for(tmp_path):
    rig = rig_with(tmp_path, 0)
    async with rig.running() as daemon:
        first = daemon.decision
        proven = first.plan.model_copy(update={"gap": 123.0})
        daemon._background.spare_time._proven = first, proven
        assert (daemon.proven_plan(first), daemon.status().last_cycle.gap) == (proven, 123)
        await daemon.replan("ann")
        await until(lambda: not daemon.planning)
        assert daemon.proven_plan(daemon.decision) is daemon.decision.plan
        assert daemon.status().last_cycle.gap == daemon.decision.plan.gap
