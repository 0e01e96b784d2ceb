"""Genetic operators, as kernels. An individual is a 1-D array of genes, and a lower score is better."""

import numpy as np
from numpy.random import Generator

from controller.base.arrays import Floats
from controller.base.compiled import kernel


@kernel
def draw_index(count: int, rng: Generator) -> int:
    """One of 0 .. count - 1. `rng.integers` does the same, and takes seconds to compile."""
    return int(rng.random() * count)


@kernel
def draw_between(low: float, high: float, rng: Generator) -> float:
    return low + rng.random() * (high - low)


@kernel
def tournament(scores: Floats, size: int, rng: Generator) -> int:
    """The index of the best among `size` individuals drawn at random."""
    winner = draw_index(len(scores), rng)
    for _ in range(size - 1):
        rival = draw_index(len(scores), rng)
        if scores[rival] < scores[winner]:
            winner = rival
    return winner


@kernel
def copy_genes(target: Floats, source: Floats) -> None:
    for gene in range(len(source)):
        target[gene] = source[gene]


@kernel
def redraw_genes(genes: Floats, rate: float, rng: Generator) -> None:
    """Uniform mutation: each gene is drawn afresh from 0 to 1 with probability `rate`.

    The distance to the next such gene is drawn instead of a lot for each, which is far quicker at low rates.
    """
    gene = -1.0
    while rate > 0.0:
        gene += 1.0 + np.floor(np.log1p(-rng.random()) / np.log1p(-rate))
        if gene >= len(genes):
            break
        genes[int(gene)] = rng.random()
