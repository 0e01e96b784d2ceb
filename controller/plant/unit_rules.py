"""The rules on units that a plan must keep. Part of `verify`."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from controller.base.arrays import Bools
from controller.plant.plan import Plan
from controller.plant.problem import Problem

LOAD_TOLERANCE = 1e-5
MINUTE_TOLERANCE = 1e-6


class Switch(NamedTuple):
    step: int
    to_on: bool
    after_minutes: float
    """How long the unit had been in the other state."""


def switches(problem: Problem, name: str, on: Sequence[bool]) -> Iterator[Switch]:
    state = problem.state.unit(name)
    was_on, since_minute = state.on, -state.elapsed_minutes
    for step, is_on in enumerate(on):
        if is_on != was_on:
            minute = step * problem.step_minutes
            yield Switch(step, is_on, minute - since_minute)
            was_on, since_minute = is_on, minute


def where(problem: Problem, faulty: Bools, fault: str) -> Iterator[str]:
    if faulty.any():
        yield f"{fault} at {problem.local_times[int(faulty.argmax())].isoformat()} ({faulty.sum()} steps in all)"


def broken_unit_limits(problem: Problem, plan: Plan) -> Iterator[str]:
    listed = {relaxation.unit for relaxation in plan.relaxed}
    for name, planned in plan.units.items():
        on = np.array(planned.on)
        gives_way = name in listed and not _can_surely_run(problem, name, ())
        yield from where(problem, on & problem.barred(name), f"{name} runs while it is out of use")
        yield from _broken_loads(problem, name, on, np.array(planned.load))
        yield from _broken_times(problem, name, planned.on, gives_way)
        if not gives_way:
            ignored = problem.demanded(name) & ~on & ~_still_resting(problem, name)
            yield from where(problem, ignored, f"{name} is off while it must run")


def _still_resting(problem: Problem, name: str) -> Bools:
    state = problem.state.unit(name)
    off_minutes = state.elapsed_minutes + np.arange(problem.steps) * problem.step_minutes
    return (off_minutes < problem.plant.units[name].min_down_minutes - MINUTE_TOLERANCE) & (not state.on)


def _broken_loads(problem: Problem, name: str, on: Bools, load: np.ndarray) -> Iterator[str]:
    unit, state = problem.plant.units[name], problem.state.unit(name)
    lowest, highest = unit.load[0], unit.load[-1]
    load_now = np.nan if state.load is None else min(max(state.load, lowest), highest)
    if state.local and state.load is not None:
        lowest = highest = load_now
    astray = (load < lowest * on - LOAD_TOLERANCE) | (load > highest * on + LOAD_TOLERANCE)
    yield from where(problem, astray, f"{name}.load is outside its range")
    if unit.ramp.up_per_minute or unit.ramp.down_per_minute:
        rise = np.diff(np.where(on, load, lowest), prepend=load_now if state.on else lowest)
        for change, limit in [(rise, unit.ramp.up_per_minute), (-rise, unit.ramp.down_per_minute)]:
            too_fast = on & (change > (limit or np.inf) * problem.step_minutes + LOAD_TOLERANCE)
            yield from where(problem, too_fast, f"{name} ramps too fast")


def _broken_times(problem: Problem, name: str, on: list[bool], gives_way: bool) -> Iterator[str]:
    unit, state = problem.plant.units[name], problem.state.unit(name)
    starts_by_day = Counter({0: state.starts_today})
    for number, switch in enumerate(switches(problem, name, on)):
        when = problem.local_times[switch.step].isoformat()
        if switch.to_on:
            day = int(problem.day_numbers[switch.step])
            starts_by_day[day] += 1
            if switch.after_minutes < unit.min_down_minutes - MINUTE_TOLERANCE:
                yield f"{name} starts at {when}, before its minimum down time is over"
            if unit.max_starts_per_day is not None and starts_by_day[day] > unit.max_starts_per_day:
                yield f"{name} starts at {when}, past its limit of starts for the day"
        elif switch.after_minutes < unit.min_up_minutes - MINUTE_TOLERANCE:
            # Only the run that is under way can be cut short: a later one need not have been started.
            excused = number == 0 and (gives_way or problem.barred(name)[switch.step])
            if not excused:
                yield f"{name} stops at {when}, before its minimum up time is over"


def _can_surely_run(problem: Problem, name: str, waiting: tuple[str, ...]) -> bool:
    """True where nothing could stop the unit from running all day, so that no giving way is justified.

    `waiting` holds the units that depend on this one, to end the search round a loop.
    """
    plant, unit = problem.plant, problem.plant.units[name]
    if name in waiting or problem.barred(name).any() or unit.max_starts_per_day is not None or unit.model:
        return False
    if waiting and (_still_resting(problem, name).any() or problem.state.unit(name).local):
        return False
    waiting = (*waiting, name)
    for rule in plant.rules:
        if rule.kind == "python" or (rule.kind == "exclusive" and name in rule.units):
            return False
        if rule.unit == name and not any(_can_surely_run(problem, other, waiting) for other in rule.any_of):
            return False
    return all(_is_amply_fed(problem, bus, waiting) for bus in unit.input)


def _is_amply_fed(problem: Problem, bus: str, waiting: tuple[str, ...]) -> bool:
    plant = problem.plant
    drawers = {name: unit for name, unit in plant.units.items() if bus in unit.input}
    if any(unit.model for unit in drawers.values()):
        return False
    short_kw = sum(max(unit.input[bus]) * problem.derating(name)[0].max() for name, unit in drawers.items())
    for supply in plant.supplies.values():
        if supply.bus == bus:
            short_kw -= np.inf if supply.max_buy_kw is None else supply.max_buy_kw
    for name, unit in plant.units.items():
        may_help = short_kw > 0 and bus in unit.output and not unit.ramp.up_per_minute and len(waiting) < 4
        if may_help and _can_surely_run(problem, name, waiting):
            short_kw -= unit.output[bus][-1] * problem.derating(name)[1].min()
    return bool(short_kw <= 0)


def broken_rules(problem: Problem, plan: Plan) -> Iterator[str]:
    def running(names: Sequence[str]) -> np.ndarray:
        return np.asarray(np.sum([plan.units[name].on for name in names], axis=0))

    for rule in problem.plant.rules:
        if rule.kind == "exclusive":
            yield from where(problem, running(rule.units) > 1, f"more than one of {', '.join(rule.units)} runs")
        elif rule.unit:
            alone = running([rule.unit]) > running(rule.any_of)
            yield from where(problem, alone, f"{rule.unit} runs without {' or '.join(rule.any_of)}")
