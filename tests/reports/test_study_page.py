import pytest
from playwright.sync_api import sync_playwright

from controller.design.result import Chart, Listing, Measure, StudyResult, bars, price_sensitivity
from controller.reports.study_page import study_page
from controller.reports.theme import readable

NAME = '<b>R&D</b> "west" </script>'


@pytest.mark.parametrize(
    ("value", "text"),
    [(3.09490, "3.095"), (93546181.7, "93,546,182"), (999.96, "1,000"), (-1e-12, "0"), (float("nan"), "–"), (7, "7")],
)
def test_numbers_read_as_a_person_would_write_them(value, text):
    assert readable(value) == text


@pytest.mark.slow
def test_the_report_draws_every_chart_offline_and_shows_names_as_they_are(tmp_path, system_tool):
    result = StudyResult(
        study="payback",
        verdict=NAME,
        objective=3.0,
        objective_label="Payback",
        variables={},
        measures=[Measure(label=NAME, value=3.0, unit=NAME)],
        listings=[Listing(title=NAME, columns=[NAME], rows=[[NAME]])],
        charts=[
            Chart(topic="sizes", title=NAME, traces=bars(["a", "b"], {NAME: [1, 2], "other": [2, float("nan")]})),
            price_sensitivity("Years", [0.9, 1.1], {"Gas": [None, 3.0]}, NAME),
        ],
    )
    path = tmp_path / "report.html"
    path.write_text(study_page(result, NAME), encoding="utf-8")
    requests, errors = [], []
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=system_tool("chromium")).new_page(offline=True)
        page.set_default_timeout(120_000)
        page.on("request", lambda request: requests.append(request.url))
        page.on("pageerror", lambda error: errors.append(error))
        page.goto(path.as_uri())
        page.wait_for_function("document.querySelectorAll('.plot .cartesianlayer .xtick').length > 2")
        assert page.locator(".js-plotly-plot").count() == 2
        assert page.locator(".legendtext").first.text_content() == page.locator("h1").inner_text() == NAME
        assert page.locator("td").inner_text() == NAME
        assert page.locator("b").count() == 0
    assert (requests, errors) == ([path.as_uri()], [])
