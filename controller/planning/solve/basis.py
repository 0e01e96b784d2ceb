"""A simplex basis carried from one problem to a later one of the same plant, which then takes few pivots."""

from collections import Counter
from collections.abc import Iterator, Sequence
from math import prod
from typing import Any, NamedTuple

import highspy
import numpy as np

from controller.base.arrays import Ints
from controller.base.highs import Highs
from controller.base.linear import Block
from controller.planning.model.linear_model import Model

AT_LOWER, BASIC = highspy.HighsBasisStatus.kLower, highspy.HighsBasisStatus.kBasic


class Basis(NamedTuple):
    model: Model
    columns: list[Any]
    rows: list[Any]


def basis_of(highs: Highs, model: Model) -> Basis | None:
    basis = highs.getBasis()
    return Basis(model, basis.col_status, basis.row_status) if basis.valid else None


def start_from(highs: Highs, model: Model, earlier: Basis, steps_later: int) -> None:
    """It is only a guess, which HiGHS mends, so a block that is matched wrongly costs time and nothing else."""
    old, new, steps = earlier.model.matrix, model.matrix, (earlier.model.on.shape[1], model.on.shape[1])
    columns, rows = [*earlier.columns, AT_LOWER], [*earlier.rows, BASIC]
    basis = highspy.HighsBasis()
    basis.col_status = [columns[n] for n in sources(old.column_blocks, new.column_blocks, steps, steps_later).tolist()]
    basis.row_status = [rows[n] for n in sources(old.row_blocks, new.row_blocks, steps, steps_later).tolist()]
    basis.alien = True
    highs.setBasis(basis)


def sources(old: Sequence[Block], new: Sequence[Block], steps: tuple[int, int], steps_later: int) -> Ints:
    """For each new row or column, the old one for the same thing and time, or -1. `steps` are the two horizons."""
    known, found = dict(_numbered(old)), [np.zeros(0, np.int64)]
    for key, places in _numbered(new):
        source = known.get(key, np.array(-1))
        for axis, (before, now) in enumerate(zip(source.shape, places.shape, strict=False)):
            if before and before - steps[0] == now - steps[1] and now - steps[1] in (0, -1):
                source = source.take(np.arange(now) + steps_later, axis, mode="clip")
        found.append(source.ravel() if source.shape == places.shape else np.full(places.size, -1))
    return np.concatenate(found)


def _numbered(blocks: Sequence[Block]) -> Iterator[tuple[tuple[str, int], Ints]]:
    first, seen = 0, Counter[str]()
    for name, shape in blocks:
        seen[name] += 1
        yield (name, seen[name]), np.arange(first, first := first + prod(shape)).reshape(shape)
