"""The model with its whole-number decisions, solved by HiGHS's branch and bound."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from controller.base.arrays import Floats
from controller.base.highs import Status, load_highs, run_highs, solution
from controller.base.linear import Builder, Matrix
from controller.planning.model.linear_model import Model
from controller.planning.solve.regions import add_region_choice
from controller.planning.solve.warm_lp import Point

RELATIVE_GAP = 1e-6
HEURISTICS = ["rins", "rens", "root_reduced_cost", "feasibility_jump"]


class Limits(NamedTuple):
    seconds: float
    nodes: int | None
    cutoff: float
    wants_points: bool = True
    """If not, no time goes to HiGHS's heuristics."""


class Outcome(NamedTuple):
    point: Point | None
    bound: float


def with_choices(model: Model, matrix: Matrix, bent_units: Iterable[int]) -> Matrix:
    """`matrix` with whole on/off values, and the binaries that keep `bent_units` on their curves and flows one-way.

    For each inner curve point k: the weights after k <= past_k <= the weights from k on.
    For each opposed pair: first <= its limit * way, and second <= its limit * (1 - way).
    """
    whole = matrix.whole.copy()
    whole[model.on] = True
    builder = Builder.extending(matrix._replace(whole=whole))
    for unit in bent_units:
        if unit in model.regions:
            add_region_choice(builder, model, unit)
            continue
        weights = model.weights[unit]
        for inner in range(weights.shape[1] - 1):
            past = builder.columns(f"past_point.{unit}.{inner}", len(weights), 0, 1, whole=True)
            for side, sign, beyond in [("beyond", 1, weights[:, inner + 1 :]), ("before", -1, weights[:, inner:])]:
                rows = builder.rows(f"weights_{side}.{unit}.{inner}", len(weights), upper=0)
                builder.add(rows[:, None], beyond, sign)
                builder.add(rows, past, -sign)
    first, second = model.opposed
    way = builder.columns("way", len(first), 0, 1, whole=True)
    for side, columns, sign in [("first", first, -1), ("second", second, 1)]:
        rows = builder.rows(f"one_way_{side}", len(way), upper=matrix.upper[columns] * (sign > 0))
        builder.add(rows, columns, 1)
        builder.add(rows, way, sign * matrix.upper[columns])
    return builder.matrix()


def branch_and_bound(
    matrix: Matrix, limits: Limits, on_progress: Callable[[Floats | None, float, float], None] | None = None
) -> Outcome:
    """`on_progress` hears of each better point, its cost and the bound, since HiGHS may overrun and be ended."""
    seconds = max(limits.seconds, 0.0)
    highs = load_highs(matrix, time_limit=seconds, mip_rel_gap=RELATIVE_GAP, objective_bound=limits.cutoff)
    for heuristic in [] if limits.wants_points else HEURISTICS:
        highs.setOptionValue(f"mip_heuristic_run_{heuristic}", False)
    if limits.nodes:
        highs.setOptionValue("mip_max_nodes", limits.nodes)
    if on_progress:
        _report_progress(highs, limits.cutoff, on_progress)
    status, info, x = run_highs(highs), highs.getInfo(), solution(highs)
    point = None if x is None else Point(info.objective_function_value, x)
    if status in (Status.kInfeasible, Status.kObjectiveBound):
        return Outcome(point, limits.cutoff if np.isfinite(limits.cutoff) else -np.inf)
    if not matrix.whole.any():
        return Outcome(point, point.cost if point and status == Status.kOptimal else -np.inf)
    trusted = status in (Status.kOptimal, Status.kTimeLimit, Status.kSolutionLimit)
    return Outcome(point, min(info.mip_dual_bound, limits.cutoff) if trusted else -np.inf)


def _report_progress(highs: Any, cutoff: float, on_progress: Callable[[Floats | None, float, float], None]) -> None:
    reported = [-np.inf]

    def on_point(event: Any) -> None:
        on_progress(np.array(event.data_out.mip_solution), event.data_out.objective_function_value, -np.inf)

    def on_poll(event: Any) -> None:
        bound = min(event.data_out.mip_dual_bound, cutoff)
        if bound > reported[0] and np.isfinite(event.data_out.mip_dual_bound):
            reported[0] = bound
            on_progress(None, np.inf, bound)

    highs.cbMipImprovingSolution.subscribe(on_point)
    highs.cbMipInterrupt.subscribe(on_poll)
