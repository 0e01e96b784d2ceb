"""`cogen run` as a process of its own, against the simulator over Modbus."""

import asyncio
import json
import shlex
import signal
import sys
from contextlib import asynccontextmanager
from datetime import UTC, datetime
from pathlib import Path

import httpx
import pytest
import typer
import yaml

from controller.base.clock import Clock
from controller.cli.main import build_app
from controller.service.db.archive import Archive
from plant_sim.servers.modbus import ModbusServer
from plant_sim.simulator import Simulator
from tests.service.rig import PLANT_TOML, loads, plant, until

ROOT = Path(__file__).parents[2]
QUICK = "\n[control]\npoll_seconds = 0.05\ntime_limit_seconds = 0.05\n"
SECRET = "k3y-of-the-exchange"


@asynccontextmanager
async def controller(path, *flags):
    arguments = ["-m", "controller", "run", path, "--port", "0", *flags]
    process = await asyncio.create_subprocess_exec(sys.executable, *arguments, stderr=asyncio.subprocess.PIPE)
    events = {}
    try:
        while "cycle" not in events:
            line = await process.stderr.readline()
            assert line, "the controller ended"
            if line.startswith(b"{"):
                entry = json.loads(line)
                events[entry.get("event")] = entry
        async with httpx.AsyncClient(base_url=events["listening"]["url"], trust_env=False, timeout=60) as client:
            yield process, client
    finally:
        if process.returncode is None:
            process.kill()
        await process.wait()


@asynccontextmanager
async def price_server(prices):
    async def answer(reader, writer):
        if SECRET.encode() in await reader.readuntil(b"\r\n\r\n"):
            writer.write(b"HTTP/1.0 200 OK\r\n\r\n" + prices.to_csv().encode())
        writer.close()

    async with await asyncio.start_server(answer, "127.0.0.1") as server:
        yield f"http://127.0.0.1:{server.sockets[0].getsockname()[1]}/prices?key={{secret}}"


@pytest.mark.slow
def test_it_drives_on_a_feeds_prices_survives_a_kill_and_hands_back_on_sigterm(tmp_path, monkeypatch):
    monkeypatch.setenv("PRICE_KEY", SECRET)
    now = datetime.now(UTC).replace(second=0, microsecond=0)
    simulator = Simulator(plant(), loads(now), now, watchdog_seconds=150)
    simulator.physics.switch(simulator.physics.machines["engine"], True)
    for _ in range(2):
        simulator.advance()
    path = tmp_path / "plant.toml"

    async def keep_alive():
        while True:
            simulator.handover.watch(60)
            await asyncio.sleep(0.02)

    async def scenario():
        async with price_server(loads(now.replace(minute=0), price=0.25)[["price"]]) as url:
            return await drive(f'[feeds.prices]\nurl = "{url}"\nsecret_env = "PRICE_KEY"\n')

    async def drive(feed):
        end = ModbusServer(plant(feed), simulator, Clock(), port=0)
        await end.start()
        heartbeat = asyncio.create_task(keep_alive())
        path.write_text(f"{PLANT_TOML}{QUICK}{feed}[link]\nport = {end.settings.port}\n")
        try:
            async with controller(path, "--mode", "automatic") as (process, client):
                await until(lambda: simulator.handover.remote)
                first = (await client.get("/api/v1/status")).json()
                assert (await client.get("/readyz")).status_code == 200
            async with controller(path) as (process, client):
                async with asyncio.timeout(60):
                    while not (second := (await client.get("/api/v1/status")).json())["driving"]:  # noqa: ASYNC110
                        await asyncio.sleep(0.02)
                process.send_signal(signal.SIGTERM)
                log = (await process.stderr.read()).decode()
                assert ("Traceback" in log, SECRET in log) == (False, False)
                assert await process.wait() == 0
        finally:
            heartbeat.cancel()
            await end.stop()
        return first, second

    first, second = asyncio.run(scenario())
    assert (second["mode"], second["driving"]) == ("automatic", True)
    assert second["units"]["engine"]["for_minutes"] > first["units"]["engine"]["for_minutes"]
    archive = Archive(tmp_path / "plant.data")
    assert [entry.action for entry in archive.audit()] == ["stop", "start", "crash", "start"]
    assert archive.commands()[0].setpoints.units["boiler"].on
    assert set(archive.decision(1).problem.series["price"]) == {0.25}
    assert "no_plan" not in {alarm.kind for alarm in archive.alarms()}
    assert SECRET not in json.dumps([first, second, archive.decision(1).to_dict()])


@pytest.mark.parametrize(
    ("flags", "complaint"),
    [
        (["--time-limit", "nan"], "--time-limit"),
        (["--data-dir", "plant.toml"], "--data-dir"),
        (["--port", "70000"], "port"),
    ],
)
def test_a_bad_flag_is_refused(cli, tmp_path, monkeypatch, flags, complaint):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("controller.cli.run.configure_logs", lambda *_: None)
    Path("plant.toml").write_text(PLANT_TOML)
    outcome = cli("run", "plant.toml", *flags)
    assert outcome.code == 2
    assert complaint in outcome.err


def test_the_deployment_files_name_commands_flags_and_files_that_exist():
    services = yaml.safe_load((ROOT / "compose.yaml").read_text())["services"].values()
    commands = [service["command"] for service in services if "command" in service]
    commands.append(json.loads((ROOT / "Dockerfile").read_text().rpartition("\nCMD ")[2]))
    unit = dict(line.split("=", 1) for line in (ROOT / "deploy/cogen.service").read_text().splitlines() if "=" in line)
    commands.append(shlex.split(unit["ExecStart"])[1:])
    assert len(commands) == 4
    for name, *arguments in commands:
        typer.main.get_command(build_app(name)).commands[name].make_context(name, arguments)
    mounts = [volume.split(":")[0] for service in services for volume in service["volumes"] if volume.startswith(".")]
    assert [mount for mount in mounts if not (ROOT / mount).exists()] == []
