"""The steady-state genetic algorithm: one child at a time, by single-gene crossover and mutation."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from controller.base.arrays import Floats
from controller.base.compiled import kernel
from controller.design.microturbine.cycle import INFEASIBLE, Model, score
from controller.design.microturbine.settings import Genetic
from controller.search.genetic import copy_genes, draw_between, draw_index

RECORDS = 100


class Population(NamedTuple):
    genes: Floats
    scores: Floats


class Trial(NamedTuple):
    genes: Floats
    score: float
    births: list[int]
    best_scores: list[float]


def evolve(model: Model, settings: Genetic, seed: int) -> Trial:
    rng = np.random.default_rng(seed)
    population = Population(np.zeros((settings.population, len(model.bounds))), np.full(settings.population, np.inf))
    _draw_until_feasible(model, population, max(settings.most_draws, settings.population), rng)
    # Most of the gain comes early, so the record is kept on a logarithmic scale.
    births = np.unique(np.geomspace(RECORDS, settings.births, RECORDS).round().astype(int))
    best_scores = []
    for count in np.diff(births, prepend=0):
        _breed(model, population, int(count), settings.mutation_rate, settings.stride_rate, rng)
        best_scores.append(float(population.scores.min()))
    return Trial(population.genes[population.scores.argmin()], best_scores[-1], births.tolist(), best_scores)


@kernel
def _worst(scores: Floats) -> int:
    worst = 0
    for index in range(len(scores)):
        if scores[index] > scores[worst]:
            worst = index
    return worst


@kernel
def _draw_until_feasible(model: Model, population: Population, most_draws: int, rng: Generator) -> None:
    """About one random design in a thousand is feasible. If draws run out, the least infeasible fill the rest."""
    drawn, worst = np.empty(len(model.bounds)), 0
    for _ in range(most_draws):
        for gene in range(len(drawn)):
            drawn[gene] = draw_between(model.bounds[gene, 0], model.bounds[gene, 1], rng)
        drawn_score = score(model, drawn)
        if drawn_score < population.scores[worst]:
            copy_genes(population.genes[worst], drawn)
            population.scores[worst] = drawn_score
            worst = _worst(population.scores)
            if population.scores[worst] < INFEASIBLE:
                return


@kernel
def _breed(
    model: Model, population: Population, births: int, mutation_rate: float, stride_rate: float, rng: Generator
) -> None:
    """A child that beats its mother takes her place at once. Any other is rejected."""
    genes, scores = population
    child = np.empty(len(model.bounds))
    for _ in range(births):
        mother, father = draw_index(len(scores), rng), draw_index(len(scores), rng)
        copy_genes(child, genes[mother])
        if rng.random() < stride_rate:
            _stride(model.bounds, child, genes[father], genes[draw_index(len(scores), rng)], rng)
        else:
            crossed = draw_index(len(child), rng)
            child[crossed] = genes[father, crossed]
        if rng.random() < mutation_rate:
            mutated = draw_index(len(child), rng)
            child[mutated] = draw_between(model.bounds[mutated, 0], model.bounds[mutated, 1], rng)
        child_score = score(model, child)
        if child_score < scores[mother]:
            copy_genes(genes[mother], child)
            scores[mother] = child_score


@kernel
def _stride(bounds: Floats, child: Floats, towards: Floats, away_from: Floats, rng: Generator) -> None:
    """Move every gene by a share of the difference between two individuals.

    The optimum lies on a narrow, slanting ridge, off which any change of a single gene falls. The population lies along
    that ridge, and so do its differences.
    """
    share = rng.random()
    for gene in range(len(child)):
        moved = child[gene] + share * (towards[gene] - away_from[gene])
        child[gene] = min(max(moved, bounds[gene, 0]), bounds[gene, 1])
