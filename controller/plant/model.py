"""The plant file as a whole."""

from collections.abc import Iterable
from functools import cached_property
from pathlib import Path
from typing import Annotated, Literal, Self
from zoneinfo import ZoneInfo, available_timezones

from pydantic import BeforeValidator, Field, PrivateAttr, field_validator, model_validator

from controller.base.schema import Table, did_you_mean
from controller.plant.contracts.references import check_contracts
from controller.plant.contracts.tables import Budget
from controller.plant.settings.alarms import AlarmChoice, check_subjects
from controller.plant.settings.connection import MOST_LINKS, LinkSettings, NamedLinks
from controller.plant.settings.display import Display
from controller.plant.settings.feeds import Feed
from controller.plant.settings.http import HttpSettings
from controller.plant.settings.notify import MOST_RECEIVERS, Receiver
from controller.plant.settings.operation import ControlSettings
from controller.plant.tables import limits
from controller.plant.tables.equipment import Bus, Rule, Solar, Store, Supply
from controller.plant.tables.fields import Amount, Name, Positive
from controller.plant.tables.units import Unit
from controller.series.calendar import SiteCalendar, as_list
from controller.series.tariffs import Tariff

OUTDOOR_COLUMN = "outdoor_c"


class Site(Table):
    """Where the plant is."""

    name: Name = "Plant"
    """The name shown in the console and in reports."""
    timezone: str = "UTC"
    """An IANA zone, such as `Europe/Berlin`."""
    currency: Name = "USD"
    """The currency of all money in the file."""

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, timezone: str) -> str:
        try:
            ZoneInfo(timezone)
        except (KeyError, ValueError, OSError):
            mend = did_you_mean(timezone, sorted(available_timezones()))
            mend = mend if mend.endswith("?") else "use an IANA name such as 'Europe/Berlin'"
            raise ValueError(f"unknown time zone {timezone!r}: {mend}") from None
        return timezone


class Steady(Table):
    """When a new plan may depart from the last one."""

    minutes: Amount = 120
    """The near future, in which starts and stops are kept as last planned."""
    min_gain: Amount | None = None
    """The saving that justifies a change there. Left out, 0.25 % of the plan's purchases."""


class Caution(Table):
    """How plans allow for loads at the edges of the forecast band. It has no effect on a plan without a band."""

    store_minutes: Amount = 60
    """Where only stores can cover a miss, they hold this long a spell of high load above their reserve."""
    peak_share: float = Field(0.5, ge=0, le=2)
    """The share of the step from p50 to p90 that is kept clear under the demand peak."""
    low_share: float = Field(2, ge=0, le=10)
    """Stores keep room for loads this many times the step from p50 to p10 lower, where a unit would have to stop."""


class Planning(Table):
    """The time grid, and the prices of shortfalls."""

    step_minutes: int = Field(15, gt=0)
    """The length of a step. It divides an hour."""
    horizon_hours: Positive = 24
    """How far ahead a plan looks."""
    look_ahead_hours: float = Field(0, ge=0, le=168)
    """Past `horizon_hours`, such as 72: the daemon takes each store's last level from a coarse plan of this length,
    in place of `end_kwh`. 0 turns that off."""
    unmet_price: Positive = 10.0
    """The penalty per kWh unmet, or dumped on a bus without `dump`. Left out, it rises from 10 with the prices
    in the horizon, so that shedding load never saves money or keeps a reserve."""
    reserve_price: Amount = 1.0
    """The penalty per kWh and hour under `reserve_kwh`, and per kWh under `end_kwh` at the end. Left out, it rises
    from 1 to 10 times the dearest price in the horizon, and stays low enough for load to come first."""
    known: Annotated[tuple[Name, ...], BeforeValidator(as_list)] = ()
    """Load columns whose future is given and never forecast, such as a sold schedule. The daemon takes them from a
    feed, and the backtest from its file."""
    steady: Steady = Steady()
    """When a new plan may depart from the last one."""
    caution: Caution = Caution()
    """How plans allow for a high or a low load."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if 60 % self.step_minutes:
            raise ValueError(f"step_minutes must divide an hour, as 15 or 30 do, not {self.step_minutes}")
        if not self.steps or abs(self.steps * self.step_minutes - self.horizon_hours * 60) > 1e-6:
            raise ValueError("horizon_hours must be a whole number of steps")
        if self.steps > limits.MOST_STEPS:
            raise ValueError(f"{self.steps} steps is past the limit of {limits.MOST_STEPS}; use fewer or longer ones")
        if 0 < self.look_ahead_hours <= self.horizon_hours:
            raise ValueError("look_ahead_hours counts from now; give more than horizon_hours, such as 72, or remove it")
        return self

    @property
    def steps(self) -> int:
        return round(self.horizon_hours * 60 / self.step_minutes)

    def as_stated(self, *, without: str = "") -> "Planning":
        """A copy in which every key that the file leaves out, and the key `without`, has its plain default."""
        return Planning.model_construct(**{key: getattr(self, key) for key in self.model_fields_set - {without}})


class Plant(Table):
    """A plant file. Power is kW, energy kWh, and money the site's currency."""

    format: Literal[1] = 1
    """The version of this format."""
    site: Site = Site()
    calendar: SiteCalendar = SiteCalendar()
    display: Display = Display()
    planning: Planning = Planning()
    buses: dict[Name, Bus] = Field(min_length=1, max_length=limits.MOST_BUSES)
    supplies: dict[Name, Supply] = Field(default_factory=dict, max_length=limits.MOST_SUPPLIES)
    solar: dict[Name, Solar] = Field(default_factory=dict, max_length=limits.MOST_SUPPLIES)
    units: dict[Name, Unit] = Field(default_factory=dict, max_length=limits.MOST_UNITS)
    stores: dict[Name, Store] = Field(default_factory=dict, max_length=limits.MOST_STORES)
    rules: tuple[Rule, ...] = ()
    budgets: dict[Name, Budget] = Field(default_factory=dict, max_length=limits.MOST_BUDGETS)
    tariffs: dict[Name, Tariff] = Field(default_factory=dict)
    feeds: dict[Name, Feed] = Field(default_factory=dict)
    link: LinkSettings = LinkSettings()
    links: Annotated[dict[Name, LinkSettings], NamedLinks] = Field(default_factory=dict, max_length=MOST_LINKS)
    """Further devices. A row of the point list names one in its `link` column."""
    control: ControlSettings = ControlSettings()
    http: HttpSettings = HttpSettings()
    notify: dict[Name, Receiver] = Field(default_factory=dict, max_length=MOST_RECEIVERS)
    alarms: tuple[AlarmChoice, ...] = ()

    _folder: Path = PrivateAttr(default_factory=Path)

    @model_validator(mode="after")
    def _check(self) -> Self:
        on_buses = [(f"units.{name}", bus) for name, unit in self.units.items() for bus in unit.buses]
        for table in ["supplies", "solar", "stores"]:
            on_buses += [(f"{table}.{name}.bus", entry.bus) for name, entry in getattr(self, table).items()]
        for place, bus in on_buses:
            if bus not in self.buses:
                raise ValueError(f"{place}: there is no [buses.{bus}]: {did_you_mean(bus, list(self.buses))}")
        for number, rule in enumerate(self.rules, 1):
            for unit in rule.members:
                if unit not in self.units:
                    mend = did_you_mean(unit, list(self.units))
                    raise ValueError(f"rules[{number}]: there is no unit {unit!r}: {mend}")
        check_contracts(self)
        flows = [f"{name}.{bus}_kw" for name, unit in self.units.items() for bus in unit.buses]
        for column in self.control.unit_meters:
            if column not in flows:
                raise ValueError(f"control.unit_meters: no unit has the flow {column!r}: {did_you_mean(column, flows)}")
        check_subjects(self.alarms, [name for _, table in self if isinstance(table, dict) for name in table])
        if len(self.units) * self.planning.steps > limits.MOST_UNIT_STEPS:
            raise ValueError(
                f"planning: units times steps is past the limit of {limits.MOST_UNIT_STEPS}; use fewer or longer steps"
            )
        self.__dict__["planning"] = self._planning_with_estimates()
        return self

    def _planning_with_estimates(self) -> Planning:
        """Penalties that are left out read as the file's own prices suggest, which release 1's programs rely on.

        They stay unset, and no plan uses them: `penalties.py` derives its own from the prices in each horizon.
        """
        planning, supplies = self.planning, self.supplies.values()
        prices = [supply.price for supply in supplies if isinstance(supply.price, float)]
        for tariff in self.tariffs.values():
            prices += [tariff.price, *(period.price for period in tariff.periods)]
        dearest = max(prices, default=0.0)
        shaving = sum(supply.peak_price for supply in supplies) * 60 / planning.step_minutes
        estimated = planning.as_stated()
        for key, price in {"unmet_price": 100 * dearest + 2 * shaving, "reserve_price": 10 * dearest}.items():
            if key not in planning.model_fields_set:
                estimated.__dict__[key] = min(max(price, getattr(estimated, key)), limits.LARGEST_QUANTITY)
        return estimated

    @property
    def folder(self) -> Path:
        """The folder that paths in the plant file start from."""
        return self._folder

    def located_in(self, folder: Path) -> Self:
        plant = self.model_copy()
        plant._folder = folder
        return plant

    @cached_property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.site.timezone)

    @property
    def interlocks(self) -> list[Rule]:
        """The `exclusive` and `needs` rules. A rule of another kind may give the same keys another meaning."""
        return [rule for rule in self.rules if rule.kind in ("exclusive", "needs")]

    @property
    def load_columns(self) -> list[str]:
        """The columns that are metered and forecast."""
        return [column for column in self.flow_columns if column not in self.planning.known]

    @property
    def flow_columns(self) -> list[str]:
        """The buses' loads and the solar arrays' power, whether forecast or known."""
        loads = [bus.load for bus in self.buses.values()] + [array.available_kw for array in self.solar.values()]
        return self._columns_among(loads)

    @property
    def price_columns(self) -> list[str]:
        prices = [price for supply in self.supplies.values() for price in (supply.price, supply.sell_price)]
        return self._columns_among([*prices, *(budget.price for budget in self.budgets.values())])

    @property
    def limit_columns(self) -> list[str]:
        given = [limit for supply in self.supplies.values() for limit in (supply.max_buy_kw, supply.max_sell_kw)]
        for store in self.stores.values():
            given += [store.reserve_kwh, store.max_charge_kw, store.max_discharge_kw]
        return self._columns_among(given)

    @property
    def level_columns(self) -> list[str]:
        """Those of the limits that are in kWh."""
        return self._columns_among(store.reserve_kwh for store in self.stores.values())

    @property
    def columns(self) -> list[str]:
        """Every column that a plan needs. Series that name a tariff need none."""
        spare = self._columns_among([bus.spare.kw for bus in self.buses.values() if bus.spare])
        weather = [OUTDOOR_COLUMN] if any(unit.outdoor for unit in self.units.values()) else []
        return list(dict.fromkeys(self.flow_columns + self.price_columns + self.limit_columns + spare + weather))

    def _columns_among(self, series: Iterable[float | str | None]) -> list[str]:
        return list(dict.fromkeys(name for name in series if isinstance(name, str) and name not in self.tariffs))
