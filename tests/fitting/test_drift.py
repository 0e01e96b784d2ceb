"""The daemon against its own records."""

import asyncio
import json
from contextlib import closing
from dataclasses import replace
from datetime import timedelta

import httpx
import pytest

from controller.base.clock import Clock
from controller.plant.file import load_plant
from controller.plant.model import Plant
from controller.service.cycle.core import Core
from controller.service.daemon import drift
from controller.service.db.archive import Archive
from controller.service.db.writer import DatabaseWriter
from plant_sim.simulator import Simulator
from tests.service.rig import PLANT_TOML, START, Rig, loads, plant, until
from tests.web.rig import serving

METERS = '[control]\nunit_meters = ["engine.gas_kw", "engine.power_kw"]\n'


def record_a_day_and_a_half(data_dir, the_plant, thirst, alter=lambda reading: reading):
    """Under local control, by an engine that burns `thirst` times its sheet's gas."""
    tables = the_plant.model_dump(exclude_unset=True)
    tables["units"]["engine"]["input"] = {"gas": [550 * thirst, 1000 * thirst]}
    frame = loads()
    frame["heat_kw"] *= 1 + 0.5 * (frame.index.hour % 6 < 2) - 0.5 * (frame.index.hour % 6 > 3)
    simulator = Simulator(Plant.model_validate(tables), frame, START - timedelta(hours=36), seed=None)
    core = Core(the_plant, known=frame)
    with closing(DatabaseWriter(data_dir)) as writer, writer.transaction():
        while simulator.now < START:
            simulator.advance()
            core.observe(alter(simulator.reading()), driving=False)
            while core.finished_steps:
                writer.put_step(*core.finished_steps.popleft())


def test_a_drift_is_announced_once_with_its_cost_and_curve_and_changes_nothing(tmp_path):
    rig = Rig(tmp_path, plant(METERS))
    record_a_day_and_a_half(tmp_path, rig.plant, 1.09)

    async def scenario():
        async with rig.running() as daemon:
            alarm = await until(lambda: rig.alarms().get("drift"))
            assert daemon.decision.problem.plant.units["engine"].input == {"gas": (550, 1000)}
        async with rig.running():
            await rig.polls(3)
            assert rig.alarms()["drift"].id == alarm.id
        return alarm

    alarm = asyncio.run(scenario())
    assert alarm.subject == "engine"
    assert "takes 9.0 % more gas" in alarm.message
    # 90 kW more at 0.04, around the clock.
    assert float(alarm.message.split(" USD a day")[0].split()[-1]) == pytest.approx(86.4, rel=0.05)
    assert "input.gas = [599.5, 1090]" in alarm.detail


@pytest.mark.slow
def test_a_notice_clears_once_the_plant_file_has_the_new_curve(tmp_path, cli):
    rig = Rig(tmp_path / "plant.data")
    record_a_day_and_a_half(rig.data_dir, rig.plant, 1.09)
    (tmp_path / "plant.toml").write_text(PLANT_TOML)
    outcome = cli("fit", tmp_path / "plant.toml", "--out", tmp_path / "new.toml", "--json")
    gas = json.loads(outcome.out)["units"]["engine"]["flows"]["gas"]
    assert (gas["shared_meter"], gas["change_percent"]) == ("gas", pytest.approx(9, abs=0.3))

    async def scenario():
        async with rig.running():
            await until(lambda: "drift" in rig.alarms())
        rig.plant = load_plant(tmp_path / "new.toml")
        async with rig.running():
            await until(lambda: "drift" not in rig.alarms())

    asyncio.run(scenario())


def test_fit_finds_the_records_where_the_environment_says(tmp_path, cli, monkeypatch):
    record_a_day_and_a_half(tmp_path / "elsewhere", plant(), 1.09)
    (tmp_path / "plant.toml").write_text(PLANT_TOML)
    monkeypatch.setenv("COGEN_DATA_DIR", str(tmp_path / "elsewhere"))
    assert json.loads(cli("fit", tmp_path / "plant.toml", "--json").out)["units"]["engine"]["fitted"]


def test_a_supply_that_was_worked_out_from_the_curves_proves_nothing(tmp_path):
    record_a_day_and_a_half(tmp_path, plant(), 1.09, lambda reading: replace(reading, supplies_kw={}))
    assert not drift.recent_fit(Archive(tmp_path), plant(), START).units["engine"].fitted


def test_unit_meters_get_points_and_a_slip_is_named(tmp_path, cli):
    (path := tmp_path / "plant.toml").write_text(PLANT_TOML + METERS)
    assert "series.engine.gas_kw" in cli("points", path).out
    path.write_text(PLANT_TOML + METERS.replace("gas_kw", "gas"))
    assert "did you mean 'engine.gas_kw'?" in cli("check", path).err


def test_the_api_gives_the_fit_once_there_are_records(tmp_path, monkeypatch):
    (path := tmp_path / "plant.toml").write_text(PLANT_TOML)
    monkeypatch.setattr(Clock, "now", lambda _: START)
    for data_dir, status_code in [(tmp_path / "new", 404), (tmp_path / "old", 200)]:
        if status_code == 200:
            record_a_day_and_a_half(data_dir, plant(), 1.09)
        with serving(path, data_dir) as site:
            answer = httpx.get(f"{site.url}/api/v1/fit", trust_env=False, timeout=60)
        assert answer.status_code == status_code
    assert answer.json()["units"]["engine"]["input"]["gas"] == pytest.approx([599.5, 1090], rel=0.003)
