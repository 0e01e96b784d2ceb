"""A mixed-integer programme, gathered in blocks of rows and columns and solved by HiGHS."""

from typing import NamedTuple

import highspy
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from controller.base.arrays import Floats, Ints


class Outcome(NamedTuple):
    floor: float
    """No solution costs less."""
    values: Floats | None
    timed_out: bool


class Programme:
    """Columns run from zero up and cost nothing negative. Rows have an upper limit."""

    def __init__(self) -> None:
        self._columns: list[Floats] = []
        self._limits: list[Floats] = []
        self._entries: list[tuple[Ints, ...]] = []
        self._column_count = self._row_count = 0

    def columns(self, shape: tuple[int, ...], most: ArrayLike, cost: ArrayLike = 0.0, whole: bool = False) -> Ints:
        indices = self._column_count + np.arange(np.prod(shape, dtype=int)).reshape(shape)
        self._columns.append(np.array([np.broadcast_to(values, shape).ravel() for values in (most, cost, whole)]))
        self._column_count += indices.size
        return indices

    def rows(self, shape: tuple[int, ...], limit: ArrayLike = 0.0) -> Ints:
        indices = self._row_count + np.arange(np.prod(shape, dtype=int)).reshape(shape)
        self._limits.append(np.broadcast_to(limit, shape).ravel())
        self._row_count += indices.size
        return indices

    def add(self, rows: Ints, columns: Ints, factors: ArrayLike) -> None:
        """Put `factors` into the matrix. The three broadcast against each other."""
        self._entries.append(tuple(part.ravel() for part in np.broadcast_arrays(rows, columns, factors)))

    def solve(self, nodes: int, time_limit_s: float) -> Outcome:
        """With no nodes, the linear relaxation."""
        rows, columns, factors = map(np.concatenate, zip(*self._entries, strict=True))
        matrix = sparse.csr_array((factors, (rows, columns)), shape=(self._row_count, self._column_count))
        most, costs, whole = np.hstack(self._columns)
        everything, limits = np.arange(self._column_count), np.concatenate(self._limits)
        solver = highspy.Highs()
        for option, value in {"output_flag": False, "time_limit": time_limit_s, "mip_max_nodes": nodes}.items():
            solver.setOptionValue(option, value)
        solver.addVars(len(most), np.zeros_like(most), most)
        solver.changeColsCost(len(costs), everything, costs)
        no_floor = np.full(len(limits), -np.inf)
        solver.addRows(len(limits), no_floor, limits, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data)
        if nodes:
            solver.changeColsIntegrality(len(whole), everything, whole.astype(np.uint8))
        solver.run()
        info, status = solver.getInfo(), solver.getModelStatus()
        relaxed_floor = info.objective_function_value if status == highspy.HighsModelStatus.kOptimal else 0.0
        solved = info.primal_solution_status == highspy.kSolutionStatusFeasible
        return Outcome(
            floor=max(info.mip_dual_bound if nodes else relaxed_floor, 0.0),
            values=np.array(solver.getSolution().col_value) if solved else None,
            timed_out=status == highspy.HighsModelStatus.kTimeLimit,
        )
