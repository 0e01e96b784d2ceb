"""Heartbeats as devices have them: short, copied and echoed."""

import asyncio

import pytest

from controller.links.protocol import LinkError
from tests.links.devices.lists import needed, opened, order, row, write_site
from tests.links.devices.modbus_device import Device, Host
from tests.links.devices.one_device import COIL, ON, device_with
from tests.links.rig import in_loop


@pytest.mark.parametrize(("cells", "size"), [(COIL, 2), ({"max": 255}, 256), ({"min": 1, "max": 3}, 3)])
@in_loop
async def test_a_short_heartbeat_wraps_and_is_not_taken_for_a_rival_s(tmp_path, cells, size):
    async with device_with(tmp_path, [row("controller.heartbeat", 80, **cells), row(ON, 0)]) as (device, link):
        before = (await link.read()).controller_heartbeat
        await link.write(order(engine=1))
        for _ in range(size + 1):
            await link.beat(0)
            assert (await link.read()).controller_heartbeat == before
    beats, lowest = [values[0] for _, address, values in device.writes if address == 80], cells.get("min", 0)
    assert (sorted(beats[1:]), beats[0]) == (list(range(lowest, lowest + size)), beats[-1])


@in_loop
async def test_another_controller_s_heartbeat_shows(tmp_path):
    async with device_with(tmp_path, [row("controller.heartbeat", 80, **COIL), row(ON, 0)]) as (device, link):
        before = (await link.read()).controller_heartbeat
        device.coil[80] = 1
        assert (await link.read()).controller_heartbeat != before


@in_loop
async def test_a_heartbeat_can_be_the_device_s_own_count_sent_back(tmp_path):
    async with device_with(tmp_path, [row("controller.heartbeat", 80, copies_from="dcs.heartbeat"), row(ON, 0)]) as (
        device,
        link,
    ):
        await link.write(order(engine=1))
        device.on_read = lambda: None
        for count in (40_000, 40_001):
            device.input[80] = count
            await link.read()
            await link.beat(0)
            assert device.holding[80] == count


@pytest.mark.slow
@in_loop
async def test_a_device_whose_echo_stands_still_is_lost(tmp_path):
    rows = [*needed(), row("controller.heartbeat", 80), row("dcs.heartbeat_echo", 80), row(ON, 0)]
    device = Device()
    device.on_write = lambda *_: device.input.update({80: device.holding[80]})
    async with Host({1: device}) as host:
        path = write_site(tmp_path, f"[link]\nport = {host.port}", rows)
        path.write_text(path.read_text().replace("watchdog_seconds = 30", "watchdog_seconds = 1"))
        async with opened(path) as link:

            async def drive(polls):
                for _ in range(polls):
                    await link.write(order(engine=1))
                    await link.beat(0)
                    await link.read()
                    await asyncio.sleep(0.1)

            await drive(13)
            device.on_write = lambda *_: None
            with pytest.raises(LinkError, match="does not follow the heartbeat"):
                await drive(100)
