"""What each planner does with its lanes."""

import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from controller.planning.lane import Lane
from controller.planning.swarm.particles import SwarmRule

SMALL_PROBLEM_DECISIONS = 100
"""Up to this many on/off decisions, branch and bound is the quickest way to the optimum."""
BRANCHING_NEEDS_S = 1.5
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
    """The first lane leads with the relaxation and a dive, the second with annealing. Then each does what pays."""
    search, budget = lane.search, lane.budget
    lane.keep_near_future(number == lanes - 1)
    if number == lanes - 1 and search.pool.near is not None:
        lane.dispatch(search.starts[0], "the last plan")
    if number > 0 or (lanes == 1 and search.pool.near is not None):
        lane.anneal_start()
    if lane.steady:
        # Keeping the near future may by now leave load unmet, which the shortest search must still find out.
        lane.keep_near_future(False)
        lane.anneal_near_future()
        lane.keep_near_future(not _is_change_worthwhile(lane))
    if number == 0:
        lane.relax()
    on_off_share = _on_off_share(lane)
    if number == 0 and on_off_share < 0.6:
        lane.dive_all()
    elif number == 0 or search.pool.near is None:
        lane.anneal_relaxation()
    units = search.instance.units
    if number == 0 and (units.may_run & ~units.must_run)[~units.idles_freely].sum() <= SMALL_PROBLEM_DECISIONS:
        lane.prove(0.6)
    linear = 1.05 - on_off_share
    tactics = [
        Tactic(lane.anneal_part, 1.5),
        Tactic(lane.dive_part, 2 * linear, needs_solver=True),
        Tactic(lane.anneal_best, 0.6),
        Tactic(lane.dive_all, 0.7 * linear, needs_solver=True),
        Tactic(lane.branch_part, 2 * linear + 0.2, needs_solver=True, needs_s=BRANCHING_NEEDS_S),
        Tactic(lane.anneal_relaxation, 0.4),
        Tactic(lane.fly, 0.4, needs_s=BRANCHING_NEEDS_S),
    ]
    proves = number == 0 and (budget.seconds >= PROOF_NEEDS_S if budget.timed else False)
    _share_time(lane, tactics, PROOF_FROM if proves else 1.0)
    if proves and not _finished(lane):
        lane.prove()
        _share_time(lane, tactics, 1.0)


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
