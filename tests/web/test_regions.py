"""What the console shows of an extraction turbine and a curtailed array."""

import asyncio

import pytest
from playwright.sync_api import expect

from controller.plant.tables.units import Unit
from controller.web.flows import present_flows
from controller.web.region_outline import region_outline
from controller.web.timeline import build_timeline
from plant_sim.demo import DemoSettings, closed_loop
from plant_sim.scenario import load_scenario
from tests.plant_sim.test_regions import PLANT
from tests.web.browsing import button, sign_in
from tests.web.rig import running_rig, wait_for


def scenario_at(folder, price):
    (folder / "plant.toml").write_text(PLANT.replace('"heat_kw"', "300").replace('"price"', str(price)))
    return load_scenario(folder / "plant.toml", start_text="2026-06-01 09:00", hours=500)


def test_each_region_is_outlined_without_its_inner_corners():
    outputs = {"power": [1, 5, 5, 1, 3, 9], "heat": [0, 0, 4, 4, 2, 9]}
    (chart,) = region_outline(Unit(output=outputs, regions=[[0, 2, 4, 1, 3], [2, 5]]).region).charts
    assert (chart.x, chart.y) == ("output.heat", "output.power")
    assert chart.polygons_kw == [[(0, 5), (4, 5), (4, 1), (0, 1)], [(4, 5), (9, 9)]]


@pytest.mark.slow
def test_present_and_past_flows_are_the_measured_ones_and_not_those_of_one_line(tmp_path):
    async def scene():
        async with closed_loop(scenario_at(tmp_path, -0.05), DemoSettings(1800)) as loop, asyncio.timeout(90):
            stop, daemon = asyncio.Event(), loop.daemon
            running = asyncio.create_task(loop.run(stop))
            while daemon.counters.cycles_confirmed < 4 or not daemon.status().driving:  # noqa: ASYNC110
                await asyncio.sleep(0.02)
            now = present_flows(daemon.plant, daemon.status(), daemon.decision)
            timeline = build_timeline(daemon.archive, daemon.decision, None, past_hours=1)
            stop.set()
            await running
            return now, timeline

    now, timeline = asyncio.run(scene())
    # At 400 kW the nominal line has 500 kW of heat.
    assert now.units["turbine"] == pytest.approx({"electricity": 400, "heat": 300, "gas": -920}, rel=0.04)
    assert now.solar == {"roof": 0}
    last_kw = {
        (bus, source.name): source.kw[timeline.first_step - 1]
        for bus, track in timeline.buses.items()
        for source in track.sources
    }
    assert last_kw["heat", "turbine"] == pytest.approx(300, rel=0.04)
    assert last_kw["electricity", "roof"] == 0


@pytest.mark.slow
def test_the_units_dialog_plots_its_region_with_the_point_the_set_point_and_the_plan(page, tmp_path):
    with running_rig(scenario_at(tmp_path, 0.12), tmp_path / "data") as rig:
        wait_for(lambda: rig.status()["units"]["turbine"]["running"])
        sign_in(page, rig)
        button(page, "turbine").click()
        dialog = page.get_by_role("dialog")
        expect(dialog).to_contain_text("940\xa0kW electricity, 300\xa0kW heat")
        plot = dialog.get_by_role("img", name="Operating region")
        expect(plot.locator("circle.planned")).to_have_count(8)
        expect(plot.locator("circle.measured")).to_have_count(1)
        expect(plot.locator("circle.commanded")).to_have_count(1)
        assert len(plot.locator("polygon").get_attribute("points").split()) == 4
        page.close()  # Before its server stops.
