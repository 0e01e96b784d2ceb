"""What can happen to the DCS and the link."""

from tests.safety.events.common import between, event, hold
from tests.safety.site import METERS_PORT, PANEL_PORT, PORT


@event(2)
async def reboot(world):
    side = world.one_of(world.dcs.sides)
    async with world.locks["reboot"]:
        if world.random.random() < 0.5:
            world.gateways[PORT if side is world.dcs else PANEL_PORT].hang_up()
        side.wipe()
        side.power_on()
        await hold(world, side, between(world, 2, 60), obstacle=True, booting=True)


@event(1.5)
async def wipe(world):
    with world.trouble("the holding registers are wiped", obstacle=True):
        world.one_of(world.dcs.sides).wipe()


@event(1.5)
async def refusal(world):
    """Release 1's handshake has no way to tell of one."""
    if not world.site.first_handshake:
        await hold(world, world.dcs, between(world, 10, 1200), obstacle=True, refusing=True)


@event(1)
async def no_permissive(world):
    await hold(world, world.one_of(world.dcs.sides), between(world, 1, 600), obstacle=True, permissive=False)


def any_gateway(world):
    """With whether control needs it. The meters' host may fail as it likes."""
    port = world.one_of(list(world.gateways))
    return world.gateways[port], port != METERS_PORT


@event(3)
async def link_loss(world):
    gateway, is_vital = any_gateway(world)
    how = world.random.choice(["unplugged", "refuses_connections", "loses_replies_to_writes"])
    if how == "refuses_connections":
        gateway.hang_up()
    await hold(world, gateway, between(world, 1, 900), obstacle=is_vital, **{how: True})


@event(1.5)
async def busy_gateway(world):
    gateway, is_vital = any_gateway(world)
    share = world.random.choice([0.06, 0.06, 0.5, 1])
    world.time.stir(30)
    await hold(world, gateway, between(world, 5, 300), obstacle=is_vital and share > 0.1, busy_share=share)


@event(1.5)
async def slow_gateway(world):
    gateway, is_vital = any_gateway(world)
    delay_s = between(world, 0.05, 5)
    await hold(world, gateway, between(world, 10, 60), obstacle=is_vital and delay_s > 0.5, delay_s=delay_s)
