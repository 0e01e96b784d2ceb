"""The daemon's cycle at the simulator's controls, knowing only what it would have known at the time."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import datetime, time, timedelta
from math import ceil
from time import perf_counter

from controller.baseline.settlement import covered_shares
from controller.forecast.forecaster import Forecaster
from controller.links.protocol import Setpoints
from controller.planning.planner import PlanningError, warm_up
from controller.service.cycle.core import Core
from controller.service.cycle.deciding import Situation
from controller.service.cycle.overrides import OverrideRequest
from controller.service.plant_state.steps import step_length
from plant_sim.backtest.foresight import ForecastScores, Foresight
from plant_sim.backtest.setting import Setting
from plant_sim.loads.replay import looped, span
from plant_sim.simulator import Simulator

LEAST_PLANNING_SHARE = 0.5
"""Of a cycle's time limit, however long its forecast and checks take."""
LONGEST_REVISED_HOURS, REVISED_SHARE = 3.0, 1 / 8
"""How long a plan is revised before the next search: in hours, and as a share of the horizon."""


class _CoreUntil(Core):
    """Plans weigh what the run's bill will count: nothing past `ends`, and the `covered` share of a demand charge."""

    ends: datetime
    covered: Mapping[str, float]

    def situation(self, now: datetime, overrides: Sequence[OverrideRequest] = ()) -> Situation:
        whole = super().situation(now, overrides)
        weights = {key: weight * self.covered.get(key, 0.0) for key, weight in whole.demand_weights.items()}
        whole, planning = replace(whole, demand_weights=weights), whole.plant.planning
        steps = ceil((self.ends - whole.start) / step_length(whole.plant))
        if steps >= planning.steps:
            return whole
        shorter = planning.model_copy(update={"horizon_hours": steps * planning.step_minutes / 60})
        return replace(whole, plant=whole.plant.model_copy(update={"planning": shorter}))


class ClosedLoop:
    """Without a valid plan it hands back, as the daemon does. One that `foresees` knows every load and price."""

    def __init__(self, setting: Setting, simulator: Simulator, *, foresees: bool) -> None:
        period, plant = setting.period, setting.period.plant
        self._truth = truth = looped(setting.loads, period.start, period.step_minutes, period.steps)
        self._published_at = None if foresees else setting.prices_published
        self._core = _CoreUntil(
            plant,
            history=setting.history,
            known=truth.drop(columns=plant.price_columns) if self._published_at else truth,
            opening=period.state,
            forecaster=Foresight(truth) if foresees else Forecaster(plant.site.timezone, plant.calendar),
            bill_ends=setting.end,
        )
        self._core.ends, self._core.covered = setting.end, covered_shares(period)
        self._effort, self._simulator, self._plant = setting.effort, simulator, plant
        self._measured = truth[truth.index < span(setting.loads)[1]]
        self._prices_until = self._search_due = period.start
        self._overhead_s = 0.0
        self.scores = ForecastScores(plant.load_columns, plant.planning.steps)
        self.first_failure: str | None = None
        warm_up()

    def steer(self, *, due: bool) -> bool:
        """Read the plant, and plan if a cycle is due or the reading calls for one. The answer is whether it planned."""
        core, simulator = self._core, self._simulator
        has_changed = bool(core.observe(simulator.reading()))
        if not has_changed and not due:
            return False
        has_changed |= self._publish_prices(simulator.now)
        try:
            simulator.accept((None if has_changed else self._revised()) or self._searched(scored=due))
        except PlanningError as error:
            when = simulator.now.astimezone(self._plant.zone).isoformat()
            self.first_failure = self.first_failure or f"{when}: {error}"
            simulator.release()
            return False
        return True

    def _revised(self) -> Setpoints | None:
        now = self._simulator.now
        return self._core.revise(now) if self._effort.brief and now < self._search_due else None

    def _searched(self, *, scored: bool) -> Setpoints:
        core, now, limit_s = self._core, self._simulator.now, self._effort.time_limit_s
        self._search_due = now
        core.refit(now)
        effort = self._effort._replace(time_limit_s=max(limit_s - self._overhead_s, LEAST_PLANNING_SHARE * limit_s))
        began = perf_counter()
        setpoints = core.cycle(now, **effort._asdict())
        if core.decision and not core.decision.is_fallback:
            self._overhead_s += (perf_counter() - began - core.decision.plan.seconds - self._overhead_s) / 4
            lasts_hours = min(LONGEST_REVISED_HOURS, REVISED_SHARE * self._plant.planning.horizon_hours)
            self._search_due = core.decision.problem.start + timedelta(hours=lasts_hours)
            if scored:
                self.scores.score(core.decision, self._measured)
        return setpoints

    def _publish_prices(self, now: datetime) -> bool:
        """Today's are known, and tomorrow's once they are published. The answer is whether there are new ones."""
        if self._published_at is None or not self._plant.price_columns:
            return False
        local, times = now.astimezone(self._plant.zone), self._truth.index
        days = timedelta(days=1 + (local.time() >= self._published_at))
        until = datetime.combine(local.date() + days, time(), self._plant.zone)
        if until <= self._prices_until:
            return False
        news = self._truth.loc[(times >= self._prices_until) & (times < until), self._plant.price_columns]
        self._core.history.merge(news)
        self._prices_until = until
        return True
