"""The handshake, against a DCS that does just what the manual says."""

import struct
from dataclasses import replace

import pytest

from controller.links.modbus.registers import Cell, unpack
from controller.links.points.gaps import gaps_in
from controller.links.points.point_list import checked_points
from controller.links.protocol import RefusedCommandError, Setpoints, UnitSetpoint, WithdrawnCommandError
from controller.plant.file import load_plant
from tests.links.rig import (
    RELEASE_1,
    SETPOINTS,
    command,
    edit,
    in_loop,
    intercept,
    linked,
    make_plant,
    read_rows,
    serving,
    write_plant,
)

ENGINE_OFF = replace(SETPOINTS, units={**SETPOINTS.units, "engine": UnitSetpoint(False)})
ALL_OFF = Setpoints(dict.fromkeys(SETPOINTS.units, UnitSetpoint(False)), {"tank": 0})
COMMIT_CELL = Cell(1, "holding", 1)
LISTS = {"modbus": "points.csv", "mqtt": "points-mqtt.csv"}


@pytest.fixture
def plant(tmp_path):
    return make_plant(tmp_path, points=RELEASE_1 / "points.csv")


@pytest.fixture
def full(cli, tmp_path):
    path = write_plant(tmp_path)
    assert cli("points", path, "--write", "--full-handshake").code == 0
    return load_plant(path)


def altered(folder, kind, old, new):
    path = write_plant(folder, f'kind = "{kind}"', RELEASE_1 / LISTS[kind])
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new, 1))
    return load_plant(path)


@pytest.mark.parametrize("kind", LISTS)
@pytest.mark.parametrize("options", [[], ["--full-handshake"]])
def test_a_generated_list_has_every_place_of_the_first_release(cli, tmp_path, kind, options):
    cli("points", write_plant(tmp_path, f'kind = "{kind}"'), "--write", *options)
    first, now = read_rows(RELEASE_1 / LISTS[kind]), read_rows(tmp_path / LISTS[kind])
    assert {name: now[name] for name in first} == first
    assert {bool(row.get("address") or row.get("topic")) for name, row in now.items() if name not in first} == {
        bool(options)
    }


@in_loop
async def test_a_start_sequence_is_read_where_it_is_listed(full):
    async with serving(full) as end, linked(full, end) as link:
        units = {name: replace(unit, starting=name == "chiller") for name, unit in end.dcs.state.units.items()}
        end.dcs.change(units=units)
        reading = await link.read()
    assert (reading.units, reading.faults) == (units, {})


@pytest.mark.parametrize("kind", LISTS)
@in_loop
async def test_a_dcs_that_checks_every_range_takes_a_command_with_a_stopped_unit(tmp_path, kind):
    plant = make_plant(tmp_path, f'kind = "{kind}"', RELEASE_1 / LISTS[kind])
    async with serving(plant) as end, linked(plant, end) as link:
        end.faults.first_handshake = True
        await link.write(command(ENGINE_OFF))
    assert end.dcs.accepted == [ENGINE_OFF]


@pytest.mark.parametrize(("lowest", "listed"), [(0.503, "50.3"), (2 / 3, "66.6667")])
def test_a_set_point_at_its_limit_is_inside_the_listed_range_as_a_float32(tmp_path, lowest, listed):
    plant = altered(tmp_path, "modbus", "load = [0.5,", f"load = [{lowest},")
    edit(tmp_path / "points.csv", {"units.engine.load_command": {"min": listed}})
    (sent,) = struct.unpack("f", struct.pack("f", checked_points(plant)["units.engine.load_command"].encode(lowest)))
    assert float(listed) <= sent < float(listed) + 1e-4


@in_loop
async def test_with_the_echo_only_a_command_that_was_taken_is_confirmed(full):
    async with serving(full) as end, linked(full, end, timeout_seconds=0.5) as link:
        assert await link.write(command()) is None
        end.faults.refusing = True
        with pytest.raises(RefusedCommandError, match="stays at 1 after commit 2"):
            await link.write(command(ENGINE_OFF))
        end.faults.refusing = False
        await link.write(command(ENGINE_OFF))
    assert end.dcs.accepted == [SETPOINTS, ENGINE_OFF]


@in_loop
async def test_without_the_echo_a_confirmation_says_what_it_is_worth(plant):
    async with serving(plant) as end, linked(plant, end) as link:
        end.faults.refusing = True
        assert "read back only" in await link.write(command())
    assert end.dcs.accepted == []


@in_loop
async def test_a_commit_is_never_0_nor_what_the_echo_already_shows(full):
    async with serving(full) as end, linked(full, end) as link:
        end._image[COMMIT_CELL] = end._program.last_commit = 32767
        end._program.commit_echo = 1
        await link.write(command())
    assert (end._image[COMMIT_CELL], end.dcs.accepted) == (2, [SETPOINTS])


@in_loop
async def test_a_wipe_is_no_command_is_counted_once_and_is_mended_by_the_next_command(plant):
    async with serving(plant) as end, linked(plant, end) as link:
        await link.write(command())
        end.faults.wiped = True
        assert [(await link.read()).wipes for _ in range(2)] == [1, 1]
        assert end.dcs.accepted == [SETPOINTS]
        await link.write(command())
    assert (end._image[COMMIT_CELL], end.dcs.accepted) == (2, [SETPOINTS] * 2)


@pytest.mark.parametrize("request_number", range(1, 6))
@in_loop
async def test_a_wipe_at_any_moment_of_a_command_fails_it(plant, request_number):
    async def wipe(*_):
        if len(requests) == request_number:
            end.faults.wiped = True
            end._follow_faults()

    async with serving(plant) as end, linked(plant, end) as link:
        await link.write(command())
        requests = intercept(end, wipe)
        with pytest.raises(RefusedCommandError, match="wiped"):
            await link.write(command(ENGINE_OFF))
        assert (await link.read()).wipes == 1


@in_loop
async def test_without_a_commit_point_our_own_zeros_are_no_wipe(plant):
    unlisted = ["controller.commit", "units.engine.load_command", "units.chiller.load_command"]
    edit(plant.folder / "points.csv", dict.fromkeys(unlisted))
    async with serving(plant) as end, linked(plant, end) as link:
        for setpoints in (SETPOINTS, ALL_OFF, SETPOINTS):
            await link.write(command(setpoints))
            assert (await link.read()).wipes == 0
        end.faults.wiped = True
        assert (await link.read()).wipes == 1
    assert end.dcs.accepted[-1] == ALL_OFF


@in_loop
async def test_an_objection_while_the_set_points_are_written_withdraws_the_command(plant):
    async with serving(plant) as end, linked(plant, end) as link:
        with pytest.raises(WithdrawnCommandError, match="an order"):
            await link.write(replace(command(), objection=lambda: "an order" if end.writes else None))
    assert (end.dcs.accepted, end.writes[COMMIT_CELL]) == ([], 0)


@pytest.mark.parametrize("kind", LISTS)
@in_loop
async def test_a_load_in_kw_is_a_share_of_what_the_weather_leaves(tmp_path, kind):
    derating = "[units.engine]\noutdoor = { temperature_c = [15, 25], capacity = [1, 0.8] }"
    plant = altered(tmp_path, kind, "[units.engine]", derating)
    in_kw = {"unit": "kW", "min": "", "max": ""}
    place = {"address": "90"} if kind == "modbus" else {"topic": "{prefix}/state"}
    edit(
        tmp_path / LISTS[kind],
        {"units.engine.load": in_kw, "units.engine.load_command": in_kw, "series.outdoor_c": place},
    )
    points = checked_points(plant)
    assert points["units.engine.load_command"].derated(0.8).encode(0.5) == pytest.approx(0.8 * 250)
    async with serving(plant) as end, linked(plant, end) as link:
        assert {p.name: raw for p, raw in end.raw_readings()}["units.engine.load"] == pytest.approx(250)
        assert (await link.read()).units["engine"].load == pytest.approx(0.625)
        for load in (0.5, 0.75):
            await link.write(command(Setpoints({"engine": UnitSetpoint(True, load, capacity=0.8)})))
            assert end.dcs.accepted[-1].units["engine"].load == pytest.approx(load)

    edit(tmp_path / LISTS[kind], {"units.engine.load_command": {"min": "250"}})
    assert checked_points(plant)["units.engine.load_command"].derated(0.8).encode(0.5) == 250


@in_loop
async def test_a_derated_load_under_the_rating_is_pointed_out_and_does_not_outlast_a_stop(tmp_path):
    derating = "[units.engine]\noutdoor = { temperature_c = [15, 25], capacity = [1, 0.8] }"
    plant = altered(tmp_path, "modbus", "[units.engine]", derating)
    edit(tmp_path / "points.csv", {"units.engine.load_command": {"unit": "kW", "min": "", "max": ""}})
    points = checked_points(plant)
    assert any("follows the weather from 200 to 500 kW" in gap for gap in gaps_in(plant, points))
    async with serving(plant) as end, linked(plant, end) as link:
        await link.write(command(Setpoints({"engine": UnitSetpoint(True, 0.5, capacity=0.8)})))
        await link.write(command(ENGINE_OFF))
    assert unpack(points["units.engine.load_command"].row, end._image) == 250
