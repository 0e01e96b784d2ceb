"""What can happen to the controller's machine."""

from controller.base.errors import InputError
from tests.safety.events.common import between, event, hold
from tests.safety.events.operators import acknowledge_all, ask
from tests.safety.judge import DAY_S
from tests.safety.site import HOUR_S

YEAR_S = 365 * DAY_S


async def _restart(world, end, down_s, clock_error_s=0):
    process = world.process
    with world.trouble(f"the controller is ended by {end.__name__} for {down_s:.0f} s", obstacle=True):
        await end()
        await world.time.sleep(down_s)
        process.clock.error_s += clock_error_s
        while not process.daemon:
            try:
                process.start()
            except InputError:
                await world.time.sleep(30)
    world.counts["restarts"] += 1
    world.time.stir(20)


async def crash(world):
    async with world.locks["process"]:
        await _restart(world, world.process.kill, between(world, 0.5, 600))


async def clean_restart(world):
    async with world.locks["process"]:
        await _restart(world, world.process.stop, between(world, 0.5, 600))


async def boot_with_a_wrong_clock(world):
    error_s = world.random.choice([10 * YEAR_S, -YEAR_S, 2 * HOUR_S, -2 * HOUR_S])
    async with world.locks["clock"]:
        with world.trouble(f"the next boot has a clock that is {error_s} s out", obstacle=True):
            async with world.locks["process"]:
                await _restart(world, world.process.stop, between(world, 5, 120), error_s)
            await _set_clock_right(world)


@event(1.5)
async def clock_jump(world):
    error_s = world.random.choice([45, -45, 2 * HOUR_S, -2 * HOUR_S, 10 * YEAR_S])
    async with world.locks["clock"]:
        with world.trouble(f"the clock jumps by {error_s} s", obstacle=True):
            world.process.clock.error_s = error_s
            await _set_clock_right(world)


async def _set_clock_right(world):
    """The operator then acknowledges the alarm, as the manual asks."""
    await world.time.sleep(between(world, 10, 600))
    world.judge.note("the clock is set right")
    world.process.clock.error_s = 0
    await world.time.sleep(between(world, 5, 60))
    while (await ask(world, "acknowledge", acknowledge_all))[0] != "done":
        await world.time.sleep(60)


@event(1.5)
async def full_disk(world):
    await hold(world, world.process, between(world, 5, 1200), obstacle=True, disk_is_full=True)


@event(1.5)
async def stalled_disk(world):
    await hold(world, world.process, between(world, 3, 30), obstacle=True, disk_stall_s=between(world, 2, 25))


@event(0.5)
async def hung_planner(world):
    await hold(world, world.process, between(world, 5, 60), obstacle=True, planner_hang_s=between(world, 3, 40))
