"""The one way in to every planner: a Problem and a time limit in, a verified Plan out."""

import logging
import math
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from functools import cache

import numpy as np

from controller.base.errors import InputError
from controller.base.schema import did_you_mean
from controller.planning.anneal.annealer import Annealer
from controller.planning.anneal.layout import lay_out
from controller.planning.model.prepare import prepare
from controller.planning.search import strategies
from controller.planning.search.finish import has_models, with_bound
from controller.planning.search.last_plan import Particle
from controller.planning.search.limit import SearchLimit
from controller.planning.search.load_first import at_any_price, shedding_less
from controller.planning.search.must_run import least_running
from controller.planning.search.opening import open_search
from controller.planning.search.shared import Search
from controller.planning.search.thread import SearchThread
from controller.planning.solve.solver import solver_for, start_solvers
from controller.planning.swarm.particles import Swarm
from controller.plant.model import Plant
from controller.plant.plan import Plan
from controller.plant.problem import Problem
from controller.plant.state import State

Strategy = Callable[[SearchThread, int, int], None]
PLANNERS: dict[str, Strategy] = {
    "auto": strategies.auto,
    "epso": strategies.swarm("epso"),
    "apso": strategies.swarm("apso"),
    "pso": strategies.swarm("pso"),
    "milp": strategies.milp,
}
RESCUE_FROM = 0.6
"""The share of the time after which a silent solver is no longer waited for."""
LEAST_RESCUE_S = 0.02
SECOND_SEARCH_NEEDS = 0.2
"""The share of the time that must be left to ask whether a shortfall can be avoided at any price."""

logger = logging.getLogger(__name__)


class PlanningError(RuntimeError):
    """No schedule passed `verify`."""


@cache
def warm_up() -> None:
    """Compile or load the kernels and start the solver processes, so that no time limit pays for them."""
    starting = threading.Thread(target=start_solvers, args=(2,), daemon=True)
    starting.start()
    plant = Plant.model_validate({"buses": {"bus": {}}, "units": {"unit": {"load": [1.0]}}})
    instance = prepare(Problem(plant, State(), datetime(2000, 1, 1, tzinfo=UTC), 1, {}))
    annealer = Annealer(instance, lay_out(instance), None, 0)
    least_running(annealer)
    annealer.cool(annealer.decisions(), 1.0, 1, math.inf)
    Swarm(annealer, "pso", 1, np.random.default_rng(0), [annealer.decisions()]).advance(0.0)
    starting.join()


def make_plan(
    problem: Problem,
    *,
    planner: str = "auto",
    time_limit_s: float = 1.0,
    iterations: int | None = None,
    seed: int = 0,
    previous: Plan | None = None,
    threads: int = 2,
    head_start: Sequence[Particle] = (),
    brief: bool = False,
) -> Plan:
    """The best verified plan found in `time_limit_s`, or in `iterations` rounds, which repeats exactly for a seed.

    `previous` and `head_start` seed the search. The near future of `previous` is kept unless a change gains enough.
    With `brief`, one short pass takes the place of the planner's rounds.
    """
    _check_request(problem, planner, time_limit_s, iterations, seed)
    warm_up()
    began = time.monotonic()

    def best_plan(problem: Problem, seconds: float, previous: Plan | None) -> Plan:
        seconds = _search_seconds(problem, seconds)
        limit = (
            SearchLimit(None, iterations) if iterations else SearchLimit(seconds, None, _tie_seconds(problem, seconds))
        )
        search = open_search(problem, limit, seed, previous, head_start)
        one_thread = iterations or planner == "milp" or search.pool.penalty
        _run_threads(
            search, strategies.briefly if brief else PLANNERS[planner], 1 if one_thread else min(max(threads, 1), 2)
        )
        return _best_verified(search, max(began + time_limit_s - time.monotonic(), 0.05))

    plan = best_plan(problem, time_limit_s, previous)
    left_s = began + time_limit_s - time.monotonic()
    if (
        problem.load_first
        and plan.status == "shortfall"
        and (iterations or left_s > SECOND_SEARCH_NEEDS * time_limit_s)
    ):
        with suppress(PlanningError):
            plan = shedding_less(problem, plan, best_plan(at_any_price(problem), left_s, plan))
    return plan.model_copy(update={"planner": planner, "seconds": round(time.monotonic() - began, 3)})


def _check_request(problem: Problem, planner: str, time_limit_s: float, iterations: int | None, seed: int) -> None:
    if planner not in PLANNERS:
        raise InputError(f"there is no planner {planner!r}: {did_you_mean(planner, list(PLANNERS))}")
    if planner == "milp" and any(rule.function for rule in problem.plant.rules):
        raise InputError("the milp planner cannot see a Python rule; use auto or a swarm")
    if not 0 < time_limit_s < math.inf:
        raise InputError(f"the time limit must be a number of seconds above 0, not {time_limit_s}")
    if iterations is not None and iterations < 1:
        raise InputError(f"iterations must be 1 or more, not {iterations}")
    if seed < 0:
        raise InputError(f"the seed must be 0 or more, not {seed}")


def _search_seconds(problem: Problem, time_limit_s: float) -> float:
    """The limit less what assembling and verifying the answer takes."""
    finishing_s = 0.008 + 5e-6 * len(problem.plant.units) * problem.steps
    return max(time_limit_s - finishing_s * (10 if has_models(problem) else 1), time_limit_s / 2)


def _tie_seconds(problem: Problem, search_s: float) -> float:
    """What is kept for choosing among plans of equal cost. Only stores leave a choice that is worth it."""
    plant = problem.plant
    needed_s = 0.01 + 2e-5 * (len(plant.units) + len(plant.stores)) * problem.steps
    return min(max(needed_s, 0.02 * search_s), 0.12 * search_s) if plant.stores else 0.0


def _run_threads(search: Search, strategy: Strategy, count: int) -> None:
    """Nobody waits for a thread past the deadline: one may be stuck behind its solver."""
    limit, ended = search.limit, threading.Event()

    def run(number: int) -> None:
        try:
            with solver_for(search.model) as solver:
                thread = SearchThread(search, solver, number)
                strategy(thread, number, count)
                if len(search.instance.stores.bus):
                    thread.break_ties(limit.seconds_to_close)
        except Exception as error:
            search.failures.append(error)
        finally:
            if limit.spent or count == 1 or search.failures:
                ended.set()

    threads = [threading.Thread(target=run, args=(n,), name="planner", daemon=True) for n in range(count)]
    for thread in threads:
        thread.start()
    ended.wait(limit.seconds_left * RESCUE_FROM if limit.timed else None)
    if not search.pool.solver_answered:
        _rescue(search)
    ended.wait(limit.seconds_to_close if limit.timed else None)
    limit.stop()
    for failure in search.failures:
        if isinstance(failure, InputError):
            raise failure
        logger.error("A planning thread failed; the best plan so far is used", exc_info=failure)


def _rescue(search: Search) -> None:
    annealer = search.annealer(2)
    annealer.place(search.incumbent())
    moves = 200 * search.instance.steps * len(annealer.tables.feeders) + 1
    seconds = max(0.7 * search.limit.seconds_left, LEAST_RESCUE_S)
    annealer.cool(annealer.decisions(), 0.05, moves, seconds)
    search.pool.propose(annealer.candidate("annealing"))


def _best_verified(search: Search, seconds: float) -> Plan:
    """The pool's choice, once `verify` has passed it. A proposal that turns out dearer goes back at its true cost."""
    pool, judge = search.pool, search.judge
    fault = "the site's Python rules forbid every schedule that was tried"
    while candidate := pool.choice():
        is_proposal = pool.is_proposal(candidate)
        tidied = judge.without_idle_starts(candidate, seconds)
        plan, verdict = (judge.verified_in_order if pool.near is None else judge.verified)(tidied, seconds)
        if verdict.ok and (not is_proposal or judge.confirms(candidate, verdict)):
            # A bound on samples of a model is no bound on the model.
            return with_bound(plan, verdict, -math.inf if has_models(judge.problem) else pool.bound)
        pool.drop(candidate)
        if verdict.ok:
            pool.admit(candidate._replace(cost=plan.cost))
            continue
        fault = verdict.violations[0]
        if not (is_proposal and search.instance.has_hidden_rule):
            logger.warning("A schedule from %s failed its check and is dropped: %s", candidate.found_by, fault)
    raise PlanningError(f"no plan passed its check: {fault}")
