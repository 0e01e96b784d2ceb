"""What each planner does with its threads."""

import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from controller.planning.search.thread import SearchThread
from controller.planning.swarm.particles import SwarmRule

SMALL_PROBLEM_DECISIONS = 100
"""Up to this many whole-number decisions, branch and bound is the quickest way to the optimum."""
LONG_TACTIC_NEEDS_S = 1.5
LP_SECONDS_PER_DECISION = 1.2e-4
LINEAR_BESIDE_A_PYTHON_RULE = 0.3
"""Only annealing sees such a rule, so the methods on the linear model get little time."""
PROOF_FROM = 0.6
"""The share of a long search after which the first thread turns to raising the bound."""
PROOF_NEEDS_S = 3.0


@dataclass
class Tactic:
    run: Callable[[], None]
    weight: float
    needs_solver: bool = False
    needs_s: float = 0.0
    spent: float = 0.0


def auto(thread: SearchThread, number: int, threads: int) -> None:
    """The last thread opens with what is quickest, and the first with the relaxation. Then each does what pays."""
    limit, hidden_rule = thread.limit, thread.search.instance.has_hidden_rule
    if number == threads - 1:
        _open_quickly(thread)
    if number == 0:
        thread.take_head_start()
        if threads > 1 and limit.seconds < 2 * LP_SECONDS_PER_DECISION * thread.search.model.on.size:
            thread.anneal_hourly_relaxation()
        thread.relax()
        if hidden_rule:
            _open_with_dives(thread)
        thread.anneal_relaxation()
        if _whole_decisions(thread) <= SMALL_PROBLEM_DECISIONS:
            thread.prove(0.6)
    tactics = _tactics(thread, swarm_weight=0.6)
    if number == 0 and limit.timed and limit.seconds >= PROOF_NEEDS_S:
        _share_time(thread, tactics, PROOF_FROM)
        if not _finished(thread):
            thread.prove()
    _share_time(thread, tactics, 1.0)


def ahead(thread: SearchThread, swarm_weight: float) -> None:
    """For a long search on one thread, with no need of a quick answer or a proof."""
    thread.relax()
    thread.take_head_start()
    _open_quickly(thread)
    _share_time(thread, [tactic for tactic in _tactics(thread, swarm_weight) if tactic.weight], 1.0)


def briefly(thread: SearchThread, number: int, threads: int) -> None:
    """One short pass that is counted in work, so that it gives the same plan on a busy machine as on a quiet one."""
    hidden_rule = thread.search.instance.has_hidden_rule
    thread.keep_near_future(True)
    if hidden_rule:
        thread.dispatch(thread.search.starts[0], "the last plan")
        _open_with_dives(thread)
    else:
        thread.anneal_last_plan()
    thread.keep_near_future(False)
    thread.anneal_near_future()
    thread.keep_near_future(not _is_change_worthwhile(thread))
    thread.dive_hourly()
    thread.judge_promising()


def _tactics(thread: SearchThread, swarm_weight: float) -> list[Tactic]:
    linear = 1.05 - (0.0 if thread.search.instance.has_hidden_rule else _on_off_share(thread))
    if thread.pool.penalty:
        linear = min(linear, LINEAR_BESIDE_A_PYTHON_RULE)
    return [
        Tactic(thread.anneal_best, 2.0 - 1.2 * linear),
        Tactic(thread.shift_edges, 1.5 * linear, needs_solver=True),
        Tactic(thread.anneal_part, 1.0 - 0.5 * linear),
        Tactic(thread.dive_hourly, 0.5 + 3.5 * linear, needs_solver=True),
        Tactic(thread.dive_part, linear, needs_solver=True),
        Tactic(thread.anneal_relaxation, 0.8 - 0.5 * linear),
        Tactic(thread.branch_part, 0.3 + 2 * linear, needs_solver=True, needs_s=LONG_TACTIC_NEEDS_S),
        Tactic(thread.dive_all, 0.4 * linear, needs_solver=True, needs_s=LONG_TACTIC_NEEDS_S),
        Tactic(thread.fly, swarm_weight, needs_s=LONG_TACTIC_NEEDS_S),
    ]


def _open_quickly(thread: SearchThread) -> None:
    thread.keep_near_future(True)
    if thread.steady:
        # On a large plant and a short limit, one LP at the real steps would take all the time.
        if thread.limit.seconds > LP_SECONDS_PER_DECISION * thread.search.model.on.size:
            thread.dispatch(thread.search.starts[0], "the last plan")
            thread.anneal_last_plan()
        else:
            thread.may_polish = False
            thread.dive_hourly()
        # Keeping the near future may by now leave load unmet, which the shortest search must still find out.
        thread.keep_near_future(False)
        thread.anneal_near_future()
        thread.keep_near_future(not _is_change_worthwhile(thread))
        thread.may_polish = True
    thread.dive_hourly()


def _open_with_dives(thread: SearchThread) -> None:
    """Only the linear model knows every rule. It answers once with the near future kept, and once without."""
    thread.dive_all()
    if thread.steady:
        thread.keep_near_future(False)
        thread.dive_all()


def swarm(rule: SwarmRule) -> Callable[[SearchThread, int, int], None]:
    """A swarm in each thread. The LP seeds it and sets its loads; no integer solver is used."""

    def run(thread: SearchThread, number: int, threads: int) -> None:
        thread.relax()
        if number == 0 and thread.search.instance.has_hidden_rule:
            _open_with_dives(thread)
        if number == threads - 1 and thread.pool.near is not None:
            thread.keep_near_future(True)
            thread.dispatch(thread.search.starts[0], "the last plan")
        _share_time(thread, [Tactic(lambda: thread.fly(rule), 1.0)], 1.0)

    return run


def milp(thread: SearchThread, number: int, threads: int) -> None:
    """The plain MILP, from cold."""
    if thread.pool.near is not None:
        thread.keep_near_future(True)
        thread.dispatch(thread.search.starts[0], "the last plan")
    thread.prove(every_curve=True)


def _whole_decisions(thread: SearchThread) -> int:
    """On or off, which segment of a curve or which region, and which way a flow goes."""
    search = thread.search
    units, points = search.instance.units, search.instance.curves.points
    switches = (units.may_run & ~units.must_run)[~units.idles_freely].sum()
    choices = np.maximum(points - 2, 0)
    choices[list(search.instance.regions)] = [len(table.members) - 1 for table in search.instance.regions.values()]
    return int(switches + choices @ units.may_run.sum(axis=1) + len(search.model.opposed.first))


def _on_off_share(thread: SearchThread) -> float:
    """The share of the relaxation's indecision that is over on/off units. Annealing suits those, diving the rest."""
    relaxed, points = thread.pool.relaxed, thread.search.instance.curves.points
    undecided = thread.annealer.tables.unit["switchable"].astype(float)
    if relaxed and relaxed.share_on is not None:
        undecided = np.minimum(relaxed.share_on, 1 - relaxed.share_on).sum(axis=1)
    return float(undecided[points == 1].sum() / max(undecided.sum(), 1e-6))


def _is_change_worthwhile(thread: SearchThread) -> bool:
    choice = thread.pool.choice()
    return choice is not None and not thread.pool.keeps_near(choice.decisions.on)


def _finished(thread: SearchThread) -> bool:
    if thread.pool.proven:
        thread.limit.stop()
    return thread.limit.spent


def _share_time(thread: SearchThread, tactics: list[Tactic], until: float) -> None:
    """Run the tactic that has had least time for its weight. One that improves the plan gains weight."""
    pool, limit = thread.pool, thread.limit
    typical_s = limit.share(0.05) if limit.timed else 0.0
    while not _finished(thread) and limit.progress < until:
        usable = [t for t in tactics if thread.solver.alive or not t.needs_solver]
        tactic = min(usable, key=lambda t: (limit.seconds_left < t.needs_s, (t.spent + typical_s) / t.weight))
        # Near the end, a changed near future must show that its gain cannot be had without the change.
        changed = _is_change_worthwhile(thread)
        thread.keep_near_future(thread.rng.random() < (0.85 if changed and limit.progress > 0.7 else 0.5))
        before, began = pool.cutoff(steady=thread.steady), time.monotonic()
        tactic.run()
        took = time.monotonic() - began if limit.timed else 1.0
        gained = pool.cutoff(steady=thread.steady) < before - 1e-5 * abs(before)
        tactic.spent += took * (0.25 if gained else 1.0)
        thread.judge_promising()
        limit.rounds_done += 1
