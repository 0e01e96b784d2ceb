"""One thread of a search, with its own annealer and solver process, and the ways in which it can improve a plan."""

import math
from typing import Any

import numpy as np

from controller.base.arrays import Bools, Floats
from controller.planning.anneal.annealer import Focus
from controller.planning.model.coarse import refined
from controller.planning.model.instance import Candidate, Decisions
from controller.planning.model.ties import tie_costs
from controller.planning.search import neighbourhoods
from controller.planning.search.pool import AGREEMENT, purchases
from controller.planning.search.shared import Search
from controller.planning.solve.dive import DiveStyle
from controller.planning.solve.solver import Solver
from controller.planning.swarm.particles import Swarm, SwarmRule

FIRST_MOVES_PER_DECISION = 30
MOST_MOVES_PER_DECISION = 400
NEAR_HOURS = 4
SWARM_SIZE = 3
HEAD_STARTS_TRIED = 2
DIVE_PATIENCE = 0.002
"""The share of the purchases that one round of a dive's fixing may cost."""
PROMISING = 1.5
"""An hourly schedule within this many times that share of the best one may be the better at the real steps."""
EDGE_REACH = 3
DISPATCH_S_PER_DECISION = 2e-5
NODES_WITHOUT_CLOCK = 50


class SearchThread:
    def __init__(self, search: Search, solver: Solver, stream: int) -> None:
        self.search, self.solver = search, solver
        self.pool, self.limit = search.pool, search.limit
        self.annealer, self.rng = search.annealer(stream), search.rng(stream)
        self.steady = False
        self.may_polish = True
        self._effort = float(FIRST_MOVES_PER_DECISION)
        self.swarm: Swarm | None = None
        self.swarm_size = SWARM_SIZE
        self._label = ""
        self._shifted: set[bytes] = set()

    def keep_near_future(self, steady: bool) -> None:
        """Whether the next tactic leaves the last plan's near future as it is."""
        self.steady = steady and self.pool.near is not None
        self.annealer.keep_start(self.pool.near if self.steady else None)

    def relax(self) -> None:
        self._ask("relaxation", "relax", self.limit.seconds_left)

    def anneal_hourly_relaxation(self) -> None:
        """For a limit that is too short to wait for the relaxation at the real steps."""
        model = self.search.hourly(steady=self.steady).model
        for finding in list(self.solver.ask("relax_hourly", 0.6 * self.limit.seconds_left, model)):
            if finding.decisions and finding.share_on is not None:
                self.pool.solver_answered = True
                rounded = finding.decisions._replace(on=finding.share_on > 0.35)
                self._anneal(refined(self.search.instance, rounded), 0.04, None)

    def dispatch(self, start: Decisions, found_by: str) -> None:
        self.annealer.place(start)
        self._polish(found_by)

    def judge_promising(self) -> None:
        """Have a waiting proposal judged, so that a false cost cannot hold the search to it."""
        if not self.limit.spent and (proposal := self.pool.claim_promising()):
            self._judge(proposal, proposal.decisions.on, proposal.decisions.load, proposal.found_by)

    def anneal_last_plan(self) -> None:
        self._anneal(self.search.starts[0], 0.05, None, share=0.4)

    def take_head_start(self) -> None:
        """Fit the best of what was found ahead to the loads and the state as they have turned out."""
        for decisions, _ in self.search.head_start[:HEAD_STARTS_TRIED]:
            self.keep_near_future(self.pool.keeps_near(decisions.on))
            self.dispatch(decisions, "the standing swarm")
            self._anneal(decisions, 0.02, None, share=0.4)
        self.keep_near_future(False)

    def anneal_near_future(self) -> None:
        """The first hours of the best plan, where a changed forecast or state tells first."""
        first_hours = min(int(NEAR_HOURS / self.search.instance.step_hours), self.search.instance.steps)
        self._anneal(self._incumbent(), 0.1, self.annealer.everything._replace(step_count=first_hours))

    def anneal_relaxation(self) -> None:
        self._anneal(self._rounded_relaxation(), self._log_uniform(0.03, 0.15), None)

    def anneal_best(self) -> None:
        self._anneal(self._incumbent(), self._log_uniform(0.015, 0.1), None)

    def anneal_part(self) -> None:
        self._anneal(self._incumbent(), self._log_uniform(0.04, 0.4), neighbourhoods.focus(self.annealer, self.rng))

    def fly(self, rule: SwarmRule = "epso") -> None:
        """One generation of a swarm that is seeded with the best schedules so far."""
        self._label = rule
        if self.swarm is None:
            # The last of a standing swarm makes room for a newcomer, so that it never narrows to one schedule.
            kept = self.search.head_start[1 : self.swarm_size - 1]
            seeds = [self._incumbent(), *(decisions for decisions, _ in kept)]
            seeds += [self._rounded_relaxation() for _ in range(self.swarm_size - len(seeds))]
            weights = [weights for _, weights in self.search.head_start[: self.swarm_size - 1]]
            self.swarm = Swarm(self.annealer, rule, self.swarm_size, self.rng, seeds, self._improve_particle, weights)
        else:
            self.swarm.adopt(self._incumbent())
            self.swarm.advance(self.limit.progress)

    def dive_all(self) -> None:
        self._dive(np.ones_like(self.search.model.on, bool), math.inf)

    def dive_part(self) -> None:
        self._dive(neighbourhoods.some_decisions(self.search, self._incumbent().on, self.rng, 2.0), self._cutoff())

    def shift_edges(self) -> None:
        """A second pass over the same schedule would find nothing, so that gets a dive instead."""
        if not self._shift(self._incumbent().on):
            self.dive_part()

    def dive_hourly(self) -> None:
        """Dive on all or a part of the best hourly schedule, and fit a good answer to the real steps."""
        if self.limit.spent:
            return
        instance, hourly = self.search.instance, self.search.hourly(steady=self.steady)
        hourly.dives += 1
        style = self._dive_style(100, 15, whim=0.0 if hourly.dives == 1 else 0.7)
        (on, free), cutoff = hourly.neighbourhood(self.rng), hourly.best_cost + PROMISING * style.patience
        seconds = min(self.limit.share(0.2, least_s=0.25), 0.85 * self.limit.seconds_left)
        found = list(self.solver.ask("dive_hourly", seconds, hourly.model, on, free, cutoff, style))
        if not found or (coarse := found[-1].decisions) is None:
            return
        is_whole = found[-1].share_on is None
        if not (hourly.note(found[-1].cost, coarse.on) if is_whole else math.isinf(hourly.best_cost)):
            return
        self.annealer.place(refined(instance, coarse))
        if is_whole and self.may_polish:
            self._polish("diving at hourly steps")
        if not is_whole or not self.may_polish:
            self._cool(0.02, None, 0.25)
            self._polish("diving at hourly steps")
        self._shift(self.annealer.walk.on.copy())

    def branch_part(self) -> None:
        on = self._incumbent().on
        free = neighbourhoods.some_decisions(self.search, on, self.rng, 1.0)
        seconds = self.limit.share(0.06, least_s=0.6)
        self._ask("branch and bound", "search", seconds, *self._within(on, free), self._cutoff(), self._nodes(1))

    def prove(self, share: float = 1.0, *, every_curve: bool = False) -> None:
        cutoff = math.inf if every_curve else self.pool.cutoff()
        self._ask(
            "branch and bound",
            "prove",
            self.limit.share(share),
            cutoff,
            self._nodes(self.limit.rounds or 1),
            every_curve,
        )

    def break_ties(self, seconds: float) -> None:
        """The last thing that a thread does, with the plan that is chosen by then."""
        search, chosen = self.search, self.pool.choice()
        if chosen and seconds > 0:
            cutoff, (on, load) = chosen.cost + AGREEMENT * max(abs(chosen.cost), 1), chosen.decisions[:2]
            costs = tie_costs(search.instance, search.model)
            for finding in self.solver.ask("break_ties", seconds, on, load, cutoff, costs):
                self.pool.exchange(chosen, finding)

    def _nodes(self, rounds: int) -> int | None:
        return None if self.limit.timed else NODES_WITHOUT_CLOCK * rounds

    def _cutoff(self) -> float:
        return self.pool.cutoff(steady=self.steady)

    def _ask(self, found_by: str, request: str, seconds: float, *arguments: Any) -> None:
        if seconds > 0:
            for finding in self.solver.ask(request, seconds, *arguments):
                self.pool.take(finding, found_by)

    def _log_uniform(self, low: float, high: float) -> float:
        return float(low * (high / low) ** self.rng.random())

    def _incumbent(self) -> Decisions:
        """The best schedule. When the near future is kept, that may be the best free one, to graft its gains on."""
        _, steady = self.pool.leaders()
        if self.steady and steady and self.rng.random() < 0.5:
            return steady.decisions
        return self.search.incumbent()

    def _rounded_relaxation(self) -> Decisions:
        relaxed = self.pool.relaxed
        if relaxed is None or relaxed.decisions is None or relaxed.share_on is None:
            return self.search.starts[-1]
        return relaxed.decisions._replace(on=relaxed.share_on > self.rng.uniform(0.25, 0.5))

    def _reference(self) -> Decisions:
        relaxed = self.pool.relaxed
        return relaxed.decisions if relaxed and relaxed.decisions else self._incumbent()

    def _anneal(self, start: Decisions, hottest: float, focus: Focus | None, share: float = 1.0) -> None:
        if self.limit.spent:
            return
        self.annealer.place(start)
        self._cool(hottest, focus, share)
        self._polish("annealing")

    def _cool(self, hottest: float, focus: Focus | None, share: float) -> None:
        part = focus or self.annealer.everything
        moves = int(share * self._effort * part.step_count * part.feeder_count) + 1
        if focus is None:
            self._effort = min(self._effort * (1 + 0.4 * share), MOST_MOVES_PER_DECISION)
        left_s, dispatch_s = self.limit.seconds_left, DISPATCH_S_PER_DECISION * self.search.model.on.size
        seconds = min(self.limit.share(0.4), 0.8 * left_s, max(left_s - dispatch_s, 0.4 * left_s))
        self.annealer.cool(self._reference(), hottest, moves, seconds, focus)

    def _improve_particle(self) -> None:
        if not self.limit.spent:
            self._cool(self._log_uniform(0.02, 0.08), None, 0.4)
            self._polish(self._label)

    def _polish(self, found_by: str) -> None:
        """Propose the walk's schedule, and have the LP set its loads and its cost."""
        proposal = self.pool.propose(self.annealer.candidate(found_by), claimed=self.may_polish)
        if self.may_polish:
            self._judge(proposal, self.annealer.walk.on, self.annealer.walk.load, found_by)

    def _judge(self, proposal: Candidate | None, on: Bools, load: Floats, found_by: str) -> None:
        """Where the LP gives no answer or a dearer one, `verify` decides. What time cuts off is judged at the end."""
        cutoff = self.pool.entry_cost()
        if self.pool.keeps_near(on):
            cutoff = self._cutoff() if self.steady else max(cutoff, self.pool.cutoff(steady=True))
        self._ask(found_by, "dispatch", self.limit.seconds_left, on, load, cutoff)
        if proposal is None:
            return
        if self.pool.would_lead(proposal):
            if self.limit.spent:
                return
            plan, verdict = self.search.judge.verified(proposal, self.limit.seconds_left)
            if verdict.ok:
                self.pool.admit(proposal._replace(cost=plan.cost))
        self.pool.drop(proposal)

    def _dive(self, free: Bools, cutoff: float) -> None:
        on, free = self._within(self._incumbent().on, free)
        seconds = self.limit.share(0.15, least_s=0.2)
        self._ask("diving", "dive", seconds, on, free, cutoff, self._dive_style(100, 60, whim=0.7))

    def _dive_style(self, unit_solves: int, batch_solves: int, whim: float) -> DiveStyle:
        patience = DIVE_PATIENCE * purchases(self.search.instance, self._reference())
        return DiveStyle(
            self._seed(), patience, unit_solves * (not whim or self.rng.random() < 0.75), batch_solves, whim
        )

    def _shift(self, on: Bools) -> bool:
        """Whether the schedule was new to this."""
        on, free = self._within(on, neighbourhoods.near_edges(on, EDGE_REACH))
        if not self.may_polish or on.tobytes() in self._shifted:
            return False
        self._shifted.add(on.tobytes())
        self._ask("shifting edges", "shift_edges", self.limit.share(0.08, least_s=0.1), on, free, self._seed())
        return True

    def _seed(self) -> int:
        return int(self.rng.integers(2**31))

    def _within(self, on: Bools, free: Bools) -> tuple[Bools, Bools]:
        near = self.pool.near
        if self.steady and near is not None:
            on, free = on.copy(), free.copy()
            on[:, : near.shape[1]], free[:, : near.shape[1]] = near, False
        return on, free
