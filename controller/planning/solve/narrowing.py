"""A model without what its fixed on/off decisions have settled. That solves several times faster."""

from typing import NamedTuple

import numpy as np

from controller.base.arrays import Floats, Ints
from controller.base.linear import Matrix
from controller.planning.model.linear_model import Model

SLACK = 1e-7
HUGE = 1e20


class Narrowed(NamedTuple):
    matrix: Matrix
    columns: Ints
    """Which of the model's it keeps."""
    rows: Ints
    activity: Floats
    """[model's row]: what the columns that are left out give."""


def fix_what_follows(model: Model, lower: Floats, upper: Floats) -> None:
    """A unit that is off has no load, and a start between two fixed steps is known."""
    lowest, highest = lower[model.on], upper[model.on]
    for unit, weights in enumerate(model.weights):
        upper[weights[highest[unit] == 0]] = 0
    for unit, start in model.switching.starts.items():
        was_on = float(model.switching.was_on[unit])
        least = np.maximum(lowest[unit] - np.append(was_on, highest[unit, :-1]), 0)
        most = np.minimum(highest[unit], 1 - np.append(was_on, lowest[unit, :-1]))
        known = least == most
        lower[start[known]] = upper[start[known]] = least[known]


def narrowed(model: Model, lower: Floats, upper: Floats) -> Narrowed:
    """Without the fixed columns, and without the rows that no values of the others can break."""
    matrix = model.matrix
    count, is_free = len(matrix.row_lower), lower < upper
    row = np.repeat(np.arange(count), np.diff(matrix.start))
    activity = np.bincount(row, matrix.value * np.where(is_free, 0, lower)[matrix.index], count).astype(float)
    entries = np.flatnonzero(is_free[matrix.index])
    row, column, value = row[entries], matrix.index[entries], matrix.value[entries]
    ends = value * np.maximum(lower, -HUGE)[column], value * np.minimum(upper, HUGE)[column]
    least, most = np.bincount(row, np.minimum(*ends), count), np.bincount(row, np.maximum(*ends), count)
    row_lower, row_upper = matrix.row_lower - activity, matrix.row_upper - activity
    binds = (least < row_lower - SLACK) | (most > row_upper + SLACK)
    for unit, weights in enumerate(model.weights):
        if weights.shape[1] > 1 or (unit in model.regions and weights.size):
            # Keeping a unit to one segment or region raises the lower side of these.
            binds[model.weight_rows[unit]] |= upper[model.on[unit]] > 0
    columns, rows, kept = np.flatnonzero(is_free), np.flatnonzero(binds), binds[row]
    smaller = Matrix(
        offset=matrix.offset + float(matrix.cost[~is_free] @ lower[~is_free]),
        cost=matrix.cost[columns],
        lower=lower[columns],
        upper=upper[columns],
        whole=matrix.whole[columns],
        row_lower=row_lower[rows],
        row_upper=row_upper[rows],
        start=np.append(np.searchsorted(row[kept], rows), kept.sum()),
        index=(np.cumsum(is_free) - 1)[column[kept]],
        value=value[kept],
        column_blocks=(),
        row_blocks=(),
    )
    return Narrowed(smaller, columns, rows, activity)
