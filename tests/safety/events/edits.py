"""Edits of the plant file and the point list."""

from tests.safety.events.common import between, event
from tests.safety.events.operators import allow_driving
from tests.safety.site import OTHER_PORT, PORT


def _edit(path, old, new):
    path.write_text(path.read_text().replace(old, new))


async def _edit_and_undo(world, paths, old, new):
    """An edit that changes what is driven may cost the automatic mode, so the operator sets that again afterwards."""
    async with world.locks["mode"], world.locks["edit"]:
        with world.trouble(f"the files say {new!r} for {old!r}", obstacle=True):
            for before, after in [(old, new), (new, old)]:
                for path in paths:
                    _edit(path, before, after)
                    world.time.stir(8)
                    await world.time.sleep(between(world, 0.1, 10))
                await world.time.sleep(between(world, 10, 600 if before == old else 30))
            while not world.process.daemon or world.process.daemon.plant.link.port != PORT:
                await world.time.sleep(5)
            await allow_driving(world)
            world.other_dcs.power_on()


@event(1.5)
async def harmless_edit(world):
    async with world.locks["edit"]:
        with world.trouble("the plant file is edited", obstacle=True):
            _edit(world.process.plant_path, "format = 1", "format = 1\n# Looked over.")
            await world.time.sleep(10)


@event(0.5)
async def faulty_edit(world):
    await _edit_and_undo(world, [world.process.plant_path], "min_up_minutes", "min_upp_minutes")


@event(1)
async def rename(world):
    await _edit_and_undo(world, [world.process.plant_path, world.process.points_path], "units.engine", "units.chp")


@event(0.7)
async def change_of_address(world):
    await _edit_and_undo(world, [world.process.plant_path], f"port = {PORT}", f"port = {OTHER_PORT}")
