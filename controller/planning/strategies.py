"""What each planner does with its lanes."""

import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from controller.planning.lane import Lane
from controller.planning.swarm.particles import SwarmRule

SMALL_PROBLEM_DECISIONS = 100
"""Up to this many whole-number decisions, branch and bound is the quickest way to the optimum."""
LONG_TACTIC_NEEDS_S = 1.5
LP_SECONDS_PER_DECISION = 1.2e-4
PROOF_FROM = 0.6
"""The share of a long search after which the first lane turns to raising the bound."""
PROOF_NEEDS_S = 3.0


@dataclass
class Tactic:
    run: Callable[[], None]
    weight: float
    needs_solver: bool = False
    needs_s: float = 0.0
    spent: float = 0.0


def auto(lane: Lane, number: int, lanes: int) -> None:
    """The last lane opens with what is quickest, and the first with the relaxation. Then each does what pays."""
    budget = lane.budget
    if number == lanes - 1:
        _open_quickly(lane)
    if number == 0:
        lane.relax()
        lane.anneal_relaxation()
        if _whole_decisions(lane) <= SMALL_PROBLEM_DECISIONS:
            lane.prove(0.6)
    linear = 1.05 - _on_off_share(lane)
    tactics = [
        Tactic(lane.anneal_best, 2.0),
        Tactic(lane.shift_edges, 1.5 * linear, needs_solver=True),
        Tactic(lane.anneal_part, 1.0),
        Tactic(lane.sketch, 0.3 + 0.7 * linear, needs_solver=True),
        Tactic(lane.dive_part, linear, needs_solver=True),
        Tactic(lane.anneal_relaxation, 0.8),
        Tactic(lane.branch_part, 0.3 + 2 * linear, needs_solver=True, needs_s=LONG_TACTIC_NEEDS_S),
        Tactic(lane.dive_all, 0.4 * linear, needs_solver=True, needs_s=LONG_TACTIC_NEEDS_S),
        Tactic(lane.fly, 0.6, needs_s=LONG_TACTIC_NEEDS_S),
    ]
    if number == 0 and budget.timed and budget.seconds >= PROOF_NEEDS_S:
        _share_time(lane, tactics, PROOF_FROM)
        if not _finished(lane):
            lane.prove()
    _share_time(lane, tactics, 1.0)


def _open_quickly(lane: Lane) -> None:
    lane.keep_near_future(True)
    if lane.steady:
        # On a large plant and a short limit, one LP at the real steps would take all the time.
        if lane.budget.seconds > LP_SECONDS_PER_DECISION * lane.search.model.on.size:
            lane.dispatch(lane.search.starts[0], "the last plan")
            lane.anneal_last_plan()
        else:
            lane.may_polish = False
            lane.sketch()
        # Keeping the near future may by now leave load unmet, which the shortest search must still find out.
        lane.keep_near_future(False)
        lane.anneal_near_future()
        lane.keep_near_future(not _is_change_worthwhile(lane))
        lane.may_polish = True
    lane.sketch()


def swarm(rule: SwarmRule) -> Callable[[Lane, int, int], None]:
    """A swarm in each lane. The LP seeds it and sets its loads; no integer solver is used."""

    def run(lane: Lane, number: int, lanes: int) -> None:
        lane.relax()
        if number == lanes - 1 and lane.pool.near is not None:
            lane.keep_near_future(True)
            lane.dispatch(lane.search.starts[0], "the last plan")
        _share_time(lane, [Tactic(lambda: lane.fly(rule), 1.0)], 1.0)

    return run


def milp(lane: Lane, number: int, lanes: int) -> None:
    """The plain MILP, from cold."""
    if lane.pool.near is not None:
        lane.keep_near_future(True)
        lane.dispatch(lane.search.starts[0], "the last plan")
    lane.prove(every_curve=True)


def rule_based(lane: Lane, number: int, lanes: int) -> None:
    lane.dispatch(lane.search.starts[0], "the merit order")


def _whole_decisions(lane: Lane) -> int:
    """On or off, which segment of a curve, and which way a flow goes."""
    units, points = lane.search.instance.units, lane.search.instance.curves.points
    switches = (units.may_run & ~units.must_run)[~units.idles_freely].sum()
    return int(switches + np.maximum(points - 2, 0) @ units.may_run.sum(axis=1) + len(lane.search.model.opposed.first))


def _on_off_share(lane: Lane) -> float:
    """The share of the relaxation's indecision that is over on/off units. Annealing suits those, diving the rest."""
    relaxed, points = lane.pool.relaxed, lane.search.instance.curves.points
    undecided = lane.annealer.tables.unit["switchable"].astype(float)
    if relaxed and relaxed.share_on is not None:
        undecided = np.minimum(relaxed.share_on, 1 - relaxed.share_on).sum(axis=1)
    return float(undecided[points == 1].sum() / max(undecided.sum(), 1e-6))


def _is_change_worthwhile(lane: Lane) -> bool:
    return bool(lane.pool.elite) and lane.pool.ranked()[0] is not lane.pool.steady


def _finished(lane: Lane) -> bool:
    if lane.pool.proven:
        lane.budget.stop()
    return lane.budget.spent


def _share_time(lane: Lane, tactics: list[Tactic], until: float) -> None:
    """Run the tactic that has had least time for its weight. One that improves the plan gains weight."""
    pool, budget = lane.pool, lane.budget
    while not _finished(lane) and budget.progress < until:
        usable = [t for t in tactics if lane.solver.alive or not t.needs_solver]
        tactic = min(usable, key=lambda t: (budget.seconds_left < t.needs_s, t.spent / t.weight))
        # Near the end, a changed near future must show that its gain cannot be had without the change.
        changed = _is_change_worthwhile(lane)
        lane.keep_near_future(lane.rng.random() < (0.85 if changed and budget.progress > 0.7 else 0.5))
        before, began = pool.cutoff(steady=lane.steady), time.monotonic()
        tactic.run()
        took = time.monotonic() - began if budget.timed else 1.0
        gained = pool.cutoff(steady=lane.steady) < before - 1e-5 * abs(before)
        tactic.spent += took * (0.25 if gained else 1.0)
        budget.rounds_done += 1
