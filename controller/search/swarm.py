"""The movement rules of three particle swarms, on one particle's vectors, in place.

From Kitagawa, Hayashi, Nakazawa and Fukuyama, "Online optimal operation planning and control of cogeneration systems".
Equation numbers are the paper's.
"""

import math

import numpy as np

from controller.base.arrays import Floats
from controller.base.compiled import kernel


@kernel
def inertia_at(iteration: float, iterations: float, first: float, last: float) -> float:
    """Equation 5: the inertia weight falls in a straight line."""
    return first - (first - last) * iteration / iterations


@kernel
def pso_move(
    position: Floats,
    velocity: Floats,
    own_best: Floats,
    swarm_best: Floats,
    inertia: float,
    c1: float,
    c2: float,
    rng: np.random.Generator,
) -> None:
    """Equation 4: v = w v + c1 r1 (pbest - s) + c2 r2 (gbest - s)."""
    for i in range(len(position)):
        memory = c1 * rng.random() * (own_best[i] - position[i])
        cooperation = c2 * rng.random() * (swarm_best[i] - position[i])
        velocity[i] = inertia * velocity[i] + memory + cooperation


@kernel
def apso_move(
    position: Floats,
    velocity: Floats,
    own_best: Floats,
    swarm_best: Floats,
    p1: float,
    p2: float,
    rng: np.random.Generator,
) -> None:
    """Equations 7 to 9: a step whose range is centred on gbest, and is narrow where p1 and p2 are above 0.5."""
    c2 = 2 / p1
    c1 = 2 / p2 - c2
    for i in range(len(position)):
        to_own, to_swarm = own_best[i] - position[i], swarm_best[i] - position[i]
        centring = to_swarm - (c1 * to_own + c2 * to_swarm) / 2
        velocity[i] = centring + c1 * rng.random() * to_own + c2 * rng.random() * to_swarm


@kernel
def mutate_weights(weights: Floats, learning_rate: float, rng: np.random.Generator) -> None:
    """Equation 12: w* = w + tau N(0, 1), kept from turning negative."""
    for i in range(len(weights)):
        weights[i] = abs(weights[i] + learning_rate * rng.standard_normal())


@kernel
def epso_move(
    position: Floats,
    velocity: Floats,
    own_best: Floats,
    swarm_best: Floats,
    weights: Floats,
    disturbance: float,
    rng: np.random.Generator,
) -> None:
    """Equations 11 and 13: v = w0 v + w1 (pbest - s) + w2 (gbest + tau' N(0, 1) - s)."""
    for i in range(len(position)):
        target = swarm_best[i] + disturbance * rng.standard_normal()
        memory = weights[1] * (own_best[i] - position[i])
        velocity[i] = weights[0] * velocity[i] + memory + weights[2] * (target - position[i])


@kernel
def binary_position(velocity: float, rng: np.random.Generator) -> float:
    """Equations 14 and 15: 1 with probability 1 / (1 + exp(-v))."""
    return 1.0 if rng.random() * (1 + math.exp(-velocity)) < 1 else 0.0
