"""What operators ask of the controller."""

import asyncio
import math
from datetime import timedelta

from controller.base.errors import InputError
from controller.service.cycle.overrides import OverrideRequest
from controller.service.db.records import Mode
from controller.service.db.writer import StorageError
from tests.safety.events.common import any_machine, between, event
from tests.safety.judge import ANSWER_S, Order
from tests.safety.site import HOUR_S, UNITS
from tests.safety.virtual_time import ORIGIN


async def ask(world, text, request):
    """`done` with the answer, `refused`, or `unknown` where the controller ended before it could answer."""
    while not world.process.daemon:
        await world.time.sleep(5)
    world.judge.note(f"asked: {text}")
    world.time.stir(4)
    try:
        outcome = "done", await world.process.call(request(world.process.daemon))
    except (InputError, StorageError, KeyError):
        outcome = "refused", None
    except ConnectionError:
        outcome = "unknown", None
    world.judge.note(f"{outcome[0]}: {text}")
    return outcome


async def acknowledge_all(daemon):
    for alarm in daemon.status().alarms:
        await daemon.acknowledge(alarm.id, "operator")


async def _order(world, kind, unit):
    """An order covers every step that it touches. A refused stop may hold all the same; a refused start may not."""
    seconds, step_s = between(world, 300, 3 * HOUR_S), 60 * world.site.step_minutes
    order = Order(kind, unit, world.time.now_s + seconds)

    async def add(daemon):
        order.permits_until_s = order.end_s + step_s + ANSWER_S
        world.judge.orders.append(order)
        target, end = list(daemon.plant.units)[list(UNITS).index(unit)], ORIGIN + timedelta(seconds=order.end_s)
        request = OverrideRequest(kind=kind, target=target, end=end, note=order.label)
        override = await daemon.add_override(request, "operator")
        order.accepted_s = world.time.now_s
        return override

    async def remove(daemon):
        order.accepted_s = math.inf
        await daemon.remove_override(override.id, "operator")
        order.permits_until_s = min(order.permits_until_s, world.time.now_s + ANSWER_S)

    outcome, override = await ask(world, f"{kind} {unit} for {seconds:.0f} s", add)
    if outcome == "refused" and kind == "force_on":
        world.judge.orders.remove(order)
    if outcome == "done" and world.random.random() < 0.5:
        await world.time.sleep(between(world, 1, seconds))
        await ask(world, f"remove {kind} {unit}", remove)


@event(4)
async def stop_order(world):
    await _order(world, world.random.choice(["force_off", "out_of_service"]), any_machine(world).name)


@event(2)
async def start_order(world):
    await _order(world, "force_on", world.random.choice(["engine", "spare", "spare"]))


@event(4)
async def start_order_overtaken_by_a_stop(world):
    unit, random = world.random.choice(["engine", "spare", "spare"]), world.random
    first = asyncio.create_task(_order(world, "force_on", unit))
    for moment in ["planning", "disk write", "set-point write"][: random.randint(1, 3)]:
        await world.until(moment, 5)
    await _order(world, random.choice(["force_off", "out_of_service"]), unit)
    await first


async def allow_driving(world):
    async def automatic(daemon):
        world.judge.halted_s = math.inf
        await daemon.set_mode(Mode.AUTOMATIC, "operator")

    while (await ask(world, "automatic mode", automatic))[0] != "done":
        await world.time.sleep(60)


@event(2.5)
async def halt(world):
    mode = world.random.choice([Mode.ADVISORY, Mode.PAUSED])

    async def set_mode(daemon):
        await daemon.set_mode(mode, "operator")
        world.judge.halted_s = world.time.now_s

    async with world.locks["mode"]:
        with world.trouble(f"{mode} mode", obstacle=True):
            await ask(world, f"{mode} mode", set_mode)
            await world.time.sleep(between(world, 2, 900))
            await allow_driving(world)


@event(1)
async def replan(world):
    await ask(world, "a new plan", lambda daemon: daemon.replan("operator"))
