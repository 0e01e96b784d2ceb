"""Files as the first release wrote them still open, and mean the same. Its database and point lists are opened in
tests/service and tests/links."""

import tomllib
from datetime import UTC
from pathlib import Path

import pytest

import cogen
from controller.base.examples import example_folder
from controller.design.registry import load_study, parse_study, run_study, study_loads
from controller.design.study import Run
from controller.service.db.archive import Archive
from controller.web.export import actuals_csv
from tests.design.quick import QUICK

RELEASE_1 = Path(__file__).parents[1] / "fixtures" / "release_1"


def test_the_plant_loads_state_and_plan_still_verify_at_the_same_cost():
    folder = RELEASE_1 / "plant"
    plan = cogen.Plan.model_validate_json((folder / "plan.json").read_text())
    verdict = cogen.verify(
        cogen.load_plant(folder / "plant.toml"), folder / "loads.csv", plan, state=folder / "state.json"
    )
    assert (verdict.violations, verdict.cost) == ([], pytest.approx(-953.74, abs=0.01))


YEN = """
[buses.power]
load = 100
[supplies.grid]
bus = "power"
price = 18
peak_price = 1700
[stores.battery]
bus = "power"
capacity_kwh = 100
"""
PEAK_TARIFF = '[tariffs.day]\nprice = 12\nperiods = [{ hours = "08:00-20:00", price = 31 }]'


@pytest.mark.parametrize(
    ("text", "penalties"),
    [
        (YEN, (15_400, 180)),
        (YEN.replace("18", '"day"') + PEAK_TARIFF, (16_700, 310)),
        (YEN.replace("18", "0.04").replace("1700", "0"), (10, 1)),
        (YEN + "[planning]\nstep_minutes = 60\nreserve_price = 0", (5200, 0)),
        (YEN + "[planning]\nunmet_price = 3", (3, 180)),
    ],
    ids=["yen", "tariff", "cheap", "reserve_price stated", "unmet_price stated"],
)
def test_penalties_that_are_left_out_read_as_they_did(tmp_path, text, penalties):
    (tmp_path / "plant.toml").write_text(text)
    for plant in [cogen.load_plant(tmp_path / "plant.toml"), cogen.Plant.model_validate(tomllib.loads(text))]:
        assert (plant.planning.unmet_price, plant.planning.reserve_price) == penalties


@pytest.mark.parametrize("name", ["payback", "catalogue", "cchp", "microturbine"])
def test_a_study_file_still_runs(name):
    """With a shorter search, on the loads that came with it."""
    tables = tomllib.loads((RELEASE_1 / "studies" / f"{name}.toml").read_text()) | tomllib.loads(QUICK[name])
    loads = study_loads(load_study(example_folder(name) / "study.toml"))
    result = run_study(parse_study(tables, name), Run(loads))
    assert (result.study, result.status) == (name, "ok")


def test_new_columns_of_the_actuals_come_after_the_first_releases():
    first = Archive(RELEASE_1 / "cogen.db").actuals()
    later = first.assign(demand_cost=0.0)
    later.insert(0, "supplies.grid.metered", 1.0)
    headings = actuals_csv(later, UTC).splitlines()[0].split(",")
    assert headings[1:] == [*first.columns, "supplies.grid.metered", "demand_cost"]
