"""The Hamiltonian algorithm: each variable is a unit mass, and the payback is the potential in which they all move."""

from typing import NamedTuple

import numpy as np

from controller.base.arrays import Floats
from controller.base.compiled import kernel
from controller.design.payback.designs import Design, base_load_engine_kw, following_position, position_from_exhaust
from controller.design.payback.model import (
    CELLS,
    FLOWS,
    GAS,
    PUMP_COOLING,
    PUMP_HEATING,
    VARIABLES,
    WASTED_HEAT,
    Model,
    account_for,
    fill_flows,
    fill_gradient,
    potential,
)
from controller.design.payback.settings import Hamiltonian

RECORDS = 100
REFERENCE_LOAD_KW = 1_000.0


class Particles(NamedTuple):
    position: Floats
    velocity: Floats
    ceiling: Floats
    """Each variable moves between zero and this."""
    best_position: Floats


class Trajectory(NamedTuple):
    design: Design
    steps: list[int]
    best_scores: list[float]


def search(model: Model, settings: Hamiltonian, seed: int | None) -> Trajectory:
    """One run, from a random point, or from the electricity-following rule where `seed` is None."""
    ceiling = position_from_exhaust(model, np.zeros(CELLS), np.zeros(CELLS), np.zeros(CELLS))
    ceiling[WASTED_HEAT] = model.heat_efficiency * model.most_gas_kw
    if seed is None:
        start = following_position(model, base_load_engine_kw(model))
    else:
        start = np.random.default_rng(seed).random(ceiling.shape) * ceiling
    particles = Particles(start, np.zeros_like(start), ceiling, start.copy())
    # Distances grow with the site and forces shrink with it, so the time step must grow in proportion.
    scale = (model.electricity_kw + model.cooling_kw + model.heat_kw).mean() / REFERENCE_LOAD_KW
    time_steps = scale * np.geomspace(settings.first_time_step, settings.last_time_step, settings.steps)
    stretches = np.array_split(time_steps, RECORDS)
    best_scores = [np.inf]
    for stretch in stretches:
        best_scores.append(_move(model, particles, stretch, settings.damping, best_scores[-1]))
    steps = np.cumsum([len(stretch) for stretch in stretches]).tolist()
    return Trajectory(Design.at(model, particles.best_position), steps, best_scores[1:])


@kernel
def _move(model: Model, particles: Particles, time_steps: Floats, damping: float, best_score: float) -> float:
    """Integrate d2x/dt2 = -dU/dx (18), keeping the best point seen. Returns its score."""
    flows, slopes = np.empty((FLOWS, CELLS)), np.empty((FLOWS, CELLS))
    for time_step in time_steps:
        fill_flows(model, particles.position, flows)
        if _hold_within_engine(model, particles, flows):
            fill_flows(model, particles.position, flows)
        account = account_for(model, flows)
        score = potential(model, account)
        if score < best_score:
            best_score = score
            for variable in range(VARIABLES):
                for cell in range(CELLS):
                    particles.best_position[variable, cell] = particles.position[variable, cell]
        fill_gradient(model, flows, account, slopes)
        _leapfrog(particles, slopes, time_step, damping)
    return best_score


@kernel
def _leapfrog(particles: Particles, slopes: Floats, time_step: float, damping: float) -> None:
    """Verlet's method in its leapfrog form. A particle that reaches a bound stops there."""
    position, velocity, ceiling = particles.position, particles.velocity, particles.ceiling
    for variable in range(VARIABLES):
        for cell in range(CELLS):
            speed = damping * velocity[variable, cell] - time_step * slopes[variable, cell]
            free = position[variable, cell] + time_step * speed
            bounded = min(max(free, 0.0), ceiling[variable, cell])
            position[variable, cell] = bounded
            velocity[variable, cell] = speed if bounded == free else 0.0


@kernel
def _hold_within_engine(model: Model, particles: Particles, flows: Floats) -> bool:
    """Where a cell burns more gas than the largest engine may, cut all uses of its exhaust alike. Says if any did."""
    position, velocity, ceiling = particles.position, particles.velocity, particles.ceiling
    held = False
    for cell in range(CELLS):
        if flows[GAS, cell] > model.most_gas_kw:
            held = True
            cut = 1.0 - model.most_gas_kw / flows[GAS, cell]
            for pump in (PUMP_COOLING, PUMP_HEATING):
                position[pump, cell] += cut * (ceiling[pump, cell] - position[pump, cell])
            position[WASTED_HEAT, cell] -= cut * position[WASTED_HEAT, cell]
            for variable in range(VARIABLES):
                velocity[variable, cell] = 0.0
    return held
