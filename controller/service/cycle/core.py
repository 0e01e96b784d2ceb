"""The control cycle without sockets, disk or waiting: readings in, set-points out.

The daemon and the backtest both run this. It is not thread-safe: only `refit`, and `decide` on a `Situation`, may run
beside its other methods.
"""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import datetime, timedelta
from functools import partial

import pandas as pd

from controller.base.errors import InputError
from controller.forecast.forecaster import Forecaster
from controller.links.protocol import Reading, Setpoints
from controller.planning.planner import PlanningError
from controller.planning.search.last_plan import Particle
from controller.plant.model import Plant
from controller.plant.plan import Plan
from controller.plant.rules import tallies_of
from controller.plant.state import State, StoreState
from controller.plant.tallies import TallyKeeper
from controller.service.alarms.board import AlarmCondition
from controller.service.alarms.points import in_words
from controller.service.cycle.corrections import Correction
from controller.service.cycle.deciding import Effort, Forecasts, Situation, decide, follow_last_plan
from controller.service.cycle.decision import Decision
from controller.service.cycle.demand import demand_weights
from controller.service.cycle.memory import Memory
from controller.service.cycle.overrides import OverrideRequest
from controller.service.cycle.pacing import Pacer
from controller.service.cycle.passed_limits import passed_limits
from controller.service.cycle.plan_conditions import plan_conditions
from controller.service.cycle.planned_plant import with_fixed_loads, with_switch_margins
from controller.service.cycle.revising import revise
from controller.service.cycle.setpoints import OutdatedPlanError, guarded_setpoints
from controller.service.cycle.take_over import reason_to_wait
from controller.service.daemon.status import ForecastError
from controller.service.plant_state.balance import curtailed_kw, level_after
from controller.service.plant_state.history import History
from controller.service.plant_state.image_gate import ImageGate
from controller.service.plant_state.ledger import Ledger, StepRecord
from controller.service.plant_state.measured import what_is_measured
from controller.service.plant_state.misses import MissWatch
from controller.service.plant_state.screening import HOUR, MeterScreen
from controller.service.plant_state.steps import StepAverager, StepMeans, step_start
from controller.service.plant_state.units.fleet import Fleet
from controller.service.plant_state.units.start_clock import LONGEST_WAIT_MINUTES
from controller.service.plant_state.units.trimming import Buses
from controller.service.plant_state.units.watch import MINUTE


class Core:
    """`history` holds past rows, and `known` prices and weather of any time. `opening` is the state at the first
    reading; without it or a `memory`, minimum times count from then. `bill_ends` is where a backtest stops.
    """

    def __init__(
        self,
        plant: Plant,
        *,
        history: pd.DataFrame | None = None,
        known: pd.DataFrame | None = None,
        opening: State | None = None,
        forecaster: Forecasts | None = None,
        memory: Memory | None = None,
        bill_ends: datetime | None = None,
    ) -> None:
        memory = memory or Memory()
        self.plant = plant
        self.forecaster = forecaster or Forecaster(plant.site.timezone, plant.calendar)
        self._fleet = Fleet(plant, memory.units)
        self.units = self._fleet.watches
        self.tallies = TallyKeeper(tallies_of(plant), plant.zone, memory.tallies)
        self.history = History(plant)
        self.ledger = Ledger(plant, self.history, memory.peaks)
        self.reading: Reading | None = None
        """The last reading, screened. None while the plant is out of sight."""
        self.setpoints = Setpoints()
        self.decision: Decision | None = None
        self.previous_decision: Decision | None = None
        self.head_start: Sequence[Particle] = ()
        self.finished_steps: deque[StepRecord] = deque(maxlen=100)
        self.blanked: deque[tuple[str, datetime, datetime]] = deque(maxlen=100)
        """Stretches of a column that turned out to be from a frozen meter."""
        self.previewed: Plan | None = None
        """What the next plan starts from, in place of the last one."""
        self._previewed_in_use: Plan | None = None
        self._planned_plant = with_switch_margins(plant)
        self._bill_ends = bill_ends
        self.pacer = Pacer(plant, bill_ends)
        self._step_opening: State | None = None
        self._last_planned: Decision | None = None
        self._plan_conditions: list[AlarmCondition] = []
        self._opening = opening
        self._announced_loads = self.history.frame
        self._screen = MeterScreen(plant)
        self._averager = StepAverager(plant)
        self._misses = MissWatch()
        self._gate = ImageGate(plant.control)
        self._is_blank = False
        self._levels_kwh: dict[str, float] = {}
        self._level_read_at: dict[str, datetime] = {}
        self._driving = False
        if known is not None:
            self.learn(known.drop(columns=plant.load_columns, errors="ignore"))
        self.learn(self.history.frame if history is None else history)

    @property
    def memory(self) -> Memory:
        return Memory(
            {name: watch.memory for name, watch in self.units.items()}, self.ledger.demand.memory, self.tallies.memory
        )

    def learn(self, rows: pd.DataFrame) -> None:
        self.history.merge(self.history.gridded(rows))
        self._screen.learn_scales(self.history.frame)

    def announce(self, delivered: pd.DataFrame, now: datetime) -> pd.DataFrame:
        """Take in what feeds have delivered. The answer is the part that is worth storing."""
        rows = self.history.gridded(delivered)
        held = self.history.frame.reindex(rows.index, columns=rows.columns)
        to_come = rows.index >= step_start(self.plant, now)
        loads = [column for column in self.plant.load_columns if column in rows]
        self._announced_loads = rows.loc[to_come, loads]
        # A measurement is never replaced by what was foretold, and a foretold load is never taken for one.
        news = rows.where(held.isna() | ((held != rows) & to_come[:, None])).drop(columns=loads).dropna(how="all")
        self.history.merge(news)
        return news

    def observe(self, reading: Reading, *, driving: bool = True) -> list[str]:
        """Take a reading in. The answer is the reasons, if any, to plan again at once."""
        image = self._gate.judge(reading)
        self._is_blank = image == "blank"
        if self._is_blank:
            self.lose_sight()
        if image != "live":
            return []
        now, obeyed = reading.time, driving and reading.remote is not False
        discharge_kw = self.setpoints.discharge_kw if obeyed else {}
        hours = (now - self.reading.time) / HOUR if self.reading else 0.0
        self.reading = reading = self._screen.screen(reading, discharge_kw)
        self._driving = driving
        if self._opening is not None:
            self._open_with(self._opening, now)
        for column, since in self._screen.newly_frozen.items():
            self.blanked.append((column, step_start(self.plant, since), now))
            self.history.blank(*self.blanked[-1])
        for name, store in self.plant.stores.items():
            if name in reading.levels_kwh:
                self._levels_kwh[name], self._level_read_at[name] = reading.levels_kwh[name], now
            elif name in self._levels_kwh:
                level_kwh = level_after(store, self._levels_kwh[name], discharge_kw.get(name, 0.0), hours)
                self._levels_kwh[name] = min(max(level_kwh, 0.0), store.capacity_kwh)
        free_kw = partial(self.ledger.demand.free_kw, time=now)
        reasons = self._fleet.observe(Buses(self.plant, self._with_limits(reading), discharge_kw, free_kw), obeyed)
        sample = self._sample(reading, obeyed)
        units_kw = self.ledger.counted_flows_kw(sample, reading.series)
        self.tallies.observe(now, self._fleet.running_loads(obeyed), reading.supplies_kw, units_kw)
        self._step_opening = self._step_opening or self._counts(now)
        self.ledger.metered.update(reading.series)
        if step := self._averager.add(now, sample):
            self._close(step, reading, self._step_opening)
            if step.start.hour == 0 and step.start.minute < self.plant.planning.step_minutes:
                self._screen.learn_scales(self.history.frame)
        return reasons + self._misses.observe(reading, self.decision, obeyed)

    def finish_step(self, now: datetime) -> None:
        """When stopping: no reading will come to finish a step that is over, or within a second of it."""
        if self.reading and self._step_opening and (step := self._averager.finish(now + timedelta(seconds=1))):
            self._close(step, self.reading, self._step_opening)

    def _close(self, step: StepMeans, reading: Reading, opening: State) -> None:
        record = self.ledger.close(step, reading.levels_kwh, self._fleet.start_costs, self.decision, opening)
        self.finished_steps.append(record)
        self._step_opening = self._counts(reading.time)
        self._fleet.start_costs.clear()

    def seconds_to_second_look(self, now: datetime) -> float:
        """Until another reading would confirm what looks like a trip. 0 if there is none to wait for."""
        return max(((self._fleet.second_look_at or now) - now).total_seconds(), 0)

    def waits_for_a_minimum_time(self, now: datetime) -> bool:
        """One that began with a command, some seconds into a step, ends as far into this one."""
        is_early = now - step_start(self.plant, now) < LONGEST_WAIT_MINUTES * MINUTE
        return is_early and any(watch.minimum_time_is_nearly_over(now) for watch in self.units.values())

    def lose_sight(self) -> None:
        """Readings have stopped, and the DCS may do anything until they are back."""
        self.reading = None
        self._fleet.lose_sight()

    def shift(self, jump: timedelta) -> None:
        """The clock has jumped. Elapsed times stay as they were; what is tied to the time of day is dropped."""
        for watch in self.units.values():
            watch.shift(jump)
        self.tallies.shift(jump)
        self.lose_sight()
        self._level_read_at = {name: time + jump for name, time in self._level_read_at.items()}
        self._gate = ImageGate(self.plant.control)
        self._averager, self._screen = StepAverager(self.plant), MeterScreen(self.plant)
        self._screen.learn_scales(self.history.frame)
        self.decision = self._last_planned = self.previewed = None

    def correct(self, correction: Correction, now: datetime) -> None:
        if correction.lowers_a_peak(self.ledger.demand, now):
            # The meter that made the false peak is in this step's mean too, and would bring it back.
            self._averager = StepAverager(self.plant)
        correction.enter(self.ledger.demand, self.tallies, now)
        self._step_opening = None
        self.pacer.forget()

    def refit(self, now: datetime) -> None:
        if self.forecaster.needs_refit(now):
            self.forecaster.refit(self.history.frame, step_start(self.plant, now), self.plant.load_columns)
        if job := self.pacing_job(now):
            with suppress(InputError):
                job()

    def pacing_job(self, now: datetime) -> Callable[[], None] | None:
        """The slow work of valuing the budgets, where that is due. It may run in another thread."""
        if self.reading is None or not self.pacer.due(now):
            return None
        state = self.tallies.written_into(State(supplies=self.ledger.demand.states(now)), now)
        return partial(self.pacer.refresh, now, state, self.history.frame, self.reading.series)

    def situation(self, now: datetime, overrides: Sequence[OverrideRequest] = ()) -> Situation:
        if self.reading is None:
            raise PlanningError("there is no reading of the plant")
        unknown = [f"the level of {name}" for name in self.plant.stores if name not in self._levels_kwh]
        unknown += [f"the state of {name}" for name, watch in self.units.items() if watch.memory.seen_at is None]
        if unknown:
            raise PlanningError(f"{unknown[0]} has never been read; check its point")
        state = State(
            units={name: watch.state(now) for name, watch in self.units.items()},
            stores={name: StoreState(level_kwh=level_kwh) for name, level_kwh in self._levels_kwh.items()},
            supplies=self.ledger.demand.states(now),
        )
        state = self.tallies.written_into(state, now)
        plant = with_fixed_loads(self._planned_plant, self._fleet.stuck_loads)
        self._previewed_in_use = self.previewed
        return Situation(
            plant=plant,
            now=now,
            state=state,
            history=self.history.frame,
            present=self.reading.series,
            missed=self._misses.lasting,
            announced_loads=self._announced_loads,
            overrides=tuple(overrides),
            last=self._last_planned,
            head_start=self.head_start,
            previewed=self.previewed,
            bought_so_far_kw=self._bought_so_far_kw(now),
            demand_weights=demand_weights(plant, step_start(plant, now), self._bill_ends),
            budget_worth=self.pacer.tiers(now, state),
            bill_ends=self._bill_ends,
        )

    def adopt(self, decision: Decision) -> None:
        self.previous_decision, self.decision = self.decision, decision
        self._plan_conditions = list(plan_conditions(decision, self.previous_decision))
        if not decision.is_fallback:
            self._last_planned = decision
            # A plan that was under way as the order came has not seen it.
            self.previewed = None if self.previewed is self._previewed_in_use else self.previewed
            self.ledger.accuracy.note(decision)

    def note_command(self, setpoints: Setpoints, now: datetime) -> None:
        self.setpoints = setpoints
        for name, setpoint in setpoints.units.items():
            self.units[name].note_command(setpoint, now)

    def cycle(
        self,
        now: datetime,
        time_limit_s: float = 0.2,
        iterations: int | None = None,
        threads: int = 2,
        seed: int = 0,
        brief: bool = False,
    ) -> Setpoints:
        """One whole cycle, for a caller that can wait and whose set-points always arrive."""
        situation = self.situation(now)
        try:
            decision = decide(situation, self.forecaster, Effort(time_limit_s, iterations, threads, seed, brief))
        except PlanningError as error:
            try:
                decision = follow_last_plan(situation)
            except PlanningError:
                raise error from None
        return self._commanded(decision, now)

    def revise(self, now: datetime) -> Setpoints | None:
        """A cycle that only fits the last plan to the latest readings. None where it takes a whole one."""
        with suppress(PlanningError):
            if decision := revise(self.situation(now)):
                return self._commanded(decision, now)
        return None

    def _commanded(self, decision: Decision, now: datetime) -> Setpoints:
        try:
            setpoints = guarded_setpoints(decision, self.units, now)
        except OutdatedPlanError as error:
            raise PlanningError(str(error)) from None
        self.adopt(decision)
        self.note_command(setpoints, now)
        return setpoints

    def forecast_errors(self) -> dict[str, list[ForecastError]]:
        return self.ledger.accuracy.summary()

    def conditions(self) -> Iterator[AlarmCondition]:
        yield from self._fleet.conditions()
        if self._is_blank:
            yield AlarmCondition("blank", "The DCS's readings have fallen to zero, as in a reboot.")
        for point, fault in self.reading.faults.items() if self.reading else ():
            yield AlarmCondition("meter", f"{in_words(point)} has no good value.", point, detail=f"{point}: {fault}")
        if self.reading:
            yield from passed_limits(self.plant, partial(self.tallies.used, self.reading.time))
        if self.decision:
            yield from self._plan_conditions

    def blind_spots(self) -> list[str]:
        """Lost readings that cannot be estimated: that takes a plant under our control, and not for long."""
        if (reading := self.reading) is None:
            return []
        lost = {f"The level of {name}": self._level_read_at.get(name) for name in self.plant.stores}
        lost |= {f"The state of {name}": watch.memory.seen_at for name, watch in self.units.items()}
        allowed = self.plant.control.blind_minutes * MINUTE * self._driving
        return [what for what, read_at in lost.items() if read_at is None or reading.time - read_at > allowed]

    def take_over_obstacle(self, decision: Decision) -> str | None:
        """Why the plant is better left to the DCS for now, if it is."""
        if self.reading is None:
            return "there is no reading of the plant"
        return reason_to_wait(decision, self.units, self.reading.time)

    def solar_limits_kw(self, reading: Reading, obeyed: bool) -> dict[str, float | None]:
        """The limit that is in force on each array, if any."""
        sent_kw = self.setpoints.solar_limit_kw if obeyed else {}
        return {name: None if name in reading.unlimited_arrays else sent_kw.get(name) for name in self.plant.solar}

    def _open_with(self, opening: State, now: datetime) -> None:
        for name, watch in self.units.items():
            watch.open_with(opening.unit(name), now)
        self.ledger.demand.open_with(opening, now)
        self.tallies.open_with(opening, now)
        self._opening = None

    def _with_limits(self, reading: Reading) -> Reading:
        """With the limits that come from a feed or a tariff, as the plan has them."""
        if self.decision is None or (step := self.decision.step_at(reading.time)) is None:
            return reading
        planned, names = self.decision.problem.series, (*self.plant.limit_columns, *self.plant.tariffs)
        limits = {name: float(planned[name][step]) for name in names if name in planned}
        return replace(reading, series={**limits, **reading.series})

    def _counts(self, now: datetime) -> State:
        return self.tallies.written_into(State(), now) if self.plant.budgets else State()

    def _bought_so_far_kw(self, now: datetime) -> dict[str, float]:
        means = self._averager.so_far(now)
        return {name: max(means[key], 0) for name in self.plant.supplies if (key := f"supplies.{name}.net_kw") in means}

    def _sample(self, reading: Reading, obeyed: bool) -> dict[str, float]:
        values = {column: value for column, value in reading.series.items() if column in self.history.columns}
        values |= {f"supplies.{name}.net_kw": net_kw for name, net_kw in reading.supplies_kw.items()}
        values["remote"] = obeyed
        values |= curtailed_kw(self.plant, self.solar_limits_kw(reading, obeyed), reading.series)
        values |= what_is_measured(self.plant, reading, obeyed)
        return values | self._fleet.sample(obeyed)
