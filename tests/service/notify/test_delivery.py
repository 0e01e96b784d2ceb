import asyncio
import logging
import sqlite3
import zlib
from contextlib import closing
from dataclasses import replace

import pytest

from controller.series.plain import plain_csv
from controller.service.db.records import Mode
from controller.service.notify import courier, notifier
from controller.service.notify.courier import Courier
from controller.service.notify.messages import Message, notice
from plant_sim.demo import DemoSettings, run_demo
from plant_sim.narrator import Narrator
from plant_sim.scenario import load_scenario
from tests.service.notify.conftest import SECRET
from tests.service.rig import PLANT_TOML, START, Rig, loads, plant, until


def tables(**urls):
    return "".join(f'[notify.{name}]\nurl = "{url}"\n' for name, url in urls.items())


def withdraw_permissive(rig):
    rig.link.alter = lambda reading: replace(reading, permissive=False)


def test_an_alarm_outlasts_a_failing_receiver_and_a_restart_and_no_secret_is_kept(
    tmp_path, webhook, mailbox, hurried, caplog, capfd
):
    caplog.set_level(logging.DEBUG, "controller")
    rig = Rig(tmp_path, plant(tables(hook=webhook.url, mail=mailbox.url)))
    webhook.answer = 503

    async def scenario():
        async with rig.running() as daemon:
            withdraw_permissive(rig)
            failing = await until(lambda: rig.alarms().get("notify"))
            assert failing.message == "Messages do not reach hook: it answered with HTTP status 503."
            await until(lambda: any(failing.message in text for _, text in mailbox.letters))
            rig.link.alter = lambda reading: reading
            await until(lambda: "permissive" not in rig.alarms())
        webhook.answer = 200
        async with rig.running() as daemon:
            await until(lambda: webhook.taken and "notify" not in rig.alarms())
            await daemon.audit("test", "flush")
            return daemon.archive.alarms()

    alarms = asyncio.run(scenario())
    assert sorted(alarm.kind for alarm in alarms) == ["notify", "permissive"]
    assert webhook.taken == [alarm.model_dump(mode="json") for alarm in alarms if alarm.kind == "permissive"]
    assert len({headers["Cogen-Delivery"] for headers in webhook.attempts}) == 1
    assert "Warning: The DCS does not permit remote control." in mailbox.letters[0][0]
    with closing(sqlite3.connect(tmp_path / "cogen.db")) as database:
        stored = [str(zlib.decompress(body)) for (body,) in database.execute("SELECT body FROM decisions")]
        stored += database.iterdump()
    assert "did not reach hook" in caplog.text
    assert SECRET not in "".join([*stored, caplog.text, *capfd.readouterr(), repr(rig.plant)])


@pytest.mark.slow
def test_an_address_that_is_missing_or_unknown_is_an_alarm_and_the_plant_is_driven(tmp_path, webhook, hurried):
    more = '[notify.late]\nurl_file = "late.url"\n' + tables(odd=f"nosuchservice://{SECRET}")
    rig = Rig(tmp_path / "data", plant(more).located_in(tmp_path))

    async def scenario():
        async with rig.running() as daemon:
            await until(lambda: len(daemon.status().alarms) == 2 and daemon.status().driving)
            messages = {alarm.subject: alarm.message for alarm in daemon.status().alarms}
            (tmp_path / "late.url").write_text(webhook.url)
            await until(lambda: webhook.taken)
            return messages

    messages = asyncio.run(scenario())
    assert "url_file: cannot be read" in messages["late"]
    assert messages["odd"] == "Messages do not reach odd: the address is not one that Apprise knows, or lacks a part."
    assert [body["message"] for body in webhook.taken] == [messages["odd"]]


def test_heartbeats_and_a_stop_do_not_wait_for_a_receiver(tmp_path, webhook, hurried, monkeypatch):
    monkeypatch.setattr(courier, "WEBHOOK_GETS_S", 3600)
    rig = Rig(tmp_path, plant(tables(hook=webhook.url)), loads().assign(heat_kw=lambda frame: frame.heat_kw * 4))
    webhook.answer = "drip"

    async def scenario():
        async with rig.running():
            await until(lambda: webhook.attempts)
            beats = rig.link.beats
            await until(lambda: rig.link.beats > beats + 20)
        webhook.answer = 200
        async with rig.running():
            await until(lambda: webhook.taken)

    asyncio.run(scenario())
    assert [(body["kind"], body["severity"]) for body in webhook.taken] == [("shortfall", "critical")]


def test_a_flood_is_one_letter_and_a_mode_and_the_day_are_told(tmp_path, mailbox, hurried, monkeypatch):
    monkeypatch.setattr(notifier, "FLOOD_S", 0.1)
    rig = Rig(tmp_path, plant(tables(mail=mailbox.url) + 'not_automatic_minutes = 2\nsummary_at = "13:03"'))

    def told(text):
        return [letter for letter in mailbox.letters if text in letter[1]]

    async def scenario():
        async with rig.running() as daemon:
            faults = {f"series.meter_{number}": "it is frozen" for number in range(40)}
            rig.link.alter = lambda reading: replace(reading, faults=faults)
            await until(lambda: mailbox.letters)
            await daemon.set_mode(Mode.ADVISORY, "ann")
            await until(lambda: daemon._notifier._memory.left_automatic_at)
            await rig.advance(4)
            await until(lambda: told("Daily summary") and told("has not been automatic since 2026-03-10 13:00"))

    asyncio.run(scenario())
    title, text = mailbox.letters[0]
    assert "(40 messages)" in title
    assert (text.count("has no good value"), "And 10 more" in text) == (30, True)
    assert len(told("handed the plant back: the mode is advisory")) == 1
    assert len(told("alarms raised: 40, of which critical: 0")) == 1


def test_a_receiver_that_misbehaves_gives_a_fault_in_fixed_words(webhook, monkeypatch):
    message = Message(event="test", alarm=notice("test", "warning", "Hello.", "", START))
    faults = {}
    with closing(Courier(plant(tables(hook=webhook.url)), "hook", loopback_only=True)) as sender:
        for webhook.answer in ["endless", 307, 422, "drip"]:
            monkeypatch.setattr(courier, "WEBHOOK_GETS_S", 0.3 if webhook.answer == "drip" else 60)
            faults[webhook.answer] = sender.prepare() or sender.deliver([message])
    assert faults == {
        "endless": None,
        307: ("it answered with HTTP status 307", False),
        422: ("it answered with HTTP status 422", True),
        "drip": ("it did not answer in time", False),
    }


@pytest.fixture
def plant_file(tmp_path):
    def write(more):
        (tmp_path / "plant.toml").write_text(PLANT_TOML + more)
        return tmp_path / "plant.toml"

    return write


def test_the_command_tries_each_receiver_and_check_tries_none(cli, plant_file, webhook, mailbox, monkeypatch):
    monkeypatch.setenv("COGEN_MAIL", mailbox.url)
    path = plant_file('[notify.hook]\nurl_file = "hook.url"\n[notify.mail]\nurl_env = "COGEN_MAIL"')
    path.with_name("hook.url").write_text(webhook.url + "\n")
    webhook.answer = 401
    assert cli("check", path).code == 0
    assert (webhook.attempts, mailbox.letters) == ([], [])
    assert cli("notify", path) == (1, "hook: not sent: it answered with HTTP status 401.\nmail: sent.\n", "")
    assert mailbox.letters[0][0] == "Plant: Test: This is a test message from cogen."


@pytest.mark.slow
def test_a_trip_in_a_demo_arrives_marked_as_simulated(plant_file, webhook, mailbox, tmp_path, hurried):
    path = plant_file(tables(hook=webhook.url, mail=mailbox.url))
    (tmp_path / "loads.csv").write_text("".join(plain_csv(loads(), "UTC")))
    # Well after the start is confirmed, or it would count as a failed start.
    scenario = load_scenario(path, tmp_path / "loads.csv", START.isoformat(), None, ["trip:engine@0.4h"], 0)

    async def watch():
        stop = asyncio.Event()
        settings, narrator = DemoSettings(360, port=0), Narrator(scenario.plant, as_json=True)
        demo = asyncio.create_task(run_demo(scenario, settings, narrator, stop))
        try:
            trip, *_ = await until(lambda: webhook.of_kind("trip"), 200)
            return trip, await until(lambda: [title for title, text in mailbox.letters if trip["message"] in text])
        finally:
            stop.set()
            await demo

    trip, titles = asyncio.run(watch())
    assert (trip["subject"], trip["severity"], trip["simulated"]) == ("engine", "critical", True)
    assert titles[0].startswith("[SIMULATED]")
