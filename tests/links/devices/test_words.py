"""Words as devices have them, from the cells of a list to what a device is sent."""

import pytest

from controller.links.protocol import RefusedCommandError
from tests.links.devices.lists import order, row
from tests.links.devices.one_device import LOAD, ON, commands, device_with
from tests.links.rig import in_loop


@in_loop
async def test_one_state_word_gives_several_flags_and_one_switch_serves_several_units(tmp_path):
    rows = [
        row("units.engine.running", 0, true_when="4 5", false_when="0 1 7"),
        row("units.engine.starting", 0, true_when="1"),
        row("units.engine.available", 0, false_when="7"),
        row("units.chiller.running", 1, bit_mask="0x70", true_when="3"),
        *(row(f"units.{name}.remote", 1, type="bit", bit=15) for name in ("engine", "chiller")),
        row(ON, 0),
        row("units.chiller.on_command", 1),
    ]
    async with device_with(tmp_path, rows) as (device, link):
        for state, flags in [
            (4, (True, False, True)),
            (1, (False, True, True)),
            (7, (False, False, False)),
            (9, (None, False, True)),
        ]:
            device.input[0] = state
            engine = (await link.read()).units["engine"]
            assert (engine.running, engine.starting, engine.available) == flags
        for word, running, remote in [(0x803F, True, True), (0x004F, False, False)]:
            device.input[1] = word
            units = (await link.read()).units
            assert (units["chiller"].running, units["chiller"].remote, units["engine"].remote) == (
                running,
                remote,
                remote,
            )


@in_loop
async def test_whole_numbers_of_64_bits(tmp_path):
    rows = [
        row("supplies.grid.power", 0, type="int64", word_order="high_first", unit="W"),
        row("series.heat_kw", 4, type="uint64", word_order="low_first", unit="W", scale="1e-6"),
        row("units.engine.running", 8, type="uint64", word_order="high_first", bit_mask="1"),
    ]
    async with device_with(tmp_path, rows) as (device, link):
        device.input.update(enumerate([0xFFFF, 0xFFFF, 0xFFFE, 0x7960, 0, 0, 0x40, 0, 0x8000, 0, 0, 1]))
        reading = await link.read()
        assert reading.supplies_kw["grid"] == pytest.approx(-100)
        assert reading.series["heat_kw"] == pytest.approx(2**38 / 1e9)
        assert reading.units["engine"].running is True
        device.input.update(enumerate([0x8000, 0, 0, 0, *[0xFFFF] * 4]))
        assert (await link.read()).faults.keys() == {"supplies.grid.power", "series.heat_kw"}


@pytest.mark.parametrize(
    ("rows", "running", "stopped"),
    [
        ([row(ON, 0, true_when="2", false_when="1")], [2], [1]),
        ([row(LOAD, 0, unit="kW", stop_value=0)], [375], [0]),
        ([row(LOAD, 0, unit="%", stop_value=0, deadband=80)], [75], [0]),
    ],
    ids=["off 1 and on 2", "zero as stop", "a stop within the deadband"],
)
@in_loop
async def test_levels_are_written_once_and_a_stop_is_no_wipe(tmp_path, rows, running, stopped):
    async with device_with(tmp_path, rows) as (device, link):
        for load in [0.75, 0.75, None, None]:
            await link.write(order(engine=load))
            assert (await link.read()).wipes == 0
    assert commands(device) == [("holding", 0, running), ("holding", 0, stopped)]


@in_loop
async def test_a_value_is_written_in_another_word_order_than_it_reads_back_in(tmp_path):
    cells = {"type": "float32", "word_order": "high_first", "write_word_order": "low_first", "unit": "%"}
    async with device_with(tmp_path, [row(ON, 5), row(LOAD, 0, **cells)]) as (device, link):
        device.on_write = lambda _, address, words: address or device.holding.update(enumerate(reversed(words)))
        await link.write(order(engine=0.75))
        await link.write(order(engine=0.75))
    assert commands(device) == [("holding", 0, [0, 0x4296]), ("holding", 5, [1])]


@in_loop
async def test_a_level_that_the_device_clears_is_refused_with_the_mend(tmp_path):
    async with device_with(tmp_path, [row(ON, 0)]) as (device, link):
        device.on_write = lambda *_: device.holding.clear()
        with pytest.raises(RefusedCommandError, match="use start_command and stop_command"):
            await link.write(order(engine=1))


STARTS_AT_0 = [[row(ON, 0)], [row(LOAD, 0, unit="%", stop_value=0)]]


@pytest.mark.parametrize("rows", STARTS_AT_0, ids=["on_command", "stop_value"])
@in_loop
async def test_without_a_commit_a_start_waits_for_a_stop_to_read_back(tmp_path, rows):
    async with device_with(tmp_path, [*rows, row("units.chiller.on_command", 5)]) as (device, link):
        await link.write(order(engine=None, chiller=1))
        device.on_write = lambda *_: device.holding.update({5: 1})
        with pytest.raises(RefusedCommandError, match=r"chiller\.on_command was set to 0"):
            await link.write(order(engine=1, chiller=None))
        await link.beat(1)
        assert (device.holding[0], device.holding[80]) == (0, 0)
        device.on_write = lambda *_: None
        await link.write(order(engine=1, chiller=None))
    assert [address for _, address, _ in device.writes] == [5, 5, 5, 0]


@pytest.mark.parametrize("echo", [[], [row("dcs.commit_echo", 2)]], ids=["no echo", "echo"])
@in_loop
async def test_a_set_point_that_changes_under_the_commit_is_not_confirmed(tmp_path, echo):
    def take_another_load(_, address, values):
        if address == 2:
            device.input[2], device.holding[1] = values[0], 60

    rows = [row(ON, 0), row(LOAD, 1, unit="%"), row("controller.commit", 2), *echo]
    async with device_with(tmp_path, rows) as (device, link):
        device.on_write = take_another_load
        with pytest.raises(RefusedCommandError, match="set to 75 % but reads back as 60 %"):
            await link.write(order(engine=0.75))
