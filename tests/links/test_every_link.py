"""What holds whichever link carries it."""

import asyncio
import math
import re
from dataclasses import replace
from pathlib import Path

import pytest

from controller.base.link_kinds import LINK_KINDS
from controller.cli.live_check import live_check
from controller.links.modbus import wire
from controller.links.protocol import LinkError, Setpoints, UnitSetpoint
from tests.links.rig import SETPOINTS, command, in_loop, linked, make_plant, reaching, serving, until


@pytest.fixture(params=LINK_KINDS)
def plant(request, tmp_path):
    return make_plant(tmp_path, f'kind = "{request.param}"')


async def faulty(link, name):
    reading = await link.read()
    return reading if name in reading.faults else None


@in_loop
async def test_readings_commands_and_heartbeats_cross(plant):
    async with serving(plant) as end, linked(plant, end) as link:
        reading, state = await link.read(), end.dcs.state
        assert (reading.permissive, reading.remote, reading.faults) == (True, True, {})
        assert (reading.units, reading.levels_kwh) == (state.units, state.levels_kwh)
        assert reading.supplies_kw == state.supplies_kw
        assert reading.series == pytest.approx({"electricity_kw": 812.5, "heat_kw": 400, "cooling_kw": 703.4})
        assert end.dcs.accepted == end.dcs.beats == []

        await asyncio.gather(
            link.write(command()), link.beat(77), link.read(), link.publish_plan({"x": [1.5] * 50_000})
        )
        assert end.dcs.accepted == [SETPOINTS]

        async def echoed():
            return (await link.read()).controller_heartbeat == 77

        await until(echoed)


@in_loop
async def test_one_bad_setpoint_or_a_passed_expiry_sends_nothing(plant):
    bad = [
        replace(SETPOINTS, units={**SETPOINTS.units, "engine": UnitSetpoint(True, load)})
        for load in (0.4, 1.1, math.nan, math.inf)
    ]
    bad += [replace(SETPOINTS, discharge_kw={"tank": 950}), replace(SETPOINTS, discharge_kw={"pond": 1})]
    async with serving(plant) as end, linked(plant, end) as link:
        for refused in [*map(command, bad), command(lasts_s=-1)]:
            with pytest.raises(LinkError, match="was not sent"):
                await link.write(refused)
        await link.write(command(Setpoints({"engine": UnitSetpoint(False, 0.0)}, {"tank": 900.04})))
        (accepted,) = end.dcs.accepted
        assert (accepted.units["engine"], accepted.discharge_kw) == (UnitSetpoint(False), {"tank": 900})


@in_loop
async def test_sentinels_and_implausible_values_are_faults_and_never_zero(plant):
    async with serving(plant) as end, linked(plant, end) as link:
        end.faults.sentinels = {"heat_kw", "units.engine.running"}
        end.dcs.change(series={"electricity_kw": 2.1e9, "heat_kw": 400, "cooling_kw": -3}, levels_kwh={"tank": 4000})
        reading = await until(lambda: faulty(link, "series.heat_kw"))
    assert (reading.series, reading.levels_kwh, reading.units["engine"].running) == ({"cooling_kw": 0}, {}, None)
    assert "no value" in reading.faults["units.engine.running"]
    assert reading.faults["stores.tank.level"] == "4000 kWh is outside -300 to 3300 kWh"
    assert len(reading.faults) == 4


@in_loop
async def test_a_refusal_is_an_error_and_the_command_is_reasserted_after_a_reconnect(plant):
    async with serving(plant) as end, linked(plant, end) as link:
        end.faults.exceptions = True
        with pytest.raises(LinkError, match=r"refused.*device failure"):
            await link.write(command())
        await link.close()
        with pytest.raises(LinkError, match="No connection"):
            await link.read()
        end.faults.exceptions = False
        await link.connect()
        await link.write(command())
        await link.write(command())
        assert end.dcs.accepted == [SETPOINTS, SETPOINTS]


@in_loop
async def test_a_link_that_is_down_confirms_nothing(plant, monkeypatch):
    monkeypatch.setattr(wire, "LONGER_CONNECT_PAUSES_S", (0.01, 0.02))
    async with serving(plant) as end, linked(plant, end, timeout_seconds=1) as link:
        end.faults.down = True
        with pytest.raises(LinkError):
            await link.write(command())
        assert end.dcs.accepted == []


@in_loop
async def test_a_saved_list_passes_the_live_check_and_nothing_is_written(plant, cli):
    assert cli("points", plant.folder / "plant.toml", "--write", "--full-handshake").code == 0
    async with serving(plant) as end:
        end.dcs.change(units={name: replace(unit, starting=False) for name, unit in end.dcs.state.units.items()})
        assert await asyncio.to_thread(live_check, reaching(plant, end))
    assert end.dcs.accepted == end.dcs.beats == []


@pytest.mark.parametrize("kind", LINK_KINDS)
def test_no_source_outside_a_link_tests_for_its_kind(kind):
    root = Path(__file__).parents[2]
    asks = re.compile(rf"""kind\b.*(==|!=| in ).*["']{kind}["']|\["{kind}"\]|(links|servers)\.{kind}\b""")
    sources = [path for package in ("cogen", "controller", "plant_sim") for path in (root / package).rglob("*.py")]
    # A feed may come from a broker too, whatever the link is.
    outside = [path for path in sources if not {kind, f"{kind}.py", "feeds"} & set(path.relative_to(root).parts)]
    assert [path.name for path in outside if asks.search(path.read_text("utf-8"))] == []
