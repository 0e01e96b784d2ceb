"""The paper's genetic algorithm and particle swarm, and differential evolution as an independent check on both."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Literal

import numpy as np
from numpy.random import Generator

from controller.base.arrays import Floats
from controller.design.cchp.genes import STRATEGIES, Encoding, ranges_for
from controller.design.cchp.model import Simulator, weighted
from controller.design.cchp.settings import CchpStudy, Search, StrategyName
from controller.design.cchp.year import Demand, Designs
from controller.search.swarm import pso_move

Method = Literal["ga", "pso", "check"]
Score = Callable[[Floats], Floats]
Steps = Iterator[tuple[Floats, float]]
"""The best genes so far and their score, once at the start and after each iteration."""

INFEASIBLE = 1e9
"""The score of a design that leaves load unmet, times one plus the kW that it is short."""
WORTHWHILE_GAIN = 1e-4


@dataclass(frozen=True)
class Task:
    strategy: StrategyName
    method: Method
    weights: Floats
    bests: Floats
    """What each measure is divided by."""
    seed: int
    in_full: bool = False
    """Whether to make every iteration, as the paper does, even after the search has stalled."""


@dataclass(frozen=True)
class Found:
    task: Task
    design: Designs
    measures: Floats
    short_kw: float
    history: list[float]


def optimise(settings: CchpStudy, demand: Demand, task: Task) -> Found:
    simulator = Simulator(settings, demand)
    encoding = Encoding(STRATEGIES[task.strategy], ranges_for(settings, demand), settings.generator.most_units)

    def score(genes: Floats) -> Floats:
        years = simulator.appraise(encoding.decode(genes))
        short_kw = years.all_short_kw
        return np.where(short_kw > 0, INFEASIBLE * (1 + short_kw), weighted(years.measures, task.weights, task.bests))

    method = {"ga": genetic_steps, "pso": swarm_steps, "check": _differential_steps}[task.method]
    steps = method(score, encoding, settings.search, np.random.default_rng(task.seed))
    genes, history = _follow(steps, settings.search, task.in_full)
    year = simulator.appraise(encoding.decode(genes[None]))
    return Found(task, year.designs, year.measures[0], float(year.all_short_kw[0]), history)


def _follow(steps: Steps, search: Search, in_full: bool) -> tuple[Floats, list[float]]:
    history: list[float] = []
    for genes, best in islice(steps, search.iterations + 1):
        history.append(best)
        leader = genes
        if not in_full and _has_stalled(history, search):
            break
    return leader, history


def _has_stalled(history: list[float], search: Search) -> bool:
    recent = history[-1 - search.patience :]
    return len(recent) > search.patience and recent[0] - recent[-1] < WORTHWHILE_GAIN * abs(recent[-1])


def genetic_steps(score: Score, encoding: Encoding, search: Search, rng: Generator) -> Steps:
    """Parents drawn by rank give children by single-point crossover, and the best distinct individuals survive."""
    genes = rng.random((search.population, encoding.length))
    scores = score(genes)
    while True:
        survivors = np.argsort(scores, kind="stable")[: search.population]
        genes, scores = genes[survivors], scores[survivors]
        yield genes[0], float(scores[0])
        pairs = round(search.crossover_probability * search.population / 2)
        mothers, fathers = genes[rng.integers(len(genes), size=(2, 2, pairs)).min(axis=0)]
        before_cut = np.arange(encoding.length) < rng.integers(1, encoding.length, size=(pairs, 1))
        mutants = genes[rng.integers(len(genes), size=round(search.mutation_probability * search.population))]
        children = np.where(before_cut, mothers, fathers), np.where(before_cut, fathers, mothers)
        everyone = np.vstack([genes, *children, mutated(mutants, encoding, rng)])
        first_seen = np.unique(everyone, axis=0, return_index=True)[1]
        new = everyone[first_seen[first_seen >= len(genes)]]
        genes, scores = np.vstack([genes, new]), np.concatenate([scores, score(new)])


def mutated(genes: Floats, encoding: Encoding, rng: Generator) -> Floats:
    """Two genes of each row trade places. With several generators they change instead: a switch flips and draws a
    new size for its generator, and any other gene is drawn afresh."""
    genes, rows = genes.copy(), np.arange(len(genes))
    first, second = rng.random(genes.shape).argsort(axis=1)[:, :2].T
    if not encoding.switches:
        genes[rows, first], genes[rows, second] = genes[rows, second], genes[rows, first]
        return genes
    for points in (first, second):
        is_switch = points < encoding.switches
        genes[rows[is_switch], points[is_switch]] = 1.0 - genes[rows[is_switch], points[is_switch]]
        genes[rows, np.where(is_switch, points + encoding.switches + 1, points)] = rng.random(len(genes))
    return genes


def swarm_steps(score: Score, encoding: Encoding, search: Search, rng: Generator) -> Steps:
    """Equations 62 and 63, with the genetic algorithm's mutation."""
    position = rng.random((search.population, encoding.length))
    velocity = np.zeros_like(position)
    own_best, own_score = position.copy(), score(position)
    while True:
        leader = own_best[own_score.argmin()].copy()
        yield leader, float(own_score.min())
        leaders = np.tile(leader, search.population)
        pulls = (search.inertia, search.own_pull, search.swarm_pull)
        pso_move(position.ravel(), velocity.ravel(), own_best.ravel(), leaders, *pulls, rng)
        # At the paper's w = 0.9 and c1 = c2 = 2 a swarm without a speed limit flies apart.
        velocity = velocity.clip(-search.max_speed, search.max_speed)
        position = (position + velocity).clip(0.0, 1.0)
        mutating = rng.random(search.population) < search.swarm_mutation_probability
        position[mutating] = mutated(position[mutating], encoding, rng)
        scores = score(position)
        better = scores < own_score
        own_best[better], own_score[better] = position[better], scores[better]


def _differential_steps(score: Score, encoding: Encoding, search: Search, rng: Generator) -> Steps:
    """SciPy's solver, which shares nothing with the other two but the simulation."""
    from scipy.optimize import OptimizeResult, differential_evolution

    steps: list[tuple[Floats, float]] = []

    def note(intermediate_result: OptimizeResult) -> bool:
        steps.append((intermediate_result.x, float(intermediate_result.fun)))
        return _has_stalled([best for _, best in steps], search)

    differential_evolution(
        lambda genes: score(genes.T),
        [(0.0, 1.0)] * encoding.length,
        maxiter=search.iterations,
        init=rng.random((search.population, encoding.length)),
        seed=rng,
        tol=0.0,
        polish=False,
        vectorized=True,
        updating="deferred",
        callback=note,
    )
    yield from steps
