"""Starts and stops that are sent once: coils, self-clearing bits and command codes."""

import asyncio

import pytest

from controller.base.errors import InputError
from controller.cli.live_check import live_check
from controller.links.protocol import RefusedCommandError
from controller.plant.file import load_plant
from tests.links.devices.lists import order, row
from tests.links.devices.one_device import CODED, COIL, LOAD, PASSWORD, START, STOP, commands, device_with
from tests.links.rig import in_loop


@in_loop
async def test_start_and_stop_coils_are_pulsed_only_when_due(tmp_path):
    rows = [row(START, 0, pulse_seconds=0.05, **COIL), row(STOP, 1, pulse_seconds=0.05, **COIL), row(LOAD, 0, unit="%")]
    async with device_with(tmp_path, rows) as (device, link):
        await link.write(start := order(engine=0.75, pulses={"engine": True}))
        await link.write(order(engine=0.75))
        await link.write(order(engine=None, pulses={"engine": False}))
    assert start.pulsed == {"engine": True}
    pulses = [("coil", 0, [1]), ("coil", 0, [0]), ("coil", 1, [1]), ("coil", 1, [0])]
    assert commands(device) == [("holding", 0, [75]), *pulses]
    assert [write[1] for write in device.writes[1:3]] == [80, 80], "the watchdog is fed before the first pulse"


@pytest.mark.parametrize("can_be_read", [True, False])
@in_loop
async def test_a_pulse_that_a_killed_controller_left_on_is_ended_before_any_heartbeat(tmp_path, can_be_read):
    rows = [row(START, 0, pulse_seconds=1, **COIL), row(STOP, 1, pulse_seconds=1, **COIL), row(LOAD, 0, unit="%")]
    async with device_with(tmp_path, rows) as (device, link):
        device.coil[0] = 1
        device.refusal = lambda function, _: 1 if function == 1 and not can_be_read else None
        await link.write(order(engine=None))
    assert device.writes[0] == ("coil", 0, [0])


@in_loop
async def test_a_standing_pulse_is_ended_where_pulses_are_all_that_is_written(tmp_path):
    async with device_with(
        tmp_path, [row(START, 0, pulse_seconds=1, **COIL), row(STOP, 1, pulse_seconds=1, **COIL)]
    ) as (device, link):
        device.coil[0] = 1
        await link.write(order(engine=None))
    assert device.writes == [("coil", 0, [0])]


@in_loop
async def test_a_self_clearing_bit_is_not_sent_again_with_the_heartbeat_beside_it(tmp_path):
    bits = [row(name, 0, type="bit", bit=bit, pulse_seconds=0) for bit, name in enumerate([START, STOP])]
    async with device_with(tmp_path, [*bits, row("controller.heartbeat", 0, type="bit", bit=7)]) as (device, link):
        device.holding[0] = 0x100
        await link.write(order(engine=1, pulses={"engine": True}))
        await link.beat(0)
        await link.beat(0)
    words = [values[0] for _, _, values in device.writes]
    assert [word & 0x103 for word in words] == [0x100, 0x100, 0x101, 0x100, 0x100]
    assert words[-1] ^ words[-2] == 0x80


@in_loop
async def test_a_command_code_goes_with_its_argument_and_password(tmp_path):
    load = row(LOAD, 11, unit="kW", write_with="20=password 10=0x0A 12=1")
    async with device_with(tmp_path, [*CODED, load], PASSWORD) as (device, link):
        await link.write(order(engine=0.75, pulses={"engine": True}))
    assert [write[1:] for write in commands(device)] == [
        *[(20, [4711]), (10, [0x0A]), (11, [375, 1])],
        *[(20, [4711]), (10, [0x01FE, 0, 1])],
    ]


@pytest.mark.parametrize(("trouble", "pulsed"), [("silence", {"engine": False}), (4, {"engine": False}), (3, {})])
@in_loop
async def test_a_pulse_is_never_repeated_and_the_sender_learns_if_it_may_have_arrived(tmp_path, trouble, pulsed):
    async with device_with(tmp_path, CODED, PASSWORD) as (device, link):
        tries = []

        def refusal(function, address):
            tries.append(address)
            return trouble if address == 10 and trouble != "silence" else None

        device.refusal, device.loses_reply = refusal, lambda _, address: address == 10
        with pytest.raises(RefusedCommandError) as failure:
            await link.write(start := order(engine=1, pulses={"engine": True}))
    assert (tries.count(10), start.pulsed) == (1, pulsed)
    assert "4711" not in str(failure.value)


@in_loop
async def test_a_device_that_stays_in_local_is_sent_no_pulse(tmp_path):
    async with device_with(tmp_path, [*CODED, row("dcs.remote", 82)], PASSWORD) as (device, link):
        with pytest.raises(RefusedCommandError, match="stays in local"):
            await link.write(order(engine=1, pulses={"engine": True}))
    assert not commands(device)


@in_loop
async def test_a_unit_that_began_to_start_while_its_device_was_woken_is_sent_no_start(tmp_path):
    async with device_with(tmp_path, [*CODED, row("units.engine.starting", 0)], PASSWORD) as (device, link):
        device.input[0] = 1
        await link.write(order(engine=1, pulses={"engine": True}))
    assert not commands(device)


@in_loop
async def test_a_live_check_sends_no_command_and_shows_no_password(tmp_path, capsys):
    async with device_with(tmp_path, [*CODED, row("series.heat_kw", 19, table="holding", unit="kW")], PASSWORD) as (
        device,
        _,
    ):
        device.holding.update({19: 0xFFFF, 20: 4711})
        assert not await asyncio.to_thread(live_check, load_plant(tmp_path / "plant.toml"))
    out = capsys.readouterr().out
    assert "not read: sent as a command" in out
    assert "4711" not in out
    assert not device.writes


@in_loop
async def test_no_start_pulse_follows_a_load_that_was_wiped(tmp_path):
    async with device_with(tmp_path, [*CODED, row(LOAD, 0, unit="%")], PASSWORD) as (device, link):
        device.on_write = lambda _, address, __: address == 80 and device.holding.update({0: 0})
        with pytest.raises(RefusedCommandError, match="wiped"):
            await link.write(order(engine=0.75, pulses={"engine": True}))
    assert commands(device) == [("holding", 0, [75])]


@in_loop
async def test_a_stop_whose_clearing_would_be_a_start_is_refused(tmp_path):
    rows = [row(START, 0, true_when="1", pulse_seconds=0), row(STOP, 0, true_when="0", pulse_seconds=1)]
    with pytest.raises(InputError, match=r"row \d+ .*clearing units\.engine\.stop_command would send .*false_when"):
        async with device_with(tmp_path, rows):
            pass
