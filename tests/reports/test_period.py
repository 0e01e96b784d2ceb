"""Reports from records that a simulated plant left, against that plant's own accounts."""

import csv
import io
import json
import shutil
import tomllib
from contextlib import closing
from datetime import timedelta
from pathlib import Path

import pytest

import cogen
from controller.plant.model import Plant
from controller.reports.period.result import Day
from controller.reports.period.wording import few_days_note
from controller.service.db.archive import Archive
from controller.service.db.writer import DatabaseWriter
from controller.service.period.plants import editions, keep_plant
from tests.service.rig import HOUR, PLANT_TOML, START, Bench, loads

TOML = PLANT_TOML.replace("peak_price = 0.01", "peak_price = 0.1\nco2_kg_per_kwh = 0.4")
TOML = TOML.replace("start_cost = 1", "start_cost = 1\ncold_start = { after_minutes = 600, cost = 4 }")
TOML += '[display.labels]\nengine = "North <engine>"\n'
HOURS = 14
"""From 13:00 at the site, so past midnight."""


def plant(text=TOML):
    return Plant.model_validate(tomllib.loads(text))


@pytest.fixture(scope="module")
def run():
    frame = loads()
    frame["price"] = frame["price"].where(frame.index.hour % 6 < 4, 0.01)
    bench = Bench(plant(), frame)
    bench.run(60 * HOURS)
    return bench


@pytest.fixture
def record(run, tmp_path):
    def write(alter=lambda step: step, plants=None):
        with closing(DatabaseWriter(tmp_path / "data")) as writer, writer.transaction():
            for since, edition in (plants or {START: run.plant}).items():
                keep_plant(writer, edition, since)
            for step in filter(None, map(alter, run.core.finished_steps)):
                writer.put_step(*step)
        return tmp_path / "data"

    return write


def in_the_outage(step):
    return START + 2 * HOUR <= step.start < START + 4 * HOUR


def test_the_bill_is_the_plants_own(run, record, cli):
    report, totals = json.loads(cli("report", record(), "--json").out), run.simulator.totals()
    assert report["cost"] == pytest.approx(totals.cost, rel=0.01)
    assert report["demand_cost"] == pytest.approx(totals.costs["peak"], rel=0.02)
    assert report["co2_kg"] == pytest.approx(totals.co2_kg, rel=0.02)
    on = [minute.on["engine"] for minute in run.minutes]
    starts = sum(now and not before for before, now in zip([False, *on], on, strict=False))
    assert starts > 1
    assert sum(line["money"] for line in report["lines"] if line["kind"] == "starts") == 4 + (starts - 1)
    assert report["units"]["engine"] == {"hours": pytest.approx(sum(on) / 60, abs=0.15), "starts": starts}
    assert (report["hours"], report["hours_missing"]) == (HOURS, 0)
    assert report["hours_automatic"] == pytest.approx(HOURS, abs=0.05)
    assert report["saving_low"] <= report["saving"] <= report["saving_high"]
    assert abs(report["saving"]) < 0.05 * report["cost"]
    for total in ["running_cost", "saving"]:
        assert sum(day[total] for day in report["days"]) == pytest.approx(report[total])


def test_running_an_engine_at_a_loss_is_reported_as_a_loss(record):
    """The same running, had power been nearly free: the rules would have left the engine off."""
    report = cogen.report(record(lambda step: step._replace(series=step.series | {"price": 0.001})))
    # Its 1,000 kW of gas, less the 495 that the boiler would take for its heat.
    by_hand = report.units["engine"].hours * (505 * 0.04 - 400 * 0.001)
    assert report.saving == pytest.approx(-by_hand, rel=0.2)
    assert "more than a good operator's" in report.summary


@pytest.mark.slow
def test_two_periods_add_up_to_the_whole(record):
    data, middle = record(), START + 5 * HOUR
    whole, first, second = cogen.report(data), cogen.report(data, end=middle), cogen.report(data, middle)
    assert first.running_cost + second.running_cost == pytest.approx(whole.running_cost)
    assert first.units["engine"].starts + second.units["engine"].starts == whole.units["engine"].starts


@pytest.mark.parametrize("lose", [lambda step: None, lambda step: step._replace(series={})], ids=["link", "prices"])
@pytest.mark.slow
def test_missing_time_is_stated_in_every_form(lose, record, cli, tmp_path):
    data = record(lambda step: lose(step) if in_the_outage(step) else step)
    note = "missing for 2 h, 14.3 % of the period: 10 Mar 2026 15:00 to 17:00"
    assert note in " ".join(cli("report", data, "--report", tmp_path / "r.html").out.split())
    page = (tmp_path / "r.html").read_text()
    assert note in page
    assert "North &lt;engine&gt;" in page
    outcome = cli("report", data, "--csv")
    assert note in outcome.err
    rows = list(csv.DictReader(io.StringIO(outcome.out)))
    assert [row["quantity"] for row in rows if row["table"] == "missing"] == ["2"]
    cost = next(float(row["money"]) for row in rows if row["item"] == "cost")
    assert sum(float(row["money"]) for row in rows if row["table"] == "bill") == pytest.approx(cost, abs=0.01)


def test_a_start_during_an_outage_is_still_counted(run, record):
    restart = [step.start for step in run.core.finished_steps if step.actuals["units.engine.starts"]][-1]
    report = cogen.report(record(lambda step: None if step.start == restart else step))
    assert report.units["engine"].starts == sum(step.actuals["units.engine.starts"] for step in run.core.finished_steps)


def test_time_beyond_the_records_is_missing_too(record):
    report = cogen.report(record(), "2026-03-10", "2026-03-12")
    assert (report.hours, report.hours_missing, len(report.missing)) == (48, 48 - HOURS, 2)


def test_nothing_is_claimed_for_time_under_local_control(record):
    report = cogen.report(record(lambda step: step._replace(actuals=step.actuals | {"remote": 0.0})))
    assert (report.saving, report.hours_automatic) == (0, 0)
    assert report.cost > 0


def test_a_short_hand_back_counts_against_the_controller(record):
    def handed_back(step):
        return step._replace(actuals=step.actuals | {"remote": 0.0}) if in_the_outage(step) else step

    report = cogen.report(record(handed_back))
    assert report.hours_automatic == pytest.approx(HOURS - 2, abs=0.05)
    assert report.summary.startswith(("In 14 h the", "In 13 h 45 min the"))


def test_energy_is_priced_as_it_was_at_the_time(run, record):
    edit = START + 6 * HOUR
    data = record(plants={START: plant(), START + HOUR: plant(), edit: plant(TOML.replace("0.04", "0.08"))})
    assert len(editions(Archive(data))) == 2
    kwh = [(step.start, step.actuals["supplies.gas.net_kw"] / 4) for step in run.core.finished_steps]
    by_hand = sum(each * (0.04 if start < edit else 0.08) for start, each in kwh)
    assert cogen.report(data).supplies["gas"].cost == pytest.approx(by_hand)
    assert cogen.report(data, plant=plant()).supplies["gas"].cost == pytest.approx(0.04 * sum(dict(kwh).values()))


def test_a_saving_that_few_days_made_is_said_to_be(record):
    report = cogen.report(record(), end=START + HOUR)

    def note(savings):
        days = [Day(date=START.date() + timedelta(days=n), saving=saving) for n, saving in enumerate(savings)]
        return few_days_note(report.model_copy(update={"days": days, "saving": sum(savings)}))

    assert note([10] * 10) is None
    assert note([5] * 8 + [30, 30]).startswith("2 of the 10 days (18 Mar 2026, 19 Mar 2026) made 60 % of the saving")


def test_records_of_the_first_release_give_a_report(cli, tmp_path):
    shutil.copy(Path(__file__).parents[1] / "fixtures" / "release_1" / "cogen.db", tmp_path)
    report, actuals = json.loads(cli("report", tmp_path, "--json").out), Archive(tmp_path).actuals()
    assert report["running_cost"] == pytest.approx(actuals["cost"].sum(), rel=0.1)
    assert report["saving"] is not None


def test_bad_input_is_named(record, cli, tmp_path):
    data = record()
    for arguments, words in [
        ([data, "--from", "2020-01-01", "--to", "2020-02-01"], "the records run from 10 Mar 2026 13:00"),
        ([data, "--from", "2026-03-10", "--to", "2026-03-10"], "--to must lie after --from"),
        ([data, "--from", "soon"], "--from"),
        ([data, "--report", data / "cogen.db"], "is an input"),
        ([tmp_path / "nowhere"], "nowhere"),
    ]:
        outcome = cli("report", *arguments)
        assert (outcome.code, words in outcome.err) == (2, True), outcome.err
