"""What a change to a problem does to its plan and its cost."""

from datetime import datetime, timedelta
from typing import Self

from pydantic import AwareDatetime

from controller.planning.planner import make_plan
from controller.planning.shortfalls import explain_shortfalls
from controller.plant.plan import Plan
from controller.plant.problem import Problem
from controller.plant.verify import verify
from controller.service.records import Record

NOTICEABLE_KWH = 1.0
NOTICEABLE_MONEY = 0.5

_PENALTIES = {"unmet", "dumped", "reserve", "spare"}
_SYMBOLS = {"USD": "$", "EUR": "€", "GBP": "£", "JPY": "¥"}


class Bill(Record):
    """A plan's cost, with real money apart from the penalties that only steer the planner."""

    money: float
    """Purchases less sales, with start, running, demand and carbon costs."""
    peak: float
    """The part of `money` that is demand charge."""
    margins: float
    """The penalties for eating into store reserves and spare capacity."""
    unmet_kwh: dict[str, float]
    """By bus."""
    surplus_kwh: dict[str, float]
    """What is dumped on each bus that cannot vent."""

    @classmethod
    def of(cls, problem: Problem, plan: Plan) -> Self:
        costs = verify(problem, plan, check_cost=False).costs
        closed = [name for name, bus in problem.plant.buses.items() if not bus.dump]
        return cls(
            money=sum(cost for kind, cost in costs.items() if kind not in _PENALTIES),
            peak=costs["peak"],
            margins=costs["reserve"] + costs["spare"],
            unmet_kwh={name: problem.step_hours * sum(bus.unmet_kw) for name, bus in plan.buses.items()},
            surplus_kwh={name: problem.step_hours * sum(plan.buses[name].dumped_kw) for name in closed},
        )


class Effect(Record):
    """How a changed plan differs from the present one, over the whole horizon."""

    before: Bill
    after: Bill

    @property
    def extra_cost(self) -> float:
        return self.after.money - self.before.money

    def harms(self) -> list[str]:
        """What gets worse beside the money, as clauses that can follow "would"."""
        unmet = _rises(self.before.unmet_kwh, self.after.unmet_kwh)
        surplus = _rises(self.before.surplus_kwh, self.after.surplus_kwh)
        clauses = [f"leave {kwh:,.0f} kWh of {bus} unmet" for bus, kwh in unmet.items()]
        clauses += [f"make {kwh:,.0f} kWh of {bus} that has nowhere to go" for bus, kwh in surplus.items()]
        if self.after.margins - self.before.margins >= NOTICEABLE_MONEY:
            clauses.append("eat into the reserves")
        return clauses

    def in_words(self, currency: str) -> str:
        """Such as "cost $212 more and eat into the reserves"."""
        if abs(self.extra_cost) < NOTICEABLE_MONEY:
            price = "cost about the same"
        else:
            price = f"cost {money(abs(self.extra_cost), currency)} {'more' if self.extra_cost > 0 else 'less'}"
        if not (harms := self.harms()):
            return price
        # Load that goes unmet burns no fuel, and that is no saving to quote.
        return " and ".join([*harms, price] if self.extra_cost >= NOTICEABLE_MONEY else harms)


class Run(Record):
    start: AwareDatetime
    end: AwareDatetime


class UnitChange(Record):
    unit: str
    before: list[Run]
    after: list[Run]


class Preview(Record):
    """An action's effect. Nothing has been changed."""

    summary: str
    extra_cost: float
    """In money, without penalties. A saving is negative."""
    warnings: list[str]
    """Shortfalls in the changed plan, and orders that cannot be obeyed in full."""
    effect: Effect
    changes: list[UnitChange]
    """The units whose starts or stops move."""
    plan: Plan
    """The changed plan."""


def solve_again(changed: Problem, plan: Plan) -> Plan:
    """A plan for `changed` that starts from `plan`, on one core and in a time that grows with the plant."""
    unit_steps = len(changed.plant.units) * changed.steps
    return make_plan(changed, time_limit_s=min(max(unit_steps / 1000, 0.5), 5.0), previous=plan, threads=1)


def preview(problem: Problem, plan: Plan, changed: Problem) -> Preview:
    other = solve_again(changed, plan)
    effect = Effect(before=Bill.of(problem, plan), after=Bill.of(changed, other))
    hours = problem.steps * problem.step_hours
    return Preview(
        summary=f"Over the next {hours:g} hours this would {effect.in_words(problem.plant.site.currency)}.",
        extra_cost=effect.extra_cost,
        warnings=[*shortfall_sentences(changed, other), *_unmet_orders(changed, other)],
        effect=effect,
        changes=[
            UnitChange(unit=name, before=_runs(problem, unit.on), after=_runs(changed, other.units[name].on))
            for name, unit in plan.units.items()
            if unit.on != other.units[name].on and not problem.plant.units[name].follows
        ],
        plan=other,
    )


def shortfall_sentences(problem: Problem, plan: Plan) -> list[str]:
    shortfalls = [shortfall.sentence for shortfall in explain_shortfalls(problem, plan)]
    return shortfalls + [f"{relaxed.unit}: {relaxed.reason}" for relaxed in plan.relaxed]


def money(amount: float, currency: str) -> str:
    figure = f"{amount:,.2f}" if amount < 10 else f"{amount:,.0f}"
    return f"{_SYMBOLS[currency]}{figure}" if currency in _SYMBOLS else f"{figure} {currency}"


def step_time(problem: Problem, step: int) -> datetime:
    return problem.start + timedelta(minutes=step * problem.step_minutes)


def clock_time(problem: Problem, step: int) -> str:
    """The step's start in site time, with the weekday unless it is the plan's first day."""
    time = step_time(problem, step).astimezone(problem.plant.zone)
    return f"{time:%H:%M}" if time.date() == problem.local_times[0].date() else f"{time:%a %H:%M}"


def _rises(before_kwh: dict[str, float], after_kwh: dict[str, float]) -> dict[str, float]:
    rises = {bus: kwh - before_kwh[bus] for bus, kwh in after_kwh.items()}
    return {bus: kwh for bus, kwh in rises.items() if kwh >= NOTICEABLE_KWH}


def _runs(problem: Problem, on: list[bool]) -> list[Run]:
    padded = [False, *on, False]
    edges = [step_time(problem, step) for step in range(len(on) + 1) if padded[step] != padded[step + 1]]
    return [Run(start=start, end=end) for start, end in zip(edges[::2], edges[1::2], strict=True)]


def _unmet_orders(problem: Problem, plan: Plan) -> list[str]:
    """Orders to run that a trip, a local switch, another order or a minimum stop stands in the way of."""
    sentences = []
    for name in dict.fromkeys(hold.unit for hold in problem.holds):
        state = problem.state.unit(name)
        late = problem.demanded(name) & [not on for on in plan.units[name].on]
        if state.local:
            sentences.append(f"{name} is held in local, so it follows no order.")
        elif not state.available and any(hold.on for hold in problem.holds if hold.unit == name):
            sentences.append(f"{name} is unavailable, so it cannot run until it is reset.")
        elif late.any():
            sentences.append(f"{name} is ordered to run at {clock_time(problem, int(late.argmax()))}, but cannot yet.")
    return sentences
