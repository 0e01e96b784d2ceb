"""A long period's saving, estimated from weeks that are spread evenly over it.

    saving   = weeks in the period * mean of the sampled savings
    variance = weeks^2 * (1 - n / weeks) / n * sum((s[i+1] - s[i])^2) / (2 (n - 1))

Differences between neighbours leave out most of the seasons' swing, which an even spread has already allowed for.
"""

from collections.abc import Callable, Sequence
from datetime import datetime, time, timedelta
from functools import partial
from math import sqrt
from typing import Literal

import numpy as np
import pandas as pd
from pydantic import AwareDatetime, BaseModel, ConfigDict

from controller.base.errors import InputError
from controller.base.executor import open_executor, usable_cores
from controller.baseline.policies import RULE_LABELS, YARDSTICKS, PolicyName
from controller.baseline.settlement import percent_of_spending, spending
from controller.plant.model import Plant
from controller.reports.period.wording import day_text, span_text
from controller.reports.theme import money_text
from plant_sim.backtest.progress import Task, run_tasks
from plant_sim.backtest.run import PRICES_PUBLISHED, RULES_WORK
from plant_sim.backtest.setting import Export, effort_for
from plant_sim.backtest.strategy_run import run_planned, run_rules, run_warnings
from plant_sim.loads.replay import WEEK

FEWEST_WEEKS = 3
CONFIDENCE = 0.9


class SampledWeek(BaseModel):
    start: AwareDatetime
    cost: float
    """Under the controller."""
    saving: float


class Estimate(BaseModel):
    """`model_dump_json()` is what `cogen backtest --sample-weeks N --json` prints."""

    model_config = ConfigDict(frozen=True)

    format: Literal[1] = 1
    site: str
    currency: str
    start: AwareDatetime
    end: AwareDatetime
    best_rule: PolicyName
    saving: float
    saving_low: float
    saving_high: float
    saving_base: float
    saving_percent: float | None
    weeks: list[SampledWeek]
    warnings: list[str]


def estimate_from_weeks(
    plant: Plant,
    loads: pd.DataFrame,
    start: datetime,
    end: datetime,
    count: int,
    *,
    prices_published: time | None = PRICES_PUBLISHED,
    time_limit_s: float | None = None,
    iterations: int | None = None,
    seed: int = 0,
    workers: int | None = None,
    scheduler: str | None = None,
    on_progress: Callable[[float], None] = lambda fraction: None,
    source: object = "loads",
) -> Estimate:
    """Each week opens with the units off and the stores at `end_kwh`. The other arguments are `run_backtest`'s."""
    workers = workers or usable_cores()
    effort, export = effort_for(time_limit_s, iterations, seed, workers, scheduler), Export(plant, loads, source)
    start, end = export.checked(start, end)
    whole = (end - start) / WEEK
    settings = [
        export.setting(first, first + WEEK, None, prices_published, effort) for first in _starts(start, whole, count)
    ]
    tasks = [Task(partial(run_planned, setting, "controller"), 1.0) for setting in settings]
    tasks += [Task(partial(run_rules, setting), RULES_WORK) for setting in settings]
    with open_executor(workers, scheduler) as executor:
        parts = run_tasks(executor, tasks, on_progress)
    runs = [{**planned, **ruled} for planned, ruled in zip(parts[:count], parts[count:], strict=True)]
    best = min(YARDSTICKS, key=lambda rule: sum(week[rule].outcome.cost for week in runs))
    weeks, warnings = [], list(export.warnings(settings[0]))
    for setting, week in zip(settings, runs, strict=True):
        first, cost = setting.start.astimezone(plant.zone), week["controller"].outcome.cost
        weeks.append(SampledWeek(start=first, cost=cost, saving=week[best].outcome.cost - cost))
        warnings += [f"In the week from {day_text(first)}: {warning}" for warning in run_warnings(week, plant)]
    saving, margin = total_and_margin([week.saving for week in weeks], whole)
    costs = {
        kind: whole * float(np.mean([week[best].outcome.costs[kind] for week in runs]))
        for kind in runs[0][best].outcome.costs
    }
    return Estimate(
        site=plant.site.name,
        currency=plant.site.currency,
        start=start.astimezone(plant.zone),
        end=end.astimezone(plant.zone),
        best_rule=best,
        saving=saving,
        saving_low=saving - margin,
        saving_high=saving + margin,
        saving_base=spending(costs),
        saving_percent=percent_of_spending(saving, costs),
        weeks=weeks,
        warnings=warnings,
    )


def _starts(start: datetime, whole: float, count: int) -> list[datetime]:
    """The middle week of each of `count` equal parts, a whole number of days after `start`."""
    if not FEWEST_WEEKS <= count <= whole:
        raise InputError(
            f"--sample-weeks takes from {FEWEST_WEEKS} up to the weeks between --from and --to, which are"
            f" {whole:.1f}. For a short period, leave it out."
        )
    return [start + timedelta(days=int(7 * ((part + 0.5) * whole / count - 0.5) + 1e-9)) for part in range(count)]


def total_and_margin(savings: Sequence[float], whole: float) -> tuple[float, float]:
    """For `whole` weeks, from the savings of some in their order. The margin is either way, at `CONFIDENCE`."""
    from scipy.stats import t

    count = len(savings)
    spread = float(np.sum(np.diff(savings) ** 2)) / (2 * (count - 1))
    # Neighbouring differences share a week, which leaves about two thirds of the degrees of freedom.
    reach = float(t.ppf((1 + CONFIDENCE) / 2, 2 * (count - 1) ** 2 / (3 * count - 4)))
    return whole * float(np.mean(savings)), reach * whole * sqrt((1 - count / whole) * spread / count)


def estimate_lines(estimate: Estimate) -> list[str]:
    def money(amount: float) -> str:
        return money_text(amount, estimate.currency)

    saving, percent = estimate.saving, estimate.saving_percent
    change = f"saved about {money(saving)} against" if saving >= 0 else f"cost about {money(-saving)} more than"
    share = "" if percent is None else f": {abs(percent):.1f} % of the {money(estimate.saving_base)} that it spends"
    return [
        f"{estimate.site}, {span_text(estimate.start, estimate.end)}",
        f"The controller would have {change} the cheapest rule, {RULE_LABELS[estimate.best_rule].lower()}{share}.",
        f"From {len(estimate.weeks)} weeks, the saving's {100 * CONFIDENCE:.0f} % range is {money(estimate.saving_low)}"
        f" to {money(estimate.saving_high)}. That allows for the choice of weeks, and not for a wrong plant file.",
        *(f"  Week from {day_text(week.start):>11}: {money(week.saving)}" for week in estimate.weeks),
    ]
