"""Writing to node-opcua: types, order, refusals and the commit."""

from dataclasses import replace

import pytest

from controller.links.protocol import RefusedCommandError, Setpoints, UnitSetpoint, WithdrawnCommandError
from tests.links.opcua.node_site import NODE, ON, connected
from tests.links.rig import command, in_loop

pytestmark = pytest.mark.slow


@in_loop
async def test_readings_arrive_and_a_command_is_written_in_each_nodes_type_with_the_commit_last(peer, site):
    async with connected(site()) as link:
        reading = await link.read()
        assert (reading.faults, reading.levels_kwh, reading.series) == ({}, {"tank": 1500}, {"heat_kw": 400})
        engine = reading.units["engine"]
        assert (engine.running, engine.available, engine.load) == (True, True, 0.625)
        assert await link.write(command(ON)) is None
        await link.beat(77)
        writes = peer("writes")
        assert sorted(writes[:3]) == [
            ["ChillerSet", "Float", pytest.approx(66.7)],
            ["PowerSet", "UInt16", 3750],
            ["TankSet", "Double", -250],
        ]
        assert sorted(writes[3:5]) == [["ChillerRun", "Byte", 1], ["Run", "Boolean", True]]
        assert writes[5:] == [["Commit", "Int16", 1], ["Watchdog", "Int16", 77]]
        await link.write(command(ON))
        assert peer("writes") == [["Commit", "Int16", 2]]
        peer("set", name="Commit", value=0)
        assert (await link.read()).wipes == 1
    assert peer("sessions") == 0


@in_loop
async def test_one_refused_node_leaves_the_command_uncommitted_and_no_unit_switched(peer, site):
    async with connected(site()) as link:
        peer("refuse", ChillerSet="BadOutOfRange")
        with pytest.raises(RefusedCommandError, match=r"chiller.load_command: out of range \(BadOutOfRange\)"):
            await link.write(command(ON))
        assert {name for name, _, _ in peer("writes")} == {"PowerSet", "TankSet"}
        peer("refuse", ChillerSet="GoodCompletesAsynchronously")
        with pytest.raises(RefusedCommandError, match=r"set to 66.7 % but reads back as 0 %"):
            await link.write(command(ON))
        assert "Commit" not in {name for name, _, _ in peer("writes")}
        peer("refuse", echo=True)
        with pytest.raises(RefusedCommandError, match="commit_echo stays at 0"):
            await link.write(command(ON))


@in_loop
async def test_without_a_commit_the_heartbeat_waits_for_a_whole_command(peer, site):
    async with connected(site(changes={"controller.commit": None, "dcs.commit_echo": None})) as link:
        peer("refuse", ChillerRun="BadNoCommunication")
        with pytest.raises(RefusedCommandError):
            await link.write(command(ON))
        peer("writes")
        await link.beat(5)
        assert peer("writes") == []
        peer("refuse", {})
        assert "read back only" in await link.write(command(ON))
        await link.beat(6)
        assert peer("writes") == [["ChillerRun", "Byte", 1], ["Watchdog", "Int16", 6]]


@pytest.mark.parametrize("status", ["BadInvalidState", "GoodCompletesAsynchronously"])
@in_loop
async def test_without_a_commit_no_unit_starts_until_the_stops_are_taken(peer, site, status):
    peer("set", name="ChillerRun", value=1)
    swap = Setpoints({"engine": UnitSetpoint(True, 0.75), "chiller": UnitSetpoint(False)}, {})
    async with connected(site(changes={"controller.commit": None, "dcs.commit_echo": None})) as link:
        peer("refuse", ChillerRun=status)
        with pytest.raises(RefusedCommandError, match=r"chiller\.on_command"):
            await link.write(command(swap))
        assert "Run" not in {name for name, _, _ in peer("writes")}
        peer("refuse", {})
        await link.write(command(swap))
        assert peer("writes") == [["ChillerRun", "Byte", 0], ["Run", "Boolean", True]]


@in_loop
async def test_a_command_is_not_confirmed_by_an_old_echo_or_with_a_setpoint_that_the_plc_changed(peer, site):
    peer("set", name="CommitEcho", value=1, status="BadNoCommunication")
    async with connected(site()) as link:
        peer("refuse", echo=True, atCommit={"name": "CommitEcho", "value": 1})
        with pytest.raises(RefusedCommandError, match="commit_echo stays at 1"):
            await link.write(command(ON))
        peer("refuse", atCommit={"name": "PowerSet", "value": 3000})
        with pytest.raises(RefusedCommandError, match="set to 375 kW but reads back as 300 kW"):
            await link.write(command(ON))
        peer("refuse", {})
        peer("set", name="CommitEcho", value=0, status="BadWaitingForInitialData")
        assert await link.write(command(ON)) is None


@in_loop
async def test_a_commit_is_not_its_own_echo_under_another_spelling(peer, site):
    async with connected(site(changes={"dcs.commit_echo": {"node": "ns=3;s=Commit"}})) as link:
        with pytest.raises(RefusedCommandError, match=r"has the node of dcs\.commit_echo"):
            await link.write(command(ON))
    assert peer("writes") == []


@in_loop
async def test_a_command_that_is_withdrawn_or_wiped_before_its_commit_is_not_committed(peer, site):
    async with connected(site()) as link:
        await link.write(command(ON))
        off = command(Setpoints({"engine": UnitSetpoint(False)}, {}))
        peer("writes")
        with pytest.raises(WithdrawnCommandError):
            await link.write(replace(off, objection=iter([None, "an order came"]).__next__))
        assert peer("writes") == [["Run", "Boolean", False]]
        peer("set", name="Commit", value=0)
        with pytest.raises(RefusedCommandError, match="wiped"):
            await link.write(off)
        assert peer("writes") == []


@pytest.mark.parametrize(
    ("node", "why"), [("Narrow", "Byte: its type cannot hold"), ("Fixed", "does not let"), ("Gone", "no such variable")]
)
@in_loop
async def test_a_node_that_cannot_take_its_setpoint_stops_the_whole_command(peer, site, node, why):
    peer("add", name="Narrow", type="Byte", value=0, writable=True)
    peer("add", name="Fixed", type="Double", value=0)
    async with connected(site(changes={"units.engine.load_command": {"node": NODE + node}})) as link:
        with pytest.raises(RefusedCommandError, match=why):
            await link.write(command(ON))
        assert (await link.read()).faults == {}
    assert peer("writes") == []
