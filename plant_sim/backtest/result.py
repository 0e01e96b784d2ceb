"""What a backtest finds. `model_dump(mode="json")` is what `cogen backtest --json` prints."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, datetime
from typing import Any, Literal

import pandas as pd
from pydantic import BaseModel, ConfigDict, Field, computed_field, field_serializer

from controller.baseline.policies import RULE_LABELS, YARDSTICKS, PolicyName
from controller.baseline.settlement import Settled, percent_of_spending, spending
from controller.plant.contracts.invoice import Invoice
from controller.plant.model import Plant

Strategy = Literal["controller", "perfect_foresight", PolicyName, "as_operated"]
PLANNED: tuple[Strategy, ...] = ("controller", "perfect_foresight")
RULES: tuple[Strategy, ...] = YARDSTICKS
STRATEGIES: tuple[Strategy, ...] = (*PLANNED, *RULES)
"""Those that are simulated."""

LABELS: dict[Strategy, str] = {
    "controller": "Controller",
    "perfect_foresight": "Perfect foresight",
    **{rule: RULE_LABELS[rule] for rule in YARDSTICKS},
    "as_operated": "As operated",
}


class _Part(BaseModel):
    model_config = ConfigDict(frozen=True, arbitrary_types_allowed=True)


class SupplyUse(_Part):
    bought_kwh: float
    sold_kwh: float
    peak_kw: float | None
    """The highest that any of its demand charges measured."""
    purchases: float
    sales: float
    demand_charge: float


class UnitUse(_Part):
    hours: float
    starts: int


class StrategyOutcome(_Part):
    """One strategy over some time."""

    costs: dict[str, float]
    """Money by the invoice's kinds, with sales negative, and `stores` for their last levels."""
    unmet_kwh: float
    starts: int
    load_kwh: float
    dumped_kwh: float
    """On the buses without `dump`."""
    co2_kg: float
    local_minutes: int
    """Under the DCS's own control: all of them for a rule, and those without a valid plan for the controller."""
    plans: int
    supplies: dict[str, SupplyUse] = Field(default_factory=dict)
    units: dict[str, UnitUse] = Field(default_factory=dict)
    """These two are given for the whole run, and not by month."""

    @computed_field  # type: ignore[prop-decorator]
    @property
    def cost(self) -> float:
        """Money only. Unmet load is not priced into it."""
        return sum(self.costs.values())

    @classmethod
    def of_meters(cls, real: Settled, load_kwh: float) -> "StrategyOutcome":
        """The loads are what the plant served, so none is unmet."""
        lines = real.invoice.lines
        starts, co2_kg = (sum(line.quantity for line in lines if line.kind == kind) for kind in ("starts", "co2"))
        return cls(
            costs=real.costs,
            unmet_kwh=0.0,
            starts=round(starts),
            load_kwh=load_kwh,
            dumped_kwh=0.0,
            co2_kg=co2_kg,
            local_minutes=round(60 * float(real.metered.hours.sum())),
            plans=0,
        ).itemised(real.invoice)

    def itemised(self, bill: Invoice) -> "StrategyOutcome":
        def total(field: str, kind: str, subject: str) -> float:
            return float(
                sum(getattr(line, field) for line in bill.lines if (line.kind, line.subject) == (kind, subject))
            )

        def subjects(kind: str) -> list[str]:
            return [line.subject for line in bill.lines if line.kind == kind]

        peaks = [line for line in bill.lines if line.peak_kw is not None]
        supplies = {
            name: SupplyUse(
                bought_kwh=total("quantity", "purchases", name),
                sold_kwh=total("quantity", "sales", name),
                peak_kw=max((line.peak_kw or 0.0 for line in peaks if line.subject == name), default=None),
                purchases=total("money", "purchases", name),
                sales=total("money", "sales", name),
                demand_charge=total("money", "peak", name),
            )
            for name in subjects("purchases")
        }
        units = {
            name: UnitUse(hours=total("quantity", "running", name), starts=round(total("quantity", "starts", name)))
            for name in subjects("running")
        }
        return self.model_copy(update={"supplies": supplies, "units": units})


class ModelError(_Part):
    """One meter over the period, against the model run as the plant was."""

    metered_kwh: float
    model_kwh: float

    @computed_field  # type: ignore[prop-decorator]
    @property
    def percent(self) -> float | None:
        """Of what was metered. None where that is less than the error."""
        error_kwh = self.model_kwh - self.metered_kwh
        return 100 * error_kwh / abs(self.metered_kwh) if abs(self.metered_kwh) >= abs(error_kwh or 1e-9) else None


class AgainstMeters(_Part):
    """The controller against what the plant really did."""

    model_cost: float
    """What the plant file says that the same commitment costs."""
    errors: dict[str, ModelError]
    """By column."""
    saving_high: float
    """With each unit's flows as far off the model as its meters were."""
    saving_low: float
    """No more than without that correction, and less all of the model's error that no unit's meter explains."""
    saving_against_rule: float
    """The result's `saving`, with the same correction."""


class LoadForecastError(_Part):
    """One load's forecasts, from every cycle, against what came."""

    mean_load_kw: float
    mean_error_kw: float
    share_in_band: float
    error_by_step_kw: list[float | None]
    """The mean error of a plan's first step, its second, and so on."""


@dataclass(frozen=True)
class StepMeans:
    """What a strategy did, as means over each planning step."""

    flows_kw: pd.DataFrame
    """A column for each (bus, label): what a unit, supply or store gave to the bus, or took where it is negative."""
    levels_kwh: pd.DataFrame
    loads_kw: pd.DataFrame
    prices: pd.DataFrame

    def running_shares(self, plant: Plant) -> dict[str, float]:
        """By unit: the share of the steps in which it had any flow."""
        columns = {name: [key for key in self.flows_kw.columns if key[1] == name] for name in plant.units}
        return {name: float(self.flows_kw[keys].ne(0).any(axis=1).mean()) for name, keys in columns.items()}


class BacktestResult(_Part):
    format: Literal[1] = 1
    site: str
    currency: str
    start: datetime
    end: datetime
    step_minutes: int
    time_limit_s: float | None
    iterations: int | None
    quick: bool = False
    """Whether only some cycles searched. `time_limit_s` is then the limit which that stands in for."""
    seed: int
    prices_published: str | None
    """The time of day from which the controller knows the next day's prices. None is always."""
    strategies: dict[Strategy, StrategyOutcome]
    months: dict[str, dict[Strategy, StrategyOutcome]]
    """By calendar month at the site, as `2026-08`."""
    daily_cost: dict[date, float]
    """The controller's, without the stores and what is charged by the billing period."""
    daily_saving: dict[date, float]
    """Adds up to `saving`. Stores are settled each day, and the demand charge is spread evenly."""
    settings: dict[PolicyName, dict[str, dict[str, Any]]]
    """By rule and month: the settings that tuning moved."""
    lower_bound: float | None
    """No way of running the simulated plant over the whole period costs less."""
    metered: AgainstMeters | None
    forecasts: dict[str, LoadForecastError]
    warnings: list[str]
    operation: Mapping[Strategy, StepMeans] = Field(exclude=True, repr=False)
    invoices: Mapping[Strategy, Any] = Field(exclude=True, repr=False)
    """Each strategy's `Invoice`."""

    @computed_field  # type: ignore[prop-decorator]
    @property
    def best_rule(self) -> Strategy:
        return min(RULES, key=lambda rule: self.strategies[rule].cost)

    @computed_field  # type: ignore[prop-decorator]
    @property
    def saving(self) -> float:
        """Against the cheapest rule."""
        return self.strategies[self.best_rule].cost - self.strategies["controller"].cost

    @computed_field  # type: ignore[prop-decorator]
    @property
    def saving_base(self) -> float:
        """What the cheapest rule spends, before sales."""
        return spending(self.strategies[self.best_rule].costs)

    @computed_field  # type: ignore[prop-decorator]
    @property
    def saving_percent(self) -> float | None:
        return self.percent_of(self.saving, self.best_rule)

    def percent_of(self, money: float, strategy: Strategy) -> float | None:
        """`money` as a share of what a strategy spends before sales. None where that is too small a base."""
        return percent_of_spending(money, self.strategies[strategy].costs)

    @field_serializer("start", "end", when_used="json")
    def _with_offset(self, time: datetime) -> str:
        return time.isoformat()
