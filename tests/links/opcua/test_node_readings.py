"""Reading from node-opcua: statuses, ages, odd nodes and lost subscriptions."""

import asyncio

import pytest

from controller.links.protocol import LinkError
from tests.links.opcua.node_site import NODE, connected
from tests.links.rig import in_loop, until

pytestmark = pytest.mark.slow
HEAT = "series.heat_kw"


async def reading_where(link, condition):
    async def look():
        reading = await link.read()
        return reading if condition(reading) else None

    return await until(look)


async def read_until_lost(link):
    await reading_where(link, lambda _: False)


@in_loop
async def test_only_a_good_status_gives_a_value(peer, site):
    async with connected(site()) as link:
        for status, value, fault in [
            ("BadSensorFailure", 410, "BadSensorFailure"),
            ("UncertainLastUsableValue", 420, "UncertainLastUsableValue"),
            ("Good", -99.9, "raw -99.9"),
        ]:
            peer("set", name="Heat", value=value, status=status)
            reading = await reading_where(link, lambda now, fault=fault: fault in now.faults.get("series.heat_kw", ""))
            assert reading.series == {}
        peer("set", name="Heat", value=430, status="GoodLocalOverride")
        await reading_where(link, lambda reading: reading.series == {"heat_kw": 430})


@in_loop
async def test_an_old_value_on_a_live_subscription_is_fresh_unless_its_row_expects_renewal(peer, site):
    peer("set", name="Heat", value=400, ageSeconds=86_400)
    changes = {"dcs.heartbeat": {"node": NODE + "Commit2"}, "units.engine.load": {"stale_after_seconds": "1"}}
    peer("add", name="Commit2", type="Int16", value=1)
    async with connected(site(changes=changes)) as link:
        await asyncio.sleep(3.5)  # Longer than every limit, with nothing but keep-alives.
        reading = await link.read()
        assert reading.series == {"heat_kw": 400}
        assert reading.faults == {"units.engine.load": "stale: its source time is over 1 s old"}
        peer("set", name="Power", value=312.5, ageSeconds=-3600)
        await asyncio.sleep(0.5)
        assert (await link.read()).units["engine"].load is None

        def renew_until_sound(reading):
            peer("set", name="Power", value=312.5)  # One renewal would be stale again after a stall of a second.
            return not reading.faults

        await reading_where(link, renew_until_sound)


@pytest.mark.parametrize(
    ("order", "message"),
    [(["stall"], "subscription is dead"), (["hangUp"], "No connection|is lost"), (["state", "Suspended"], "Suspended")],
)
@in_loop
async def test_a_dead_subscription_connection_or_server_gives_no_reading_and_is_made_anew(peer, site, order, message):
    async with connected(site()) as link:
        peer(*order)
        with pytest.raises(LinkError, match=message):
            await read_until_lost(link)
        peer("state", "Running")
        peer("set", name="Heat", value=555)
        await link.connect()
        assert (await link.read()).series == {"heat_kw": 555}
    await until(lambda: asyncio.all_tasks() == {asyncio.current_task()})


@in_loop
async def test_a_missing_node_is_a_bad_point_until_it_appears(peer, site):
    changes = {"series.heat_kw": {"node": NODE + "Later"}, "units.engine.load": {"node": "nsu=urn:none;i=5"}}
    async with connected(site(changes=changes)) as link:
        faults = (await link.read()).faults
        assert "BadNodeIdUnknown" in faults["series.heat_kw"]
        assert faults["units.engine.load"] == "the server has no namespace urn:none"
        peer("add", name="Later", type="Double", value=12)
        await reading_where(link, lambda reading: reading.series == {"heat_kw": 12})


@pytest.mark.parametrize(
    ("point", "node", "cells", "fault"),
    [
        (HEAT, {"type": "Boolean", "value": True}, {}, "cannot carry a quantity"),
        (HEAT, {"type": "String", "value": "12"}, {}, "not a number"),
        (HEAT, {"type": "Int16", "value": -1}, {"sentinels": "0xFFFF"}, "raw -1"),
        (HEAT, {"type": "Int16", "value": -1}, {"sentinels": "65535"}, "raw -1"),
        (HEAT, {"type": "Float", "value": -1}, {"sentinels": "0xBF800000"}, "raw -1"),
        (HEAT, {"type": "Float", "value": 5, "minimumSamplingInterval": 600_000}, {}, "only every 600 s"),
        ("dcs.commit_echo", {"type": "Byte", "value": 0}, {}, "cannot carry a commit"),
    ],
)
@in_loop
async def test_a_node_that_does_not_fit_its_reading_gives_no_value(peer, site, point, node, cells, fault):
    peer("add", name="Odd", **node)
    async with connected(site(changes={point: {"node": NODE + "Odd", **cells}})) as link:
        assert fault in (await link.read()).faults[point]


@in_loop
async def test_a_node_that_is_deleted_and_made_anew_is_read_again(peer, site):
    async with connected(site()) as link:
        peer("remove", "Heat")
        await reading_where(link, lambda reading: "BadNodeId" in reading.faults.get(HEAT, ""))
        peer("add", name="Heat", type="Float", value=12)
        await reading_where(link, lambda reading: reading.series == {"heat_kw": 12})
