"""A small plant, its simulator, and a daemon on a clock that the test moves."""

import asyncio
import math
import time
import tomllib
from contextlib import asynccontextmanager
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from functools import partial
from itertools import groupby
from unittest.mock import patch

import numpy as np
import pandas as pd

from controller.base.clock import Clock
from controller.links.protocol import LinkError, WithdrawnCommandError
from controller.planning.planner import warm_up
from controller.plant.model import Plant
from controller.plant.state import State
from controller.service.cycle.core import Core
from controller.service.cycle.deciding import Effort
from controller.service.cycle.overrides import OverrideRequest
from controller.service.daemon import driver
from controller.service.daemon.daemon import Daemon
from controller.service.db.records import Mode
from controller.service.spare_time import schedule
from plant_sim.simulator import Simulator

START = datetime(2026, 3, 10, 12, tzinfo=UTC)
MINUTE = timedelta(minutes=1)
HOUR = 60 * MINUTE

# At a price of 0.2 the engine pays, and at 0.01 it does not.
PLANT_TOML = """
[site]
timezone = "Europe/Berlin"
[planning]
horizon_hours = 3
[buses.power]
load = "power_kw"
[buses.heat]
load = "heat_kw"
dump = true
[buses.gas]
[supplies.grid]
bus = "power"
price = "price"
peak_price = 0.01
[supplies.gas]
bus = "gas"
price = 0.04
[units.engine]
load = [0.5, 1.0]
input.gas = [550, 1000]
output.power = [200, 400]
output.heat = [250, 450]
min_up_minutes = 60
min_down_minutes = 30
start_cost = 1
[units.boiler]
load = [0.0, 1.0]
input.gas = [0, 1100]
output.heat = [0, 1000]
follows = "heat"
[stores.tank]
bus = "heat"
capacity_kwh = 1000
reserve_kwh = 100
end_kwh = 500
max_charge_kw = 300
max_discharge_kw = 300
"""


def plant(more_toml=""):
    return Plant.model_validate(tomllib.loads(PLANT_TOML + more_toml))


def loads(start=START, price=0.2, days=2):
    times = pd.date_range(start - timedelta(days=days), start + timedelta(days=days), freq="15min", name="time")
    wobble = np.random.default_rng(0).normal(1, 0.01, (2, len(times)))
    return pd.DataFrame({"power_kw": 500 * wobble[0], "heat_kw": 600 * wobble[1], "price": price}, times)


def seesaw_loads():
    """Prices that would have the engine start and stop every half hour."""
    frame = loads()
    return frame.assign(price=np.where(frame.index.minute < 30, 0.3, -0.3))


def finished_runs(states):
    """The state and length of each run that is neither the first nor the last."""
    return [(state, len(list(run))) for state, run in groupby(states)][1:-1]


def assert_minimum_times(minutes, at_least=1):
    for states in ([minute.on["engine"] for minute in minutes], [m.commands.get("engine", False) for m in minutes]):
        runs = finished_runs([False, *states])
        assert len(runs) >= at_least
        assert all(length >= (60 if on else 30) for on, length in runs), runs


class Bench:
    """The core on the simulator, with no daemon."""

    def __init__(self, the_plant=None, frame=None, start=START, alter=lambda reading: reading, **options):
        self.plant = the_plant or plant()
        frame = loads(start) if frame is None else frame
        self.simulator = Simulator(self.plant, frame, start)
        defaults = {"history": frame[frame.index < start], "known": frame, "opening": State()}
        self.core = Core(self.plant, **defaults | options)
        self.alter = alter
        self.minutes, self.reasons = [], []
        self.core.observe(alter(self.simulator.reading()))

    def cycle(self):
        setpoints = self.core.cycle(self.simulator.now, iterations=1, threads=1)
        self.simulator.accept(setpoints)
        return setpoints

    def run(self, minutes, plan=True):
        for _ in range(minutes):
            if plan and self.simulator.now.minute % 15 == 0:
                self.cycle()
            self.minutes.append(self.simulator.advance())
            reasons = self.core.observe(self.alter(self.simulator.reading()))
            self.reasons += reasons
            if plan and reasons and self.simulator.now.minute % 15:
                self.cycle()


class HandClock(Clock):
    def __init__(self):
        self.elapsed_s = 1.0
        self.error = timedelta()

    def monotonic(self):
        return self.elapsed_s

    def now(self):
        return START + timedelta(seconds=self.elapsed_s) + self.error

    def real_seconds(self, plant_seconds):
        return plant_seconds / 500


class DirectLink:
    """A link straight to the simulator, which can be made to misbehave."""

    def __init__(self, simulator):
        self.simulator = simulator
        self.down = self.refuses_writes = False
        self.stuck_reading = None
        self.alter = lambda reading: reading
        self.on_write = lambda command: None
        self.reads = self.beats = self.beats_at_last_command = 0
        self.commands, self.plans = [], []

    async def connect(self):
        if self.down:
            raise LinkError("the cable is out")

    async def close(self):
        pass

    async def read(self):
        await self.connect()
        self.reads += 1
        return self.stuck_reading or self.alter(replace(self.simulator.reading(), heartbeat=self.reads))

    async def write(self, command):
        await self.connect()
        if objection := command.objection():
            raise WithdrawnCommandError(objection)
        self.on_write(command)
        if self.refuses_writes:
            raise LinkError("the write was refused")
        self.commands.append(command)
        self.beats_at_last_command = self.beats
        self.simulator.accept(command.setpoints)

    async def beat(self, count):
        await self.connect()
        self.beats += 1
        self.simulator.beat(count)

    async def publish_plan(self, plan):
        self.plans.append(plan)


async def until(condition, timeout_s=60):
    deadline_s = time.monotonic() + timeout_s
    while not (found := condition()):
        assert time.monotonic() < deadline_s, "the condition never came true"
        await asyncio.sleep(0.002)
    return found


class Rig:
    def __init__(self, data_dir, the_plant=None, frame=None):
        self.data_dir = data_dir
        self.plant = the_plant or plant()
        self.frame = loads() if frame is None else frame
        self.clock = HandClock()
        self.simulator = Simulator(self.plant, self.frame, START, watchdog_seconds=150)
        self.link = DirectLink(self.simulator)
        self.daemon = None
        self.minutes = []
        self.uses_spare_time = False

    def make_daemon(self, **options):
        defaults = {"clock": self.clock, "link": self.link, "history": self.frame, "known": self.frame}
        return Daemon(self.plant, self.data_dir, time_limit_s=0.02, **defaults | options)

    @asynccontextmanager
    async def running(self, wait=True, **options):
        options = {"mode": Mode.AUTOMATIC, "opening": None if self.minutes else State()} | options
        warm_up()
        self.daemon = daemon = self.make_daemon(**options)
        # With a fixed amount of work, plans do not depend on the machine's speed.
        with (
            patch.object(driver, "Effort", partial(Effort, iterations=1, threads=1)),
            patch.object(schedule, "LEAST_WORTHWHILE_S", 0.1 if self.uses_spare_time else math.inf),
        ):
            task = asyncio.create_task(daemon.run())
            try:
                if wait:
                    await until(lambda: daemon.first_plan.is_set() or task.done())
                yield daemon
            finally:
                daemon.stop()
                await task
                self.daemon = None

    def alarms(self):
        return {alarm.kind: alarm for alarm in self.daemon.status().alarms}

    async def polls(self, count):
        """Let the daemon read `count` more times, and finish any cycle that this causes."""
        reads = self.link.reads
        await until(lambda: self.link.reads >= reads + count or not self.daemon.status().link.connected)
        await until(lambda: not self.daemon.planning)

    async def advance(self, minutes):
        if self.daemon:
            # At each take-over the heartbeat follows the command by a poll, and a minute must not pass between them.
            link, session = self.link, self.daemon._driver.session
            await until(lambda: link.beats > link.beats_at_last_command or not session.driving)
        for _ in range(minutes):
            self.minutes.append(self.simulator.advance())
            self.clock.elapsed_s += 60
            if self.daemon:
                beats, session = self.link.beats, self.daemon._driver.session
                await self.polls(1)
                await until(lambda beats=beats, session=session: self.link.beats > beats or not session.driving)


def order(kind, target="engine", end=START + 2 * HOUR, **more):
    return OverrideRequest(kind=kind, target=target, end=end, **more)


def starts(rig, unit="engine"):
    """The commands that would have the unit run."""
    return [c for c in rig.link.commands if unit in c.setpoints.units and c.setpoints.units[unit].on]


async def assert_silent(rig):
    await rig.polls(2)
    beats, commands = rig.link.beats, len(rig.link.commands)
    await rig.advance(4)
    assert (rig.link.beats, len(rig.link.commands)) == (beats, commands)
    assert not rig.minutes[-1].remote
