"""Proven bounds on a problem's cost, from the linear model alone and in this process."""

from collections.abc import Mapping

import numpy as np

from controller.base.linear import Matrix
from controller.planning.model.formulation import formulate
from controller.planning.model.prepare import prepare
from controller.planning.solve.integer import Limits, branch_and_bound, with_choices
from controller.plant.problem import Problem


def least_cost(
    problem: Problem, seconds: float, *, nodes: int = 0, stored_prices: Mapping[str, float] | None = None
) -> float | None:
    """No plan costs less. None where that is not proven in time, or the orders to run cannot all be kept.

    Up to `nodes` of branch and bound tighten it. What a store with a price loses over the horizon is paid for.
    """
    instance = prepare(problem)
    model = formulate(instance)
    cost, offset = model.matrix.cost.copy(), model.matrix.offset
    stores, retention = instance.stores, instance.stores.retention(instance.grid)
    for number, name in enumerate(problem.plant.stores):
        price = (stored_prices or {}).get(name, 0.0)
        kept = np.append(retention[number, ::-1].cumprod()[::-1], 1.0)
        per_kw = price * problem.hours * kept[1:]
        cost[model.discharge[number]] += per_kw / stores.discharge_efficiency[number]
        cost[model.charge[number]] -= per_kw * stores.charge_efficiency[number]
        offset += price * stores.level_kwh[number] * (1 - kept[0])
    matrix = model.matrix._replace(cost=cost, offset=offset)

    def proven(matrix: Matrix) -> float:
        return branch_and_bound(matrix, Limits(seconds, nodes, np.inf, wants_points=False)).bound

    bound = proven(matrix._replace(whole=np.zeros_like(matrix.whole)))
    if nodes and np.isfinite(bound):
        bound = max(bound, proven(with_choices(model, matrix, [])))
    return bound if np.isfinite(bound) else None
