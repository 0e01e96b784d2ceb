"""Annealing at one temperature, with each move costed by the change that it makes."""

import math

from controller.base.compiled import inner_kernel, lean_kernel
from controller.planning.swarm.edits import chance, edit
from controller.planning.swarm.evaluator import close_trial, ramp_limited, rule_is_broken, switching_cost
from controller.planning.swarm.moves import make_up, propose
from controller.planning.swarm.settle import settle_bus
from controller.planning.swarm.tables import Tables
from controller.planning.swarm.walk import VIOLATION, Walk

SWITCHED = 2


@inner_kernel
def _switching_change(tables: Tables, walk: Walk) -> float:
    change = 0.0
    for unit in range(len(walk.unit)):
        if walk.unit[unit].edited == SWITCHED:
            walk.unit[unit].trial_cost = switching_cost(tables, walk, unit)
            change += walk.unit[unit].trial_cost - walk.unit[unit].cost
    if len(tables.rule):
        for place in range(walk.trial[0].edits):
            unit, step = walk.edit[place].unit, walk.edit[place].step
            if walk.unit[unit].edited == SWITCHED and tables.unit[unit].ruled:
                for rule in range(len(tables.rule)):
                    if tables.rule[rule, unit] and rule_is_broken(tables, walk, rule, step):
                        return math.inf
    return change


@inner_kernel
def _keep_ramps(tables: Tables, walk: Walk) -> None:
    for unit in range(len(walk.unit)):
        if walk.unit[unit].edited and min(tables.unit[unit].ramp_up, tables.unit[unit].ramp_down) < math.inf:
            for step in range(walk.on.shape[1]):
                load = ramp_limited(tables, walk, unit, step, walk.load[unit, step])
                edit(tables, walk, unit, step, walk.on[unit, step], load)


@inner_kernel
def _bus_change(tables: Tables, walk: Walk, keep: bool) -> float:
    change = 0.0
    for bus in range(len(walk.bus)):
        if walk.bus[bus].last >= 0:
            change += settle_bus(tables, walk, bus, keep)
    return change


@inner_kernel
def _undo(walk: Walk) -> None:
    for place in range(walk.trial[0].edits - 1, -1, -1):
        entry = walk.edit[place]
        walk.on[entry.unit, entry.step], walk.load[entry.unit, entry.step] = entry.was_on > 0, entry.old_load


@lean_kernel
def anneal(tables: Tables, walk: Walk, moves: int, temperature: float) -> float:
    """Try `moves` moves on an evaluated walk, keeping each by Metropolis's rule. Returns the change in cost."""
    trial, total = walk.trial[0], 0.0
    for _ in range(moves if len(tables.feeders) else 0):
        moved = propose(tables, walk)
        if not trial.edits:
            continue
        change = _switching_change(tables, walk)
        if change < VIOLATION / 2:
            make_up(tables, walk, moved)
            _keep_ramps(tables, walk)
            change += trial.curve_cost + _bus_change(tables, walk, bool(trial.edits < 0))
        if trial.edits < len(walk.edit) and change < -temperature * math.log(1 - chance(trial)):
            _bus_change(tables, walk, bool(trial.edits > 0))
            for unit in range(len(walk.unit)):
                if walk.unit[unit].edited == SWITCHED:
                    walk.unit[unit].cost = walk.unit[unit].trial_cost
            total += change
        else:
            _undo(walk)
        close_trial(walk)
    return total
