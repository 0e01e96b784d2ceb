"""The console in Chromium, on a daemon that drives the simulator."""

import re
from dataclasses import replace

import pytest
from playwright.sync_api import expect

from controller.web.tokens import Role
from tests.web.browsing import button, sign_in, tile
from tests.web.rig import MARKUP_UNIT, serving, wait_for


def a_running_unit(rig):
    """One that the controller sees running. Were it still starting, a trip would be a failed start."""

    def running():
        units = rig.status()["units"]
        return [name for name in units if units[name]["state"] == "running" and name not in ("boilers", MARKUP_UNIT)]

    return wait_for(running)[0]


@pytest.mark.slow
def test_anyone_on_loopback_can_see_every_view_but_not_act(page, rig):
    page.goto(rig.site.url)
    expect(tile(page, "mode")).to_contain_text("Driving the plant")
    expect(page.locator(".clock")).to_contain_text(re.compile(r"^1\d:\d\d:\d\dTue 4 Aug"))
    expect(page.locator(".unit .name").last).to_have_text(MARKUP_UNIT)
    expect(page.locator(".chart .plot .js-fill").first).to_be_attached()
    expect(tile(page, "saving")).to_contain_text(re.compile(r"% of \$[\d,.]+, against “(Follow|Local|Time)"))
    expect(
        page.get_by_text(re.compile(r"would cost \$[\d,.]+\. On the same terms, planning would cost"))
    ).to_be_visible()
    expect(page.get_by_text(re.compile(r"Keeping \S+ (off|on) from .* would")).first).to_be_visible()

    button(page, "Override…").click()
    page.get_by_label("Token").fill(rig.viewer_token)
    page.keyboard.press("Enter")
    expect(page.get_by_text("wall screen")).to_be_visible()
    button(page, "Override…").click()
    expect(page.get_by_role("dialog")).to_contain_text("Your token is a viewer's")
    page.keyboard.press("Escape")

    for view, text in [
        ("Plant", MARKUP_UNIT),
        ("Alarms", "Alarm log"),
        ("History", "Proven gap"),
        ("Studies", "None has been submitted"),
        ("Records", "in automatic mode"),
    ]:
        page.get_by_role("navigation").get_by_text(view).click()
        expect(page.get_by_role("main")).to_contain_text(text)
        assert page.locator("img").count() == 0
    with page.expect_download() as download:
        button(page, "Audit trail").click()
    assert "in automatic mode" in download.value.path().read_text()


@pytest.mark.slow
def test_a_billing_peak_is_corrected_and_audited(page, rig):
    sign_in(page, rig)
    page.get_by_role("navigation").get_by_text("Records").click()
    row = page.get_by_role("region", name="Billing peaks").get_by_role("row", name="grid")
    row.get_by_role("button").click()
    page.get_by_label("True peak in kW").fill("98765")
    page.get_by_label("Note").fill("from the bill")
    button(page, "Correct peak").click()
    expect(row).to_contain_text("98,765")
    expect(page.get_by_role("region", name="Audit trail")).to_contain_text("to 98765.0 kW: from the bill")
    assert rig.api.put("supplies/grid/peak", json={"peak_kw": 0}).json()["peak_kw"] == 0
    for supply, peak_kw, status_code in [("grdi", 1, 404), ("grid", -1, 422)]:
        assert rig.api.put(f"supplies/{supply}/peak", json={"peak_kw": peak_kw}).status_code == status_code


@pytest.mark.slow
def test_an_override_goes_from_preview_to_the_simulator(page, rig):
    wait_for(lambda: rig.machines["turbine"].on)
    sign_in(page, rig)
    assert "token" not in page.url
    button(page, "4 h").click()
    page.locator("[data-unit=turbine] button").click()
    page.get_by_role("dialog").get_by_text("Override…").click()
    page.get_by_label("Order").select_option("Out of service")
    page.get_by_label("Lasts").select_option("24")  # The usual four hours pass in under three real minutes.
    page.get_by_label("Note").fill("<b>oil</b> leak")

    # A new plan arrives while the form is half filled and the timeline is zoomed.
    with page.expect_response(re.compile("/timeline")):
        rig.api.post("replan")
    expect(page.get_by_label("Note")).to_have_value("<b>oil</b> leak")
    expect(page.locator(".axis")).to_contain_text(":15")

    button(page, "Preview").click()
    expect(page.locator(".effect .summary")).to_contain_text(re.compile(r"cost \$[\d,]+ more"))
    assert rig.machines["turbine"].on
    assert rig.status()["overrides"] == []

    button(page, "Confirm").click()
    wait_for(lambda: not rig.machines["turbine"].on)
    expect(page.locator("[data-unit=turbine]")).to_contain_text("Out of service")
    expect(page.get_by_role("region", name="Overrides")).to_contain_text("<b>oil</b> leak")

    button(page, "End…").click()
    page.get_by_role("dialog").get_by_role("button", name="End override").click()
    expect(page.get_by_role("region", name="Overrides")).to_be_hidden()


def test_a_trip_is_announced_and_acknowledged(page, rig):
    sign_in(page, rig)
    unit = a_running_unit(rig)
    rig.machines[unit].available = False
    banner = page.locator(".banner.critical")
    expect(banner).to_contain_text(unit)
    expect(banner).to_contain_text("Planned again without the unit")
    expect(page).to_have_title(re.compile(r"^◆ \(\d\)"))
    expect(page.locator(".unit", has_text=unit)).to_contain_text("◆ Unavailable")

    button(banner, "Acknowledge").click()
    expect(banner).to_be_hidden()
    expect(tile(page, "alarms")).to_contain_text("active")
    [trip] = [alarm for alarm in rig.status()["alarms"] if alarm["kind"] == "trip"]
    assert (trip["subject"], trip["acknowledged_by"]) == (unit, "night shift")


@pytest.mark.slow
def test_a_unit_whose_signals_disagree_is_shown_as_believed_and_in_doubt(page, rig, monkeypatch):
    unit = a_running_unit(rig)
    # Without the order, the next plan might stop it before the page has shown the doubt.
    rig.api.post("overrides", json={"kind": "force_on", "target": unit, "end": "2026-08-06T00:00"}).raise_for_status()
    wait_for(lambda: rig.status()["units"][unit]["state"] == "running")
    true_reading = rig.live.simulator.reading

    def with_a_false_flag(*when):
        reading = true_reading(*when)
        return replace(reading, units={**reading.units, unit: replace(reading.units[unit], running=False)})

    page.goto(rig.site.url)
    monkeypatch.setattr(rig.live.simulator, "reading", with_a_false_flag)
    expect(page.locator(f"[data-unit={unit}]")).to_contain_text("▲ On, in doubt")
    page.locator(f"[data-unit={unit}] button").click()
    expect(page.get_by_role("dialog").locator("dl")).to_contain_text(re.compile(f"In doubt.*{unit}"))


@pytest.mark.slow
def test_a_change_of_mode_shows_its_effect_first(page, rig):
    sign_in(page, rig)
    tile(page, "mode").click()
    page.get_by_label("Advisory").check()
    expect(page.locator(".effect")).to_contain_text("hands the plant back")
    assert rig.status()["mode"] == "automatic"
    button(page, "Change to advisory").click()
    expect(tile(page, "mode")).to_contain_text("Plans, and sends nothing")
    assert not rig.status()["driving"]


@pytest.mark.slow
def test_a_lost_daemon_is_announced_and_found_again(page, rig, errors):
    sign_in(page, rig)
    expect(page.locator(".chart .plot svg").first).to_be_attached()
    rig.stop_serving()
    try:
        expect(page.get_by_role("alert")).to_contain_text("No connection to the controller")
        expect(page).to_have_title(re.compile("^NO CONNECTION"))
        button(page, "Override…").click()
        expect(page.get_by_role("dialog")).to_contain_text("Nothing can be changed")
    finally:
        rig.serve()
    expect(page.locator(".lost-banner")).to_be_hidden()
    expect(tile(page, "mode")).to_contain_text("Driving the plant")
    # Chromium itself logs each request that finds nobody listening.
    errors[:] = [error for error in errors if not error.startswith("Failed to load resource: net::ERR_")]


def test_where_reading_needs_a_token_nothing_shows_before_signing_in(page, plant_file, tmp_path):
    with serving(plant_file, tmp_path, tokens_for_reading=True) as site:
        page.goto(site.url)
        page.get_by_label("Token").fill("cogen_wrong")
        page.keyboard.press("Enter")
        expect(page.get_by_role("main")).to_contain_text("does not accept that token")
        expect(page.locator("body")).not_to_contain_text("Factory")
        page.get_by_label("Token").fill(site.tokens.create("wall screen", Role.VIEWER))
        page.keyboard.press("Enter")
        expect(tile(page, "link")).to_contain_text("Down")
        expect(tile(page, "plan")).to_contain_text("None yet")
        button(page, "Sign out").click()
        expect(tile(page, "link")).to_be_hidden()
        page.close()


@pytest.mark.slow
def test_site_time_holds_across_a_clock_change(page, rig):
    page.goto(rig.site.url)
    labels, before, after = page.evaluate(
        """async () => {
          const { setSite, fromInput } = await import("/console/core/format.js");
          const { timeScale } = await import("/console/trends/scale.js");
          setSite({ timezone: "Europe/Berlin", currency: "EUR" }, {});
          const night = { start: "2026-10-24T22:00:00Z", step_minutes: 60, steps: 5, first_step: 0 };
          const labels = timeScale(night, null).ticks(400).map(({ label }) => label);
          return [labels, fromInput("2026-10-25T01:30"), fromInput("2026-10-25T03:30")];
        }"""
    )
    assert labels == ["Sun 25 Oct", "01:00", "02:00", "02:00", "03:00"]
    assert (before, after) == ("2026-10-24T23:30:00.000Z", "2026-10-25T02:30:00.000Z")
