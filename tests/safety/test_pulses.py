"""An engine that is switched by pulses, when a pulse is lost, unanswered or cut off by a kill."""

import asyncio
from datetime import timedelta

import pytest

from controller.service.cycle.overrides import OverrideRequest
from tests.safety import judge
from tests.safety.events.common import hold
from tests.safety.site import CHEAP, DEAR, HOUR_S, PANEL_PORT, START_CODE, STOP_CODE, Site
from tests.safety.trial import run_script

SITE = Site(step_minutes=60, link="devices")


def spoil_next_pulse(world, code, how):
    """A future that is done when that has happened."""
    gateway, spoilt = world.gateways[PANEL_PORT], world.time.loop.create_future()
    address, receive = world.dcs.points["units.engine.on_command"].address, gateway.receive

    def receive_badly(connection, frame):
        if frame[1:4] != bytes([16, 0, address]) or frame[8] != code:
            receive(connection, frame)
            return
        gateway.receive = receive
        spoilt.set_result(None)
        world.time.stir(90)
        if how == "unanswered":
            receive(connection, frame)
            connection.close()

    gateway.receive = receive_badly
    return spoilt


async def restart(world):
    await world.process.kill()
    await world.time.sleep(5)
    world.process.start()


@pytest.mark.parametrize("killed", [False, True])
@pytest.mark.parametrize("how", ["lost", "unanswered"])
def test_a_start_arrives_exactly_once(how, killed, tmp_path):
    async def script(world):
        world.weather.prices[:] = [CHEAP, CHEAP] + [DEAR] * len(world.weather.prices)
        world.dcs.machines["engine"].start_s = 120
        world.process.start()
        await spoil_next_pulse(world, START_CODE, how)
        if killed:
            await restart(world)

    world = run_script(script, SITE, tmp_path, hours=2.1, coarse=True)
    assert not world.judge.breaches, world.judge.breaches[0].story
    engine = world.dcs.machines["engine"]
    assert (world.counts["start pulses"], engine.phase, engine.switched_by) == (1, "running", "a command")


@pytest.mark.parametrize("killed", [False, True])
def test_a_lost_stop_is_sent_again(killed, tmp_path):
    async def script(world):
        world.weather.prices[:] = [CHEAP, CHEAP] + [DEAR] * len(world.weather.prices)
        world.process.start()
        await world.time.sleep(2 * HOUR_S + 300)
        spoilt, end = spoil_next_pulse(world, STOP_CODE, "lost"), world.process.clock.now() + timedelta(hours=2)
        world.judge.orders.append(judge.Order("out_of_service", "engine", 4 * HOUR_S, accepted_s=world.time.now_s))
        await world.process.daemon.add_override(OverrideRequest(kind="out_of_service", target="engine", end=end), "me")
        await spoilt
        if killed:
            await restart(world)

    world = run_script(script, SITE, tmp_path, hours=2.15, coarse=True)
    assert not world.judge.breaches, world.judge.breaches[0].story
    assert (world.counts["stop pulses"], world.dcs.machines["engine"].phase) == (1, "stopped")


def test_a_trip_gets_one_stop_though_local_control_started_the_engine(tmp_path):
    async def script(world):
        engine = world.dcs.machines["engine"]
        world.weather.prices[:] = [DEAR] * len(world.weather.prices)
        await world.time.sleep(120)
        assert (engine.phase, engine.switched_by) == ("running", "local control")
        world.process.start()
        await world.time.sleep(600)
        world.time.stir(20)
        engine.tripped = True

    world = run_script(script, SITE, tmp_path, hours=1.1, coarse=True)
    assert not world.judge.breaches, world.judge.breaches[0].story
    assert (world.counts["start pulses"], world.counts["stop pulses"], world.dcs.panel.remote) == (0, 1, True)


def test_the_judge_finds_a_repeated_start(tmp_path):
    async def script(world):
        world.dcs.machines["engine"].phase, world.dcs.machines["engine"].switched_by = "running", "a command"
        world.judge.pulsed(world.dcs.machines["engine"], True, 0)

    world = run_script(script, SITE, tmp_path, hours=0.001)
    assert [breach.invariant for breach in world.judge.breaches] == [judge.REPEATED_START]


def force(world, kind, unit):
    end = world.process.clock.now() + timedelta(hours=1)
    world.judge.orders.append(judge.Order(kind, unit, world.time.now_s + HOUR_S))
    return world.process.daemon.add_override(OverrideRequest(kind=kind, target=unit, end=end), "me")


async def in_control_at_rest(world):
    world.weather.prices[:] = [CHEAP] * len(world.weather.prices)
    world.weather.heat_kw = lambda now_s: 300 + now_s % 7
    world.process.start()
    await world.time.sleep(HOUR_S + 60)
    world.time.stir(90)


def test_a_start_that_a_false_signal_held_back_is_sent_once_that_ends(tmp_path):
    async def script(world):
        await in_control_at_rest(world)
        world.dcs.lies["units.engine.starting"] = lambda value: True
        await world.time.sleep(3)
        await force(world, "force_on", "engine")
        await world.time.sleep(10)
        assert world.counts["start pulses"] == 0
        del world.dcs.lies["units.engine.starting"]

    world = run_script(script, SITE, tmp_path, hours=1.05, coarse=True)
    assert not world.judge.breaches, world.judge.breaches[0].story
    assert (world.counts["start pulses"], world.dcs.machines["engine"].phase) == (1, "running")


def test_a_start_on_another_device_does_not_outrun_a_lost_stop_at_the_second_attempt(tmp_path):
    async def script(world):
        await in_control_at_rest(world)
        await force(world, "force_on", "engine")
        await world.time.sleep(60)
        (running,) = world.process.daemon.status().overrides
        await world.process.daemon.remove_override(running.id, "me")
        await world.time.sleep(10)
        world.time.stir(90)
        spoil_next_pulse(world, STOP_CODE, "lost")
        await asyncio.gather(force(world, "out_of_service", "engine"), force(world, "force_on", "spare"))

    world = run_script(script, SITE, tmp_path, hours=1.1, coarse=True)
    engine, spare = world.dcs.machines["engine"], world.dcs.machines["spare"]
    assert (engine.on, spare.on, engine.switched_s <= spare.switched_s) == (False, True, True), world.judge.story()


@pytest.mark.parametrize("link", ["modbus", "devices"])
def test_a_take_over_under_a_lasting_false_starting_flag_starts_nothing(link, tmp_path):
    async def script(world):
        await in_control_at_rest(world)
        world.dcs.lies["units.spare.starting"] = lambda value: True
        await hold(world, world.dcs, 80, obstacle=True, permissive=False)
        await world.time.sleep(120)
        del world.dcs.lies["units.spare.starting"]
        world.time.stir(90)

    world = run_script(script, Site(step_minutes=60, link=link), tmp_path, hours=1.3, coarse=True)
    assert (world.counts["starts commanded"], world.dcs.remote) == (0, True), world.judge.story()


@pytest.mark.parametrize("kind", ["force_on", "out_of_service"])
def test_a_pulse_that_was_dropped_in_local_is_sent_again(kind, tmp_path):
    async def script(world):
        await in_control_at_rest(world)
        if kind == "out_of_service":
            await force(world, "force_on", "engine")
            await world.time.sleep(30)
        held = hold(world, world.dcs.machines["engine"], 20, obstacle=False, held=True)
        await asyncio.gather(held, force(world, kind, "engine"))
        world.time.stir(30)

    world = run_script(script, SITE, tmp_path, hours=1.05, coarse=True)
    assert world.counts["start pulses" if kind == "force_on" else "stop pulses"] >= 2, world.judge.story()
    assert world.dcs.machines["engine"].on == (kind == "force_on")


def test_a_start_that_a_failed_command_never_sent_is_not_taken_for_made(tmp_path):
    async def script(world):
        await in_control_at_rest(world)
        await force(world, "force_on", "engine")
        await world.time.sleep(30)
        spoilt = spoil_next_pulse(world, STOP_CODE, "lost")
        await asyncio.gather(force(world, "out_of_service", "engine"), force(world, "force_on", "spare"), spoilt)
        await world.time.sleep(5)
        (start,) = (one for one in world.process.daemon.status().overrides if one.target == "spare")
        await world.process.daemon.remove_override(start.id, "me")
        world.time.stir(90)

    world = run_script(script, SITE, tmp_path, hours=1.06, coarse=True)
    assert (world.dcs.remote, world.dcs.machines["spare"].on) == (True, False), world.judge.story()


def test_a_stop_that_was_answered_is_not_repeated_while_the_engine_cools_down(tmp_path):
    async def script(world):
        await in_control_at_rest(world)
        await force(world, "force_on", "engine")
        await world.time.sleep(30)
        world.dcs.lies["units.engine.running"] = lambda value: True
        world.dcs.lies["units.engine.load"] = lambda value: 20.0
        await force(world, "out_of_service", "engine")
        await world.time.sleep(10)
        await force(world, "force_on", "spare")

    world = run_script(script, SITE, tmp_path, hours=1.04, coarse=True)
    assert (world.counts["stop pulses"], world.dcs.machines["spare"].on) == (1, True), world.judge.story()


def test_a_start_that_no_point_shows_is_not_repeated_after_a_kill(tmp_path):
    async def script(world):
        world.dcs.lies["units.engine.starting"] = lambda value: 0xFFFF
        world.dcs.machines["engine"].start_s = 120
        await in_control_at_rest(world)
        spoilt = spoil_next_pulse(world, START_CODE, "unanswered")
        await asyncio.gather(force(world, "force_on", "engine"), spoilt)
        await restart(world)

    world = run_script(script, SITE, tmp_path, hours=1.06, coarse=True)
    assert (world.counts["start pulses"], world.dcs.machines["engine"].phase) == (1, "running"), world.judge.story()
