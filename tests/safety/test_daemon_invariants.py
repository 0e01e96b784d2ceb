"""The real daemon, through random events on a virtual clock. To go deeper, run benchmarks/safety.py."""

import asyncio
from datetime import timedelta

import pytest

from controller.base.link_kinds import LINK_KINDS
from controller.service.cycle.overrides import OverrideRequest
from tests.safety.events.common import hold
from tests.safety.judge import Order
from tests.safety.site import CHEAP, DEAR, HOUR_S, LINK_TABLES, Site
from tests.safety.trial import run_script, run_trial

HOURS = 3


@pytest.mark.parametrize("seed", [0, 1, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (2, 3))])
def test_no_invariant_breaks_and_the_daemon_drives(seed, tmp_path):
    result = run_trial(seed, tmp_path, hours=HOURS, events=14, restarts=2, step_minutes=30)
    assert not result.breaches, result.story(result.breaches[0])
    assert result.remote_hours > HOURS / 2
    assert result.counts["commands confirmed"] >= HOURS
    assert result.counts["restarts"] == 2


@pytest.mark.slow
@pytest.mark.parametrize("link", [link for link in LINK_TABLES if link != "modbus"])
def test_no_invariant_breaks_over_any_other_link(link, tmp_path):
    result = run_trial(2, tmp_path, hours=5, events=25, restarts=3, step_minutes=30, coarse=True, link=link)
    assert not result.breaches, result.story(result.breaches[0])
    assert result.remote_hours > result.hours / 2
    assert result.counts["commands confirmed"] >= result.hours
    assert result.counts["starts commanded"]


def test_every_kind_of_link_is_among_those():
    assert set(LINK_KINDS) <= LINK_TABLES.keys()


def test_force_off_waits_for_a_run_whose_start_was_taken_but_never_confirmed(tmp_path):
    async def script(world):
        world.weather.prices[:] = [CHEAP] + [DEAR] * (len(world.weather.prices) - 1)
        world.process.start()
        world.time.stir(40)
        await world.until("start", 2 * HOUR_S)
        world.gateway.hang_up()
        outage = asyncio.create_task(hold(world, world.gateway, 60, obstacle=True, refuses_connections=True))
        await world.time.sleep(30)
        end = world.process.clock.now() + timedelta(minutes=20)
        await world.process.daemon.add_override(OverrideRequest(kind="force_off", target="engine", end=end), "operator")
        await outage

    world = run_script(script, Site(step_minutes=60), tmp_path, hours=1.1, coarse=True)
    assert not world.judge.breaches, world.judge.breaches[0].story
    assert (world.dcs.remote, world.dcs.machines["engine"].phase) == (True, "running")


@pytest.mark.parametrize("link", ["modbus", "devices"])
@pytest.mark.slow
def test_a_start_by_local_control_that_an_order_ends_is_followed_by_a_minimum_stop(link, tmp_path):
    async def script(world):
        engine, time = world.dcs.machines["engine"], world.time
        world.weather.prices[:] = [CHEAP] + [DEAR] * (len(world.weather.prices) - 1)
        engine.start_s = 300
        world.process.start()
        end = world.process.clock.now() + timedelta(minutes=70)
        world.judge.orders.append(Order("out_of_service", "engine", HOUR_S + 600, permits_until_s=HOUR_S + 900))
        await world.process.daemon.add_override(OverrideRequest(kind="out_of_service", target="engine", end=end), "me")
        await time.sleep(HOUR_S - 300)
        await hold(world, world.dcs, 420, obstacle=True, permissive=False)
        assert (engine.phase, engine.switched_by) == ("starting", "local control")

    world = run_script(script, Site(link=link), tmp_path, hours=1.8, coarse=True)
    assert not world.judge.breaches, world.judge.breaches[0].story
    assert (world.counts["stops commanded"], world.counts["starts commanded"]) == (1, 1)
