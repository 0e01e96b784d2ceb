"""The terms that all strategies of a backtest share."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime, time, timedelta
from math import ceil

import pandas as pd

from controller.base.errors import InputError
from controller.base.executor import usable_cores
from controller.forecast.forecaster import MEMORY
from controller.plant.model import Plant
from controller.plant.problem import Problem, build_problem
from controller.plant.state import State
from controller.series.grid import onto_grid, regular
from controller.service.cycle.deciding import Effort
from controller.service.cycle.stored_worth import stored_prices
from controller.service.plant_state.steps import step_length, step_start
from plant_sim.loads.replay import WEEK, believable, span, without_gaps
from plant_sim.simulator import Simulator

LONGEST_TIME_LIMIT_S = 600
SHORT_HISTORY = timedelta(days=14)


@dataclass(frozen=True)
class Setting:
    period: Problem
    """The plant, its opening state, and the true loads and prices of the steps that the run touches."""
    start: datetime
    end: datetime
    loads: pd.DataFrame
    """The truth, without gaps."""
    history: pd.DataFrame
    """The rows before the start, as they were given."""
    stored_prices: Mapping[str, float]
    prices_published: time | None
    effort: Effort
    """For each cycle. Its seed also draws the simulated machines' and meters' errors."""

    def simulator(self) -> Simulator:
        return Simulator(self.period.plant, self.loads, self.start, seed=self.effort.seed, state=self.period.state)

    def months(self) -> dict[str, slice]:
        """The period's steps in each calendar month."""
        names = [f"{time:%Y-%m}" for time in self.period.local_times]
        return {name: slice(names.index(name), names.index(name) + names.count(name)) for name in dict.fromkeys(names)}


def effort_for(
    time_limit_s: float | None, iterations: int | None, seed: int, workers: int, scheduler: str | None
) -> Effort:
    """With neither limit it is `brief`: a short search now and then, and revisions of its plan in between."""
    if time_limit_s is None:
        return Effort(LONGEST_TIME_LIMIT_S, 1 if iterations is None else iterations, 1, seed, brief=iterations is None)
    if not 0 < time_limit_s <= LONGEST_TIME_LIMIT_S:
        raise InputError(f"--time-limit must be above 0 and at most {LONGEST_TIME_LIMIT_S} s, not {time_limit_s:g}.")
    return Effort(time_limit_s, iterations, 2 if not scheduler and usable_cores() >= 2 * workers else 1, seed)


class Export:
    """A site's past loads and prices, screened once for any number of runs. `source` names them in messages."""

    def __init__(self, plant: Plant, loads: pd.DataFrame, source: object = "loads") -> None:
        self._plant, self._source = plant, source
        sound, self._faults = believable(plant, loads, source)
        self._truth = without_gaps(plant, sound, source)
        self._given = regular(sound[self._truth.columns], plant.planning.step_minutes, plant.site.timezone)

    def checked(self, start: datetime, end: datetime) -> tuple[datetime, datetime]:
        """In UTC and whole minutes."""
        zone = self._plant.zone
        start, end = (
            (time if time.tzinfo else time.replace(tzinfo=zone)).astimezone(UTC).replace(second=0, microsecond=0)
            for time in (start, end)
        )
        if end <= start:
            raise InputError("--to must lie after --from. It is not included, so for one day give the next day's date.")
        first, last = span(self._truth)
        if start < first or end > last:
            covered = " to ".join(time.astimezone(zone).isoformat() for time in (first, last))
            raise InputError(f"{self._source}: it runs from {covered}. Give a --from and a --to in between.")
        return start, end

    def setting(
        self, start: datetime, end: datetime, state: State | None, prices_published: time | None, effort: Effort
    ) -> Setting:
        plant, given, (start, end) = self._plant, self._given, self.checked(start, end)
        first = step_start(plant, start)
        steps = ceil((end - first) / step_length(plant))
        # The loads may begin or end inside a step.
        series = onto_grid(self._truth, first, plant.planning.step_minutes, steps).ffill().bfill()
        period = build_problem(plant, series, state, first, steps=steps, load_first=True).at(start)
        return Setting(
            period=period,
            start=start,
            end=end,
            loads=self._truth.loc[start - WEEK : end + WEEK],
            history=given[(given.index >= start - MEMORY) & (given.index < first)],
            stored_prices=stored_prices(period),
            prices_published=prices_published,
            effort=effort,
        )

    def warnings(self, setting: Setting) -> Iterator[str]:
        yield from self._faults
        if self._plant.load_columns and (history := setting.start - span(self._truth)[0]) < SHORT_HISTORY:
            yield (
                f"Only {history / timedelta(days=1):.1f} days of loads lie before the start, so the first forecasts are"
                " poorer than a running site's would be."
            )
        for name, budget in self._plant.budgets.items():
            first, last = budget.period(setting.end - timedelta(minutes=1), self._plant.zone)
            left = (budget.limit or 0.0) - setting.period.state.used(name) * (first <= setting.start)
            if left > 0 and last > setting.end and budget.every != "day":
                yield (
                    f"Each strategy may use all the {left:,.0f} {budget.unit} that are left of the budget {name},"
                    f" though its {budget.every} goes on. To leave only this run's share, set its `used` in --state."
                )
