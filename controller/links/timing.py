"""A link's waits in real seconds."""

from controller.base.clock import Clock

SHORTEST_REAL_TIMEOUT_S = 1.0


def real_timeout_s(clock: Clock, plant_seconds: float) -> float:
    """It shrinks with a fast clock, but not so far that a busy machine passes for a dead link."""
    return max(plant_seconds / clock.speed, min(plant_seconds, SHORTEST_REAL_TIMEOUT_S))
