"""A seeded run of the real daemon through random events, and what came of it."""

import asyncio
import logging
import random
from collections import Counter
from contextlib import contextmanager
from dataclasses import dataclass
from random import Random

from tests.safety.events.common import between
from tests.safety.events.deck import RESTARTS, WEIGHTS
from tests.safety.events.operators import replan
from tests.safety.site import HOUR_S, Site
from tests.safety.virtual_time import VirtualLoop
from tests.safety.world import World

MOMENTS = [None, None, None, "planning", "disk write", "set-point write", "commit", "start"]
LARGEST_BURST = 4


@dataclass
class Result:
    seed: int
    site: Site
    hours: float
    remote_hours: float
    events: Counter
    counts: Counter
    breaches: list

    def story(self, breach):
        return f"Seed {self.seed}, {self.site}:\n{breach.story}"


def site_for(seed, step_minutes, link):
    """Any four seeds in a row cover both currencies, and over Modbus TCP both handshakes."""
    first_handshake = seed % 2 == 1 and link == "modbus"
    return Site(step_minutes, first_handshake, money=150 if seed % 4 >= 2 else 1, link=link)


def run_trial(seed, folder, *, hours, events, restarts, step_minutes, coarse=False, link="modbus"):
    """`events` and `restarts` are counts, spread in bursts over `hours`."""
    drawn, happened = Random(f"{seed}:events"), Counter()
    deck = drawn.choices(list(WEIGHTS), list(WEIGHTS.values()), k=events)
    deck += drawn.choices(list(RESTARTS), list(RESTARTS.values()), k=restarts)
    drawn.shuffle(deck)

    async def script(world):
        world.dcs.checks_idle_loads, world.dcs.life_bit = drawn.random() < 0.3, drawn.random() < 0.2
        world.process.start()
        async with asyncio.TaskGroup() as tasks:
            for time_s, burst in _bursts(deck, drawn, hours):
                await world.time.sleep(time_s - world.time.now_s)
                tasks.create_task(_play(world, burst, tasks, happened))

    world = run_script(script, site_for(seed, step_minutes, link), folder, hours=hours, seed=seed, coarse=coarse)
    return Result(seed, world.site, hours, world.judge.remote_s / HOUR_S, happened, world.counts, world.judge.breaches)


def run_script(script, site, folder, *, hours, seed=0, coarse=False):
    """Run `script(world)` while the world runs for `hours`, and return the world."""

    async def main():
        world = World(site, seed, hours, folder)
        with world.process.installed(coarse=coarse), world.client_stand_in():
            playing = asyncio.create_task(script(world))
            playing.add_done_callback(lambda task: task.cancelled() or world.fail(task.exception()))
            try:
                await world.run_until(hours * HOUR_S)
            except Exception as error:
                error.add_note(f"Seed {seed}, {site}:\n{world.judge.story()}")
                raise
            finally:
                playing.cancel()
                await world.process.stop()
        return world

    with _repeatable_and_quiet(seed), asyncio.Runner(loop_factory=VirtualLoop) as runner:
        return runner.run(main())


def _bursts(deck, drawn, hours):
    bursts = []
    while deck:
        size = drawn.randint(1, LARGEST_BURST)
        bursts, deck = [*bursts, deck[:size]], deck[size:]
    return zip(sorted(drawn.uniform(0, max(hours - 0.5, 0) * HOUR_S) for _ in bursts), bursts, strict=True)


async def _play(world, burst, tasks, happened):
    """Each event comes soon after the last, or just as the controller is in the middle of something."""
    for event in burst:
        moment = world.random.choice(MOMENTS)
        if moment is None:
            await world.time.sleep(between(world, 0.01, 120))
        else:
            if moment != "start" and world.random.random() < 0.5:
                tasks.create_task(replan(world))
            await world.until(moment, 60 * world.site.step_minutes)
        happened[event.__name__] += 1
        tasks.create_task(event(world))


@contextmanager
def _repeatable_and_quiet(seed):
    state = random.getstate()
    random.seed(seed)
    logging.disable(logging.CRITICAL)
    try:
        yield
    finally:
        logging.disable(logging.NOTSET)
        random.setstate(state)
