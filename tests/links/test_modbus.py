"""Modbus over real sockets: an integrator's fixed map, an independent client, and what is written where."""

import asyncio
import re
from dataclasses import replace

import pytest

from controller.base.clock import Clock
from controller.base.errors import InputError
from controller.links.factory import open_link
from controller.links.modbus.registers import Cell
from controller.links.protocol import Setpoints, UnitReading, UnitSetpoint
from tests.links.rig import (
    FIXED_MAP,
    KW_PER_TON,
    RELEASE_1,
    SETPOINTS,
    command,
    edit,
    in_loop,
    linked,
    make_plant,
    serving,
)

COMMIT_CELL = Cell(1, "holding", 1)


@pytest.fixture
def plant(tmp_path):
    return make_plant(tmp_path, points=RELEASE_1 / "points.csv")


@pytest.fixture
def fixed(tmp_path):
    return make_plant(tmp_path, points=FIXED_MAP)


@pytest.fixture
def mbpoll(system_tool):
    program = system_tool("mbpoll")

    async def run(end, options, *values):
        arguments = ["-1", "-o", "10", "-p", str(end.port), *options.split(), "127.0.0.1", *values]
        process = await asyncio.create_subprocess_exec(program, *arguments, stdout=-1, stderr=-2)
        output = (await process.communicate())[0].decode()
        return [float(value) for value in re.findall(r"^\[\d+\]:\s+(\S+)", output, re.MULTILINE)] or output

    return run


@in_loop
async def test_mbpoll_reads_the_setpoints_back(plant, mbpoll):
    async with serving(plant) as end, linked(plant, end) as link:
        await link.write(command())
        assert await mbpoll(end, "-0 -t 4 -r 5") == [1]
        assert await mbpoll(end, "-0 -B -t 4:float -r 3") == [75]
        assert await mbpoll(end, "-0 -B -t 4:float -r 9") == [-250]
        assert await mbpoll(end, "-0 -B -t 3:float -r 24 -c 2") == [812.5, 400]


@in_loop
async def test_a_fixed_map_holds_on_the_wire_what_its_manual_says(fixed, mbpoll):
    async with serving(fixed) as end, linked(fixed, end) as link:
        await link.write(command())
        # mbpoll counts from 1 and takes the low word first, like this map.
        assert await mbpoll(end, "-a 7 -t 4 -r 2 -c 3") == [0x0201, 3, 3125]
        assert await mbpoll(end, "-a 7 -t 3 -r 11 -c 2") == [5000, 770]
        assert await mbpoll(end, "-a 7 -t 3:float -r 13") == pytest.approx([200], abs=0.01)
        assert await mbpoll(end, "-a 9 -t 3:int -r 101") == [812_500]
        assert await mbpoll(end, "-a 7 -t 4 -r 111 -c 2") == [375, 50]
        assert await mbpoll(end, "-a 7 -t 4:int -r 113") == [-7109]
        assert await mbpoll(end, "-a 7 -t 0 -r 1 -c 2") == [1, 1]
        reading = await link.read()
    assert reading.faults == {}
    assert reading.series == pytest.approx({"electricity_kw": 812.5, "cooling_kw": 703.4, "outdoor_c": 25})
    assert reading.levels_kwh == pytest.approx({"tank": 1500})
    assert reading.units["engine"] == UnitReading(running=True, load=0.625, available=True)
    assert reading.units["boiler"] == UnitReading(running=True)
    assert end.dcs.accepted[-1].units == {name: SETPOINTS.units[name] for name in ("engine", "chiller")}
    assert end.dcs.accepted[-1].discharge_kw == pytest.approx({"tank": -71.09 * KW_PER_TON})


@in_loop
async def test_the_simulator_refuses_what_a_careful_dcs_would(fixed, mbpoll):
    async with serving(fixed) as end:
        assert "Illegal data value" in await mbpoll(end, "-a 7 -t 4 -r 111", "501")
        assert "Illegal data address" in await mbpoll(end, "-a 7 -t 4 -r 113", "5")
        assert "Illegal data address" in await mbpoll(end, "-a 7 -t 4 -r 4", "5")
        assert "Illegal data address" in await mbpoll(end, "-a 7 -t 4 -r 4 -c 2")
        assert end.dcs.accepted == []


@in_loop
async def test_a_lenient_simulator_takes_one_set_point_and_a_commit(plant, mbpoll):
    async with serving(plant) as end:
        end.be_lenient()
        await mbpoll(end, "-a 1 -0 -t 4:float -B -r 3", "80")
        await mbpoll(end, "-a 1 -0 -t 4 -r 1", "1")
        await mbpoll(end, "-a 1 -0 -t 4:float -B -r 3", "20")
        assert "Illegal data value" in await mbpoll(end, "-a 1 -0 -t 4 -r 1", "2")
    units = {"engine": UnitSetpoint(True, 0.8), "chiller": UnitSetpoint(False), "boiler": UnitSetpoint(True)}
    assert end.dcs.accepted == [Setpoints(units, {"tank": 0})]


@in_loop
async def test_integer_sentinels_are_caught_before_scaling(fixed):
    async with serving(fixed) as end, linked(fixed, end) as link:
        end.faults.sentinels = {"electricity_kw", "outdoor_c", "tank", "dcs.permissive"}
        reading = await link.read()
        assert reading.faults["series.electricity_kw"] == "the DCS has no value for it (raw 2147483647)"
        assert reading.faults["series.outdoor_c"] == "the DCS has no value for it (raw -32768)"
        assert (list(reading.series), reading.levels_kwh) == (["cooling_kw"], {})
        assert (reading.permissive, reading.remote) == (None, None)
        end.faults.sentinels = set()
        assert (await link.read()).faults == {}


@in_loop
async def test_only_changed_setpoints_wear_the_memory(plant):
    async with serving(plant) as end, linked(plant, end) as link:
        await link.write(command())
        end.writes.clear()
        await link.connect()
        await link.write(command())
        await link.write(command(replace(SETPOINTS, discharge_kw={"tank": 100})))
    assert end.writes == {COMMIT_CELL: 2, Cell(1, "holding", 9): 1, Cell(1, "holding", 10): 1}


@in_loop
async def test_the_deadband_spares_small_changes_and_rounding_stays_within_limits(fixed):
    async with serving(fixed) as end, linked(fixed, end) as link:
        for load in (0.75, 0.755, 0.8):
            await link.write(command(Setpoints({"engine": UnitSetpoint(True, load)})))
        await link.write(command(Setpoints({"chiller": UnitSetpoint(True, 0.333)})))
    assert end.writes[Cell(7, "holding", 110)] == 2
    assert end.dcs.accepted[-1].units["chiller"].load == pytest.approx(0.34)


@in_loop
async def test_neighbouring_setpoints_without_a_commit_point_go_in_one_request(plant):
    edit(plant.folder / "points.csv", {"controller.commit": None})
    async with serving(plant) as end, linked(plant, end) as link:
        await link.write(command())
    assert end.dcs.accepted == [SETPOINTS]


@in_loop
async def test_command_bits_leave_the_rest_of_their_register_alone(plant):
    word = {"address": "50", "type": "bit"}
    bits = {"units.engine.on_command": word | {"bit": "0"}, "units.chiller.on_command": word | {"bit": "3"}}
    edit(plant.folder / "points.csv", bits)
    async with serving(plant) as end, linked(plant, end) as link:
        end._image[Cell(1, "holding", 50)] = 0x8001
        await link.write(command(Setpoints({"engine": UnitSetpoint(False), "chiller": UnitSetpoint(True, 0.5)})))
    assert end._image[Cell(1, "holding", 50)] == 0x8008


@in_loop
async def test_an_on_off_only_site(plant):
    analog = ["units.engine.load_command", "units.chiller.load_command", "stores.tank.discharge_command"]
    edit(plant.folder / "points.csv", {name: {"address": ""} for name in analog})
    async with serving(plant) as end, linked(plant, end) as link:
        await link.write(command())
    assert end.dcs.accepted == [Setpoints(dict.fromkeys(SETPOINTS.units, UnitSetpoint(True)))]


@in_loop
async def test_a_unit_without_a_command_point_reads_as_local_and_is_sent_nothing(plant):
    edit(plant.folder / "points.csv", {"units.engine.on_command": {"address": ""}})
    async with serving(plant) as end, linked(plant, end) as link:
        assert (await link.read()).units["engine"].remote is False
        await link.write(command())
    assert not end.writes[Cell(1, "holding", 3)]


@in_loop
async def test_a_small_device_with_one_connection_and_single_writes(tmp_path):
    plant = make_plant(tmp_path, "[link.modbus]\nmax_registers = 5\nsingle_writes = true")
    async with serving(plant, most_connections=1) as end, linked(plant, end) as link:
        reading, *_ = await asyncio.gather(link.read(), link.write(command()), link.beat(1), link.read())
        assert len(end._connections) == 1
    assert (reading.faults, end.dcs.accepted, end.dcs.beats) == ({}, [SETPOINTS], [1])


def test_a_remote_dcs_is_never_addressed_by_a_generated_list(tmp_path):
    with pytest.raises(InputError, match="needs a saved point list"):
        open_link(make_plant(tmp_path, 'host = "dcs.invalid"'), Clock())
