"""What events are made of.

Events run side by side. Two that would undo each other hold the same lock, and so follow one another.
"""

from contextlib import contextmanager


def event(weight):
    """`weight` is how often it comes, beside the others."""

    def mark(function):
        function.weight = weight
        return function

    return mark


def between(world, shortest_s, longest_s):
    """Each order of magnitude is as likely as the next."""
    return shortest_s * (longest_s / shortest_s) ** world.random.random()


@contextmanager
def setting(thing, **values):
    before = {key: getattr(thing, key) for key in values}
    vars(thing).update(values)
    try:
        yield
    finally:
        vars(thing).update(before)


async def hold(world, thing, seconds, *, obstacle, lock=None, **values):
    """Give `thing` these attributes for a while."""
    async with world.locks[lock or (id(thing), *values)]:
        name = getattr(thing, "name", type(thing).__name__.lower())
        with world.trouble(f"{name}: {values} for {seconds:.0f} s", obstacle=obstacle), setting(thing, **values):
            await world.time.sleep(seconds)


def any_machine(world, names=("engine", "engine", "spare", "boiler")):
    return world.dcs.machines[world.random.choice(names)]
