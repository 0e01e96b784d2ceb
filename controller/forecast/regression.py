"""Least absolute deviations, drawn toward weights that are known to serve."""

import numpy as np

from controller.base.arrays import Floats

ROUNDS = 4


def fit_median(terms: Floats, target: Floats, importance: Floats, usual: Floats, shrinkage: float) -> Floats:
    """The weights w that minimise sum(importance * |target - terms w|), with a ridge penalty on w - usual.

    By iteratively reweighted least squares. The penalty on each weight is `shrinkage` times its term's own sum of
    squares, so the result does not depend on any term's unit.
    """
    gap = target - terms @ usual
    small = 0.15 * np.abs(gap).mean()
    if small <= 1e-9 * np.abs(terms).max():
        return usual
    change = np.zeros(len(usual))
    for _ in range(ROUNDS):
        root = np.sqrt(importance / np.maximum(np.abs(gap - terms @ change), small))
        weighted = terms * root[:, None]
        gram = weighted.T @ weighted
        # A term that is nothing but rounding noise must not be scaled up into a predictor.
        penalty = shrinkage * np.diag(gram) + 1e-6 * small**2 * (root @ root)
        change = np.linalg.solve(gram + np.diag(penalty), weighted.T @ (gap * root))
    return np.asarray(usual + change)
