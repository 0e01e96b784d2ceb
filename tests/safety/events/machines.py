"""What can happen to the machines and their signals."""

import math

from tests.safety.events.common import any_machine, between, event, hold, setting
from tests.safety.judge import ANSWER_S
from tests.safety.site import HOUR_S

SIGNALS = ["running", "running", "available", "available", "load", "starting", "remote"]
CONFIRM_S = 30
"""The default of `control.confirm_seconds`."""


async def _lie(world, seconds, flips_every_s=None):
    """One signal of a unit at a time: two that agree cannot be told from the truth."""
    machine, time = any_machine(world), world.time
    signals = [one for one in SIGNALS if f"units.{machine.name}.{one}" in world.dcs.points]
    signal = world.random.choice(signals)
    async with world.locks["signals", machine.name]:
        began_s, point = time.now_s, f"units.{machine.name}.{signal}"
        true_value = machine.signals(began_s)[signal]
        false_value = (0.0 if true_value else 80.0) if signal == "load" else not true_value

        def shown(value):
            return value if flips_every_s and (time.now_s - began_s) // flips_every_s % 2 else false_value

        if signal == "available" and seconds > CONFIRM_S:
            world.judge.deceived[machine.name] = began_s + CONFIRM_S, began_s + seconds
        time.stir(min(seconds, 30))
        how = f"flickers every {flips_every_s:.1f} s" if flips_every_s else f"reads {false_value}"
        with world.trouble(f"{point} {how} for {seconds:.0f} s", obstacle=False):
            world.dcs.lies[point] = shown
            await time.sleep(seconds)
            del world.dcs.lies[point]
        await time.sleep(10)


@event(8)
async def short_lie(world):
    await _lie(world, between(world, 1.5, 15))


@event(2)
async def long_lie(world):
    await _lie(world, between(world, 15, 900))


@event(2)
async def flicker(world):
    await _lie(world, between(world, 8, 40), between(world, 0.7, 5))


@event(3)
async def trip(world):
    machine, seconds = any_machine(world), between(world, 120, 2400)
    async with world.locks["machine", machine.name]:
        world.judge.note(f"{machine.name} trips for {seconds:.0f} s")
        world.time.stir(8)
        with setting(machine, tripped=True):
            await world.time.sleep(seconds)
        world.judge.note(f"{machine.name} is reset")
        world.time.stir(8)


@event(1)
async def failed_start(world):
    machine = any_machine(world, ["engine", "spare"])
    async with world.locks["machine", machine.name]:
        world.judge.note(f"{machine.name} will fail to start")
        with setting(machine, fails_to_start=True):
            await world.time.sleep(HOUR_S)
        await world.time.sleep(2 * ANSWER_S)
        world.judge.note(f"{machine.name} is mended")
        machine.tripped = False


@event(2)
async def change_of_start_sequence(world):
    machine, random = any_machine(world, ["engine", "spare"]), world.random
    machine.misfires = random.random() < 0.4
    machine.start_s, machine.stop_s = between(world, 15, 60 if machine.misfires else 400), between(world, 2, 120)
    world.judge.note(f"{machine.name} now takes {machine.start_s:.0f} s to start; misfires: {machine.misfires}")


@event(1)
async def stuck_load(world):
    machine = any_machine(world, ["engine", "spare"])
    await hold(world, machine, between(world, 60, 3600), obstacle=False, stuck_at=world.random.choice([50.0, 70.0]))


@event(1.5)
async def switch_by_hand(world):
    machine = any_machine(world, ["engine", "spare"])
    async with world.locks["machine", machine.name]:
        with world.trouble(f"{machine.name} is held in local", obstacle=False), setting(machine, held=True):
            await world.time.sleep(between(world, 1, 60))
            if machine.phase in ("running", "stopped") and world.random.random() < 0.7:
                world.dcs.switch(machine, not machine.on, "hand")
            await world.time.sleep(machine.start_s + between(world, 2 * ANSWER_S, 900))


@event(2)
async def meter_fault(world):
    point = world.random.choice(["stores.tank.level", "series.heat_kw", "series.electricity_kw"])
    factor, seconds, is_level = world.random.choice([math.nan, 30]), between(world, 2, 500), "level" in point
    async with world.locks[point]:
        with world.trouble(f"{point} is multiplied by {factor} for {seconds:.0f} s", obstacle=is_level):
            world.dcs.lies[point] = lambda value: value * factor
            if is_level:
                world.judge.level_wrong_s = world.time.now_s + seconds
            await world.time.sleep(seconds)
            del world.dcs.lies[point]
