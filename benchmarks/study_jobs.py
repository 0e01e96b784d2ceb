"""Whether a running study delays a control cycle or a heartbeat. About a minute.

    python -m benchmarks.study_jobs

The daemon drives the simulated factory over Modbus, and is asked for one plan after another. All of it shares one core
with the study, which is the worst case. The last row runs the study as an ordinary process, to show what is avoided.
"""

import asyncio
import os
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import closing
from itertools import pairwise
from pathlib import Path

from controller.base.examples import example_folder
from controller.links.factory import open_link
from controller.plant.state import State
from controller.service.daemon import Daemon
from controller.service.jobs import StudyJobs
from controller.service.jobs_records import StudyRequest
from controller.service.records import CycleSummary, Mode
from plant_sim.demo import sealed_off
from plant_sim.ends.modbus import ModbusEnd
from plant_sim.live import LivePlant, started
from plant_sim.scenario import load_scenario

SPEED = 10.0
PHASE_S = 12.0
PAUSE_S = 0.5
TIME_LIMIT_S = 0.5
LONG_STUDY = 'study = "microturbine"\ngenetic = {trials = 1000, births = 10_000_000}\n'


class Bench:
    def __init__(self) -> None:
        self.beats_s: list[float] = []
        self.cycles: asyncio.Queue[CycleSummary] = asyncio.Queue()
        self._baseline_s: float | None = None

    def time_beats(self, link) -> None:
        beat = link.beat

        async def timed_beat(count: int) -> None:
            await beat(count)
            self.beats_s.append(time.perf_counter())

        link.beat = timed_beat

    async def print_phase(self, name: str, daemon: Daemon) -> None:
        self.beats_s.clear()
        cycles_s, end_s = [], time.perf_counter() + PHASE_S
        while time.perf_counter() < end_s:
            while not self.cycles.empty():
                self.cycles.get_nowait()
            asked_s = time.perf_counter()
            await daemon.replan("benchmark")
            await self.cycles.get()
            cycles_s.append(time.perf_counter() - asked_s)
            await asyncio.sleep(PAUSE_S)
        gaps_ms = [1000 * (later - earlier) for earlier, later in pairwise(self.beats_s)]
        median_s = statistics.median(cycles_s)
        self._baseline_s = self._baseline_s or median_s
        print(
            f"| {name} | {len(cycles_s)} | {median_s:.3f} | {median_s / self._baseline_s:.2f} | {max(cycles_s):.3f} "
            f"| {statistics.median(gaps_ms):.0f} | {max(gaps_ms):.0f} |",
            flush=True,
        )


async def print_phases(bench: Bench, daemon: Daemon, folder: Path) -> None:
    print("| Beside the daemon | Cycles | Median (s) | Ratio | Longest (s) | Heartbeat gap (ms) | Longest gap (ms) |")
    print("|---|---|---|---|---|---|---|")
    await bench.print_phase("Nothing", daemon)
    with closing(StudyJobs(folder, "UTC")) as jobs:
        job = await asyncio.to_thread(jobs.submit, StudyRequest(study_toml=LONG_STUDY, loads="example"))
        while (job := jobs.get(job.id)).stage != "Genetic algorithm":
            if job.finished:
                raise SystemExit(job.message)
            await asyncio.sleep(0.1)
        await bench.print_phase("A submitted study", daemon)
    (folder / "study.toml").write_text(LONG_STUDY)
    command = [sys.executable, "-m", "controller", "design", folder / "study.toml", "--workers", "1"]
    study = await asyncio.create_subprocess_exec(*command, stderr=subprocess.PIPE)
    try:
        await study.stderr.readline()
        await bench.print_phase("The same study at normal priority", daemon)
    finally:
        study.kill()
        await study.wait()


async def main(folder: Path) -> None:
    scenario = load_scenario(example_folder("factory") / "plant.toml", start_text="2026-08-04T09:00", hours=24)
    live, bench = LivePlant(scenario, SPEED, scenario.plant.control.watchdog_seconds), Bench()
    end = ModbusEnd(scenario.plant, live.simulator, live.clock)
    async with started(end):
        plant = sealed_off(scenario.plant, end.settings)
        link = open_link(plant, live.clock)
        bench.time_beats(link)
        daemon = Daemon(
            plant,
            folder,
            clock=live.clock,
            link=link,
            mode=Mode.AUTOMATIC,
            history=scenario.history,
            known=scenario.announced(),
            opening=State(),
            time_limit_s=TIME_LIMIT_S,
            on_cycle=bench.cycles.put_nowait,
        )
        controlling = asyncio.create_task(daemon.run())
        running = asyncio.create_task(live.run(end.faults, lambda minute: None, lambda when, event: None))
        try:
            await daemon.first_plan.wait()
            live.clock.start()
            await asyncio.sleep(5)
            await print_phases(bench, daemon, folder)
        finally:
            running.cancel()
            daemon.stop()
            await controlling


if __name__ == "__main__":
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    with tempfile.TemporaryDirectory() as scratch:
        asyncio.run(main(Path(scratch)))
