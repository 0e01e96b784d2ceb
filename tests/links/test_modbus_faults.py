"""Modbus devices that are slow, silent or wrong, and connections that break."""

import asyncio
import socket
import threading

import pytest

from controller.base.clock import Clock
from controller.links.factory import open_link
from controller.links.modbus.registers import Cell
from controller.links.protocol import LinkError, Setpoints, UnitSetpoint
from tests.links.rig import (
    FIXED_MAP,
    RELEASE_1,
    SETPOINTS,
    command,
    edit,
    in_loop,
    intercept,
    linked,
    make_plant,
    serving,
    until,
)

WRITE_COILS, WRITE_REGISTERS = 15, 16
COMMIT_CELL = Cell(1, "holding", 1)


@pytest.fixture
def plant(tmp_path):
    return make_plant(tmp_path, points=RELEASE_1 / "points.csv")


@pytest.fixture
def fixed(tmp_path):
    return make_plant(tmp_path, points=FIXED_MAP)


def break_at(end, wanted_function, wanted_address):
    async def hang_up_once(_, function, address):
        if requests.count((_, function, address)) == 1 and (function, address) == (wanted_function, wanted_address):
            raise ConnectionError

    requests = intercept(end, hang_up_once)


@in_loop
async def test_a_slow_write_is_sent_once_and_the_connection_is_closed(plant):
    async def delay_writes(_, function, __):
        if function == WRITE_REGISTERS:
            await gave_up.wait()

    gave_up = asyncio.Event()
    async with serving(plant) as end, linked(plant, end, timeout_seconds=1) as link:
        requests = intercept(end, delay_writes)
        with pytest.raises(LinkError, match="did not answer a write"):
            await link.beat(5)
        gave_up.set()
        await until(lambda: not end._connections)
        with pytest.raises(LinkError, match="No connection"):
            await link.read()
    assert (requests, end.dcs.beats) == ([(1, WRITE_REGISTERS, 0)], [5])


@in_loop
async def test_the_slow_fault_outlasts_the_time_out_and_exceptions_fail_a_read(tmp_path):
    plant = make_plant(tmp_path, "timeout_seconds = 2")
    async with serving(plant) as end, linked(plant, end) as patient, linked(plant, end, timeout_seconds=0.3) as link:
        await link.read()
        end.faults.exceptions = True
        with pytest.raises(LinkError, match=r"exception 4 \(device failure\)"):
            await patient.read()
        end.faults.exceptions, end.faults.slow = False, True
        with pytest.raises(LinkError, match="did not answer"):
            await link.read()
        assert end.slow_delay_s > 2


@in_loop
async def test_a_setpoint_that_does_not_read_back_is_never_committed(plant):
    async def forget_the_engines_load(*_):
        end._image[Cell(1, "holding", 3)] = 0x4248

    async with serving(plant) as end, linked(plant, end, timeout_seconds=2) as link:
        intercept(end, forget_the_engines_load)
        with pytest.raises(LinkError, match=r"engine\.load_command was set to 75 % but reads back as 50 %"):
            await link.write(command())
    assert (end.dcs.accepted, end.writes[COMMIT_CELL]) == ([], 0)


@in_loop
async def test_a_broken_command_is_not_applied_then_or_with_the_next(plant):
    async with serving(plant) as end, linked(plant, end) as link:
        await link.write(command())
        break_at(end, WRITE_REGISTERS, 2)
        with pytest.raises(LinkError, match="was lost"):
            await link.write(command(Setpoints({"engine": UnitSetpoint(False)}, {"tank": 100})))
        assert (end.dcs.accepted, end.writes[Cell(1, "holding", 9)]) == ([SETPOINTS], 2)
        await link.connect()
        await link.write(command(Setpoints({"engine": UnitSetpoint(False)})))
    assert end.dcs.accepted[1].discharge_kw == {"tank": -250}


@in_loop
async def test_without_a_commit_point_starts_go_last_and_half_a_command_stops_the_heartbeat(fixed):
    async with serving(fixed) as end, linked(fixed, end) as link:
        break_at(end, WRITE_COILS, 0)
        with pytest.raises(LinkError):
            await link.write(command())
        assert [setpoints.units["chiller"].on for setpoints in end.dcs.accepted] == [False]
        await link.connect()
        await link.beat(1)
        await link.write(command())
        await link.beat(2)
    assert end.dcs.beats == [2]


@in_loop
async def test_a_stall_of_this_process_is_not_taken_for_a_silent_dcs(plant):
    async def stall_once(*_):
        if len(requests) == 1:
            threading.Event().wait(1.2)
            await asyncio.sleep(0.01)

    async with serving(plant) as end, linked(plant, end, timeout_seconds=1) as link:
        requests = intercept(end, stall_once)
        assert (await link.read()).permissive


@in_loop
async def test_a_silent_meter_costs_only_its_own_points(fixed):
    async def ignore_the_meter(device, *_):
        if device == 9:
            await asyncio.Event().wait()

    async with serving(fixed) as end, linked(fixed, end, timeout_seconds=1) as link:
        requests = intercept(end, ignore_the_meter)
        for _ in range(2):
            assert (await link.read()).faults == {"series.electricity_kw": "Device 9 does not answer"}
        await link.write(command())
    assert [device for device, *_ in requests].count(9) == 1


@in_loop
async def test_a_refused_block_costs_only_its_own_points(plant):
    async with serving(plant) as end:
        edit(plant.folder / "points.csv", {"series.heat_kw": {"address": "900"}})
        async with linked(plant, end) as link:
            reading = await link.read()
    assert list(reading.faults) == ["series.heat_kw"]
    assert "illegal address" in reading.faults["series.heat_kw"]


@pytest.mark.parametrize("body", [b"\x04\xf0\x00", b"\x63\x00", b"\x04"])
@in_loop
async def test_a_malformed_reply_loses_the_link_without_a_traceback(tmp_path, caplog, body):
    async def answer(reader, writer):
        request = await reader.readexactly(12)
        writer.write(request[:4] + (1 + len(body)).to_bytes(2) + request[6:7] + body)
        await reader.read()
        writer.close()

    async with await asyncio.start_server(answer, "127.0.0.1") as server:
        port = server.sockets[0].getsockname()[1]
        link = open_link(make_plant(tmp_path, f"port = {port}\ntimeout_seconds = 30"), Clock())
        await link.connect()
        with pytest.raises(LinkError, match="not valid Modbus"):
            await link.read()
    assert not caplog.records


@in_loop
async def test_it_connects_after_a_failed_first_attempt(tmp_path):
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        port = reserved.getsockname()[1]
        plant = make_plant(tmp_path, f"port = {port}\ntimeout_seconds = 30")
        link = open_link(plant, Clock())
        with pytest.raises(LinkError, match=f"No connection to the DCS at 127.0.0.1:{port}"):
            await link.connect()
    async with serving(plant, port=port):
        await link.connect()
        assert (await link.read()).permissive
        await link.close()
