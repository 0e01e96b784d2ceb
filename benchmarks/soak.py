"""30 plant days of seeded faults, broker restarts, repeated commands and kills. About 10 minutes, on Linux.

The kills fall in the first two thirds, so that one process lives through the last and shows whether its memory grows.
"""

import asyncio
import math
import signal
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from ctypes import c_double
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from random import Random
from statistics import median

import aiomqtt

from benchmarks.reference import parser_with_reference
from benchmarks.soak_controller import CONTEXT, Controller, SharedClock
from controller.base.examples import example_folder
from controller.links.mqtt.broker import connected, publish, subscribe
from controller.links.mqtt.link import broker_of
from controller.links.points.point_list import checked_points
from controller.links.protocol import Setpoints
from controller.plant.model import Plant
from controller.service.db.archive import Archive
from controller.service.db.records import CommandRecord, Mode
from plant_sim.demo import sealed_off, with_point_list
from plant_sim.faults import TARGETS, Fault, meter_names
from plant_sim.live import LivePlant, started
from plant_sim.physics.minute import Minute
from plant_sim.scenario import Scenario, load_scenario
from plant_sim.servers.modbus import ModbusServer
from plant_sim.servers.mqtt import MqttServer
from plant_sim.servers.server import plant_on
from plant_sim.trace import ShortStretch, open_trace, read_trace, short_stretches

DAY_MINUTES = 1440
KILLS_PER_DAY, FAULTS_PER_DAY, BROKER_RESTARTS_PER_DAY = 52 / 30, 1.5, 1 / 3
KILLING_SHARE = 2 / 3
MOST_GROWTH = 0.05
ON_ITS_WAY_S = 0.3
"""In real time, from the last reading before a take-over to the heartbeat that puts its command in force."""
LEAST_REMOTE_SHARE = 0.25
"""With less, the other findings would say little of the controller."""
REPEAT_EVERY, REPEAT_FROM = 20, 15
"""After every so many commands, the broker is given again the one from so many before."""


def slowed(plant: Plant) -> Plant:
    """At this speed a poll takes a quarter of an hour, so the step and a unit's time to answer are lengthened."""
    planning = plant.planning.model_copy(update={"step_minutes": 30})
    control = plant.control.model_copy(update={"response_minutes": 90})
    return plant.model_copy(update={"planning": planning, "control": control})


def random_faults(plant: Plant, minutes: int, random: Random) -> list[Fault]:
    """Every kind in turn, for one to four hours."""
    targets = {"unit": list(plant.units), "meter": meter_names(plant)}
    kinds = random.sample(list(TARGETS), len(TARGETS))
    faults = []
    for number in range(math.ceil(FAULTS_PER_DAY * minutes / DAY_MINUTES)):
        kind, start = kinds[number % len(kinds)], random.randrange(minutes)
        target = random.choice(targets[of]) if (of := TARGETS[kind]) else None
        faults.append(Fault(kind, target, start, start + random.randrange(60, 240)))
    return faults


class WatchedPlant(LivePlant):
    """It notes every command that the DCS takes."""

    def __init__(self, scenario: Scenario, speed: float) -> None:
        super().__init__(scenario, speed, scenario.plant.control.watchdog_seconds)
        self.accepted: list[tuple[datetime, Setpoints]] = []
        self.just_accepted = asyncio.Event()

    def accept(self, setpoints: Setpoints) -> None:
        self.accepted.append((self.clock.now(), setpoints))
        self.just_accepted.set()
        super().accept(setpoints)


class Soak:
    def __init__(self, scenario: Scenario, speed: float, link: str, folder: Path) -> None:
        self.scenario, self.folder = scenario, folder
        self.minutes = scenario.minutes or 0
        self.random = Random(scenario.seed)
        self.live = WatchedPlant(scenario, speed)
        self.server = (MqttServer if link == "mqtt" else ModbusServer)(scenario.plant, self.live, self.live.clock)
        self.plant_seconds = CONTEXT.RawValue(c_double, 0.0)
        self.controllers: list[Controller] = []
        self.exit_codes: list[int | None] = []
        self.resident_mb: list[float] = []
        self.restarts = self.repeats = 0

    async def run(self) -> None:
        async with started(self.server), asyncio.TaskGroup() as tasks:
            plant = sealed_off(self.scenario.plant, self.server.settings)
            background = [tasks.create_task(self._run_controllers(replace(self.scenario, plant=plant)))]
            if isinstance(self.server, MqttServer):
                background += map(tasks.create_task, [self._restart_broker(self.server), self._repeat_commands(plant)])
            with open_trace(self.folder / "trace.csv", plant) as record:
                self.live.on_minute = lambda minute: self._note(minute, record)
                await self.live.run(self.server.faults)
            for chore in background:
                chore.cancel()

    def _note(self, minute: Minute, record: Callable[[Minute], None]) -> None:
        record(minute)
        self.plant_seconds.value = 60.0 * self.live.simulator.minutes

    async def _until(self, minute: float) -> None:
        await asyncio.sleep(max(60 * minute - self.live.clock.monotonic(), 0) / self.live.clock.speed)

    def _times(self, per_day: float, share: float = 1.0) -> list[float]:
        count = math.ceil(per_day * self.minutes / DAY_MINUTES)
        return [(number + self.random.uniform(0.5, 1)) * share * self.minutes / count for number in range(count)]

    async def _run_controllers(self, scenario: Scenario) -> None:
        clock = SharedClock(scenario, self.live.clock.speed, self.plant_seconds)

        async def another() -> Controller:
            self.controllers.append(await asyncio.to_thread(Controller, scenario, clock, self.folder))
            return self.controllers[-1]

        try:
            current, spare = await another(), await another()
            current.start(Mode.AUTOMATIC)
            await self.live.first_remote.wait()
            self.live.clock.start()
            kill_minutes = self._times(KILLS_PER_DAY, KILLING_SHARE)
            while kill_minutes:
                await self._until(kill_minutes.pop(0))
                if len(kill_minutes) % 2:
                    await self._next_command()
                self.exit_codes.append(await current.end(kill=True))
                current = spare
                current.start()
                spare = await another() if kill_minutes else spare
            while True:
                await asyncio.sleep(0.5)
                current.collect()
                self.resident_mb.append(current.resident_mb())
        finally:
            for controller in self.controllers[len(self.exit_codes) :]:
                self.exit_codes.append(await controller.end(kill=False))

    async def _next_command(self) -> None:
        """Every other kill falls between a command's arrival and the record of its outcome."""
        self.live.just_accepted.clear()
        with suppress(TimeoutError):
            await asyncio.wait_for(self.live.just_accepted.wait(), 2)

    async def _restart_broker(self, server: MqttServer) -> None:
        await self.live.first_remote.wait()
        for minute in self._times(BROKER_RESTARTS_PER_DAY, 0.95):
            await self._until(minute)
            await server.restart_broker(down_s=self.random.uniform(0, 2))
            self.restarts += 1

    async def _repeat_commands(self, plant: Plant) -> None:
        points = checked_points(plant).values()
        topic = next(plant.link.mqtt.expand(point.row.topic) for point in points if point.signal.is_setpoint)
        seen: list[str] = []
        while True:
            with suppress(aiomqtt.MqttError):
                async with connected(broker_of(plant), 5) as client:
                    await subscribe(client, [topic])
                    async for message in client.messages:
                        seen.append(message.payload.decode())
                        if len(seen) % REPEAT_EVERY == 0:
                            await publish(client, topic, seen[-REPEAT_FROM], retain=True)
                            self.repeats += 1
            await asyncio.sleep(0.5)


def same_setpoints(sent: Setpoints, taken: Setpoints) -> bool:
    """Within the resolution of the link."""
    units = [(one, taken.units[name]) for name, one in sent.units.items()]
    return all(a.on == b.on and (not a.on or abs((a.load or 0) - (b.load or 0)) < 1e-3) for a, b in units) and all(
        abs(flow_kw - taken.discharge_kw[name]) < 0.1 for name, flow_kw in sent.discharge_kw.items()
    )


def count_stale(accepted: list[tuple[datetime, Setpoints]], commands: list[CommandRecord]) -> int:
    """The arrivals that match no recorded command which is alive and newer than the last one taken."""
    stale, last = 0, -1
    for time, taken in accepted:
        alive = (at for at in range(last + 1, len(commands)) if commands[at].time <= time <= commands[at].expires)
        match = next((at for at in alive if same_setpoints(commands[at].setpoints, taken)), None)
        stale, last = stale + (match is None), last if match is None else match
    return stale


def crossed_by_a_take_over(short: list[ShortStretch], rows: list[dict[str, str]], speed: float) -> list[ShortStretch]:
    """Where local control switched a unit while the first command was on its way, which no controller can know.

    That command undoes the switch, and the stretch after it is then of a length that the controller cannot know either.
    """
    crossed: list[ShortStretch] = []
    for one in short:
        ends_in_a_take_over = (rows[one.end - 1]["remote"], rows[one.end]["remote"]) == ("0", "1")
        follows_one = any((other.unit, other.end) == (one.unit, one.first) for other in crossed)
        if follows_one or (ends_in_a_take_over and 60 * (one.end - one.first) <= ON_ITS_WAY_S * speed):
            crossed.append(one)
    return crossed


def findings(soak: Soak) -> Iterator[tuple[str, object, bool | None]]:
    scenario, totals = soak.scenario, soak.live.simulator.totals()
    commands = Archive(soak.folder).commands(limit=10**7)[::-1]
    confirmed = {command for controller in soak.controllers for command in controller.confirmed}
    trips = {(fault.target, fault.start_minute) for fault in scenario.faults if fault.kind == "trip"}
    rows = read_trace(soak.folder / "trace.csv")
    short = [one for one in short_stretches(rows, scenario.plant) if not (one.on and (one.unit, one.end) in trips)]
    crossed = crossed_by_a_take_over(short, rows, soak.live.clock.speed)
    broken = [str(one) for one in short if one not in crossed]
    stale, missing = count_stale(soak.live.accepted, commands), len(confirmed - {command.id for command in commands})
    kills = soak.exit_codes.count(-signal.SIGKILL)
    crashes = len(soak.exit_codes) - kills - (soak.exit_codes[-1] == 0)
    remote_share = 1 - totals.local_minutes / totals.minutes
    quarter = max(len(soak.resident_mb) // 4, 1)
    early_mb, late_mb = median(soak.resident_mb[quarter : 2 * quarter]), median(soak.resident_mb[-quarter:])
    yield "Plant days", f"{totals.minutes / DAY_MINUTES:g}", None
    yield "Kills, faults, broker restarts", f"{kills}, {len(scenario.faults)}, {soak.restarts}", None
    yield "Old commands published again, and refusals", f"{soak.repeats}, {soak.server.stale_commands_refused}", None
    yield "Time in remote control", f"{remote_share:.0%}", remote_share >= LEAST_REMOTE_SHARE
    yield "Load unmet", f"{totals.unmet_kwh / totals.load_kwh:.3%}", None
    yield "Crashes, or an unclean exit at the closing SIGTERM", crashes, not crashes
    yield "Broken minimum times", f"{'; '.join(broken) or 0} in {totals.starts} starts", not broken
    yield "Cut short where a take-over crossed a switch by local control", len(crossed), None
    yield "Stale commands obeyed", f"{stale} of {len(soak.live.accepted)}", not stale
    yield "Confirmed commands missing from history", f"{missing} of {len(confirmed)}", bool(confirmed) and not missing
    growth = f"{early_mb:.0f} to {late_mb:.0f} MB"
    yield "The last process's memory, second to last quarter", growth, late_mb <= (1 + MOST_GROWTH) * early_mb


def main() -> None:
    parser = parser_with_reference(__doc__, "not used: the inputs are generated")
    parser.add_argument("--days", type=float, default=30)
    parser.add_argument("--speed", type=float, default=4500)
    parser.add_argument("--link", choices=["mqtt", "modbus"], default="mqtt")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--keep", type=Path, help="a new folder in which the trace and the records stay")
    options = parser.parse_args()
    plant_file = example_folder("hospital") / "plant.toml"
    scenario = load_scenario(plant_file, start_text="2026-10-15", hours=24 * options.days, seed=options.seed)
    faults = random_faults(scenario.plant, scenario.minutes or 0, Random(options.seed))
    unlisted = plant_on(slowed(scenario.plant), options.link)
    with tempfile.TemporaryDirectory() as folder, with_point_list(unlisted) as plant:
        scenario = replace(scenario, plant=plant, faults=faults)
        soak = Soak(scenario, options.speed, options.link, options.keep or Path(folder))
        asyncio.run(soak.run())
        rows = list(findings(soak))
    print(f"| Soak over {options.link} | Measured |\n|---|---|")
    for what, measured, _ in rows:
        print(f"| {what} | {measured} |")
    if faulty := [what for what, _, sound in rows if sound is False]:
        raise SystemExit(f"The soak found a fault: {'; '.join(faulty)}.")


if __name__ == "__main__":
    main()
