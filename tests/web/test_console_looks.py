"""The console's words, units and layout, in Chromium."""

import pytest
from playwright.sync_api import expect

from controller.plant.words import scale_of, with_labels
from plant_sim.scenario import load_scenario
from tests.web.browsing import sign_in, tile
from tests.web.rig import running_rig, wait_for

pytestmark = pytest.mark.slow

DISPLAY = """
[display]
power = "MW"
buses = { steam = "MMBtu/h", chilled_1 = "tons", chilled_2 = "tons" }
labels = { turbine = "North turbine", tank_1 = "Chilled buffer", chilled_1 = "Chilled water" }
"""
CUT_OFF = """() => [...document.querySelectorAll("html, .tile > *, .banner")]
  .filter((element) => element.scrollWidth > element.clientWidth + 1).map((element) => element.innerText)"""
BOX = "(selector) => document.querySelector(selector).getBoundingClientRect().toJSON()"
"""Found and measured in one go, since a new plan replaces the rows."""


@pytest.fixture(scope="module")
def rig(plant_file, tmp_path_factory):
    folder = tmp_path_factory.mktemp("labelled")
    (folder / "plant.toml").write_text(plant_file.read_text() + DISPLAY)
    with running_rig(load_scenario(folder / "plant.toml", start_text="2026-08-04T10:10"), folder / "data") as rig:
        yield rig


def test_the_sites_labels_and_units_are_shown(page, rig):
    page.goto(rig.site.url)
    expect(page.locator("[data-unit=turbine] .name")).to_have_text("North turbine")
    expect(page.locator(".chart", has_text="Chilled water").first).to_contain_text("Balance, tons")
    expect(page.locator(".chart", has_text="Level, ton-h").first).to_contain_text("Chilled buffer")
    page.get_by_role("navigation").get_by_text("Plant").click()
    for unit in ["MW", "MMBtu/h", "tons"]:
        expect(page.locator(".diagram")).to_contain_text(unit)
    expect(page.locator(".diagram")).not_to_contain_text("kW")


def test_the_browser_writes_figures_and_labels_as_the_daemon_does(page, rig):
    cases = [[kw, name] for kw in (0, 0.2, 7, 351.7, -5400, 2.5e6) for name in ("electricity", "steam", "tank_1")]
    message = "turbine tripped; see units.turbine.load, tank_1 and tank_12. chilled_1 is short of turbine."
    page.goto(rig.site.url)
    expect(tile(page, "mode")).to_contain_text("Driving")
    figures, labelled = page.evaluate(
        """async ([cases, message]) => {
          const { kw, labelled } = await import("/console/core/format.js");
          return [cases.map((one) => kw(...one).replace("\\u00a0", " ").replace("−", "-")), labelled(message)];
        }""",
        [cases, message],
    )
    assert figures == [scale_of(rig.daemon.plant, name).power(kw) for kw, name in cases]
    assert labelled == with_labels(rig.daemon.plant, message) != message


@pytest.mark.parametrize(
    ("previous", "planned", "text"),
    [
        ("000111", "011111", "starts 30 minutes earlier, at 1"),
        ("011111", "001111", "starts 15 minutes later, at 2"),
        ("110000", "111000", "stops 15 minutes later, at 3"),
        ("111110", "100000", "stops 1\u00a0h earlier, at 1"),
        ("110011", "111111", "keeps running from 2 to 4"),
        ("000000", "011000", "also runs from 1, for 30 minutes"),
    ],
)
def test_a_change_is_worded_as_a_moved_start_or_stop(page, rig, previous, planned, text):
    page.goto(rig.site.url)
    track = {"previous": [*map(int, previous)], "planned": [*map(int, planned)]}
    script = """async (track) => {
      const { changedRuns, changeText } = await import("/console/widgets/plan_facts.js");
      return changedRuns(track).map((run) => changeText(track, run, String, 15));
    }"""
    assert page.evaluate(script, track) == [text]


def test_keyboard_focus_survives_a_new_plan(page, rig):
    page.goto(rig.site.url)
    row = page.locator("[data-unit=turbine] button")
    row.focus()
    before = row.element_handle()
    rig.api.post("replan")
    wait_for(lambda: not before.evaluate("(element) => element.isConnected"))
    assert page.evaluate("document.activeElement.dataset.key") == "turbine"


def test_under_an_alarm_nothing_is_cut_off_and_the_timeline_keeps_its_room(page, rig):
    sign_in(page, rig)
    rig.machines["turbine"].available = False
    expect(page.locator(".banner.critical")).to_contain_text("North turbine")
    for width, height in [(390, 844), (1366, 768), (1920, 1080)]:
        page.set_viewport_size({"width": width, "height": height})
        page.locator(".plot").first.scroll_into_view_if_needed()
        wait_for(lambda: page.locator(".plot").first.evaluate("(plot) => plot.scrollWidth <= plot.clientWidth + 1"))
        assert page.evaluate(CUT_OFF) == []
        assert page.evaluate(BOX, ".trends")["height"] > 0.6 * height
        assert page.evaluate(BOX, ".unit .track")["width"] > 0.5 * width


def test_planned_values_stand_apart_and_a_dead_link_is_not_live(page, rig):
    page.goto(rig.site.url)
    legend = page.locator(".chart .legend").first
    expect(page.locator(".reading-time")).to_contain_text("Live readings")
    expect(legend.locator("span", has_text="forecast").locator("em")).to_contain_text("MW")
    expect(legend.locator("span", has_text="load").locator("b")).to_contain_text("MW")
    rig.server.faults.down = True
    expect(page.locator(".reading-time")).to_contain_text("No readings since")
    expect(legend.locator("span", has_text="load").locator("b")).to_contain_text("–")
