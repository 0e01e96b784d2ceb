"""Modbus gateways that are busy, slow or deaf, and meters behind them that are dead."""

import asyncio
from dataclasses import replace
from itertools import pairwise

import pytest

from controller.base.clock import loop_seconds
from controller.cli.live_check import live_check
from controller.links.modbus import wire
from controller.links.protocol import BusyError
from tests.links.rig import (
    RELEASE_1,
    SETPOINTS,
    command,
    edit,
    in_loop,
    intercept,
    linked,
    make_plant,
    reaching,
    serving,
    until,
)

METERS = ["series.electricity_kw", "series.heat_kw", "series.cooling_kw", "supplies.grid.power", "supplies.gas.power"]


def with_meters(folder, link=""):
    plant = make_plant(folder, link, RELEASE_1 / "points.csv")
    edit(folder / "points.csv", {name: {"device": str(device)} for device, name in enumerate(METERS, 2)})
    return plant


@pytest.mark.parametrize("share", [0.06, 0.3])
@in_loop
async def test_busy_replies_cost_no_command_and_no_point(tmp_path, monkeypatch, share):
    monkeypatch.setattr(wire, "RETRY_PAUSES_S", (0,) * len(wire.RETRY_PAUSES_S))
    plant = with_meters(tmp_path)
    sent = [replace(SETPOINTS, discharge_kw={"tank": flow_kw}) for flow_kw in range(1, 13)]
    async with serving(plant) as end, linked(plant, end) as link:
        await link.read()
        end.faults.busy_share = share
        for setpoints in sent:
            await link.write(command(setpoints))
            assert (await link.read()).faults == {}
    assert end.dcs.accepted == sent


@in_loop
async def test_a_command_waits_out_a_busy_spell_but_not_past_its_expiry(tmp_path):
    plant = make_plant(tmp_path)
    async with serving(plant) as end, linked(plant, end) as link:
        end.faults.busy_share = 1
        with pytest.raises(BusyError):
            await link.write(command(lasts_s=0.1))
        requests = intercept(end)
        writing = asyncio.create_task(link.write(command()))
        await until(lambda: len(requests) > 1 + len(wire.RETRY_PAUSES_S))
        end.faults.busy_share = 0
        await writing
    assert end.dcs.accepted == [SETPOINTS]


@in_loop
async def test_a_poll_waits_for_one_dead_meter_and_it_is_then_rested(tmp_path, monkeypatch):
    monkeypatch.setattr(wire, "LONGEST_RETRYING_S", 0.05)
    plant = with_meters(tmp_path, "timeout_seconds = 0.12\n[control]\npoll_seconds = 0.05")
    async with serving(plant, most_connections=1) as end, linked(plant, end) as link:
        end.faults.dead_meters = True
        requests, asked = intercept(end), []
        for _ in range(len(METERS) + 3):
            reading = await link.read()
            asked.append([device for device, *_ in requests if device != 1])
            requests.clear()
    assert asked == [[2], [3], [4], [5], [6], [], [], []]
    assert reading.faults == {name: f"Device {device} does not answer" for device, name in enumerate(METERS, 2)}
    assert reading.permissive


@in_loop
async def test_a_dead_meter_is_read_again_after_its_rest(tmp_path, monkeypatch):
    async def is_sound():
        return not (await link.read()).faults

    monkeypatch.setattr(wire, "LONGEST_RETRYING_S", 0)
    plant = with_meters(tmp_path, "timeout_seconds = 0.01")
    async with serving(plant) as end, linked(plant, end, stale_after_seconds=0.2) as link:
        end.faults.dead_meters = True
        assert not await is_sound()
        end.faults.dead_meters = False
        await until(is_sound)


@pytest.mark.slow
@in_loop
async def test_a_device_that_is_deaf_at_first_links_with_no_setting(tmp_path, monkeypatch):
    monkeypatch.setattr(wire, "LONGER_CONNECT_PAUSES_S", (0.3, 1))
    plant = make_plant(tmp_path)
    async with serving(plant) as end:
        end.faults.deaf_s = 0.2
        async with linked(plant, end, timeout_seconds=0.3) as link:
            assert (await link.read()).permissive
        assert await asyncio.to_thread(live_check, reaching(plant, end, timeout_seconds=0.3))


@in_loop
async def test_the_pauses_are_kept(tmp_path):
    async def note(*_):
        times_s.append(loop_seconds())

    plant = make_plant(tmp_path, "[link.modbus]\nconnect_pause_seconds = 0.2\nrequest_pause_seconds = 0.03")
    times_s = [loop_seconds()]
    async with serving(plant) as end, linked(plant, end) as link:
        intercept(end, note)
        await asyncio.gather(link.read(), link.beat(1), link.write(command()))
    first_s, *others_s = (later - earlier for earlier, later in pairwise(times_s))
    assert first_s >= 0.2
    assert min(others_s) >= 0.03
