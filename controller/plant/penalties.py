"""The prices of unmet load and of a missing reserve, set so that load comes first.

A kWh that is not served saves what it would have cost, and could instead lie in a store and spare `reserve_price` in
every hour of the horizon. `unmet_price` has to be above both, on whichever bus they arise.
"""

import logging
import math
from collections.abc import Iterator, Mapping
from itertools import product

import numpy as np

from controller.base.arrays import Floats
from controller.plant.model import Plant
from controller.plant.tables.equipment import Supply
from controller.plant.tables.limits import LARGEST_QUANTITY
from controller.plant.tables.units import Unit

UNMET_OVER_DEAREST = 100
RESERVE_OVER_DEAREST = 10
MARGIN = 2
"""For what the estimate leaves out, such as derating and the bend of a curve."""
SMALLEST_LOAD_SHARE = 0.01
"""Of a unit's output. Weighing its run against less than this would give penalties that swamp the solver."""
LARGEST_CONVERSION = 100
"""An auxiliary's trickle would otherwise be credited with the unit's whole output."""

logger = logging.getLogger(__name__)


def with_default_penalties(plant: Plant, series: Mapping[str, Floats], steps: int) -> Plant:
    """`plant` with the penalties that its file leaves out, for a horizon with these series."""
    stakes, planning = _Stakes(plant, series, steps), plant.planning.as_stated()
    unmet_price, reserve_price, stated = planning.unmet_price, planning.reserve_price, planning.model_fields_set
    if "reserve_price" not in stated:
        reserve_price = min(max(reserve_price, RESERVE_OVER_DEAREST * stakes.dearest_price), LARGEST_QUANTITY)
    if "unmet_price" not in stated:
        unmet_price = max(unmet_price, stakes.sound_unmet_price(reserve_price))
    if "reserve_price" not in stated:
        # Under the price of energy, no store would ever be refilled.
        lowest = MARGIN * stakes.dearest_price
        reserve_price = min(reserve_price, max(stakes.highest_reserve_price(unmet_price), lowest))
    return _with_penalties(plant, unmet_price, reserve_price)


def with_load_first(plant: Plant, series: Mapping[str, Floats], steps: int) -> Plant:
    """`plant` with penalties that never make shedding pay, whatever its file states."""
    unstated = plant.planning.as_stated(without="unmet_price")
    sound = with_default_penalties(plant.model_copy(update={"planning": unstated}), series, steps).planning
    unmet_price = max(sound.unmet_price, plant.planning.as_stated().unmet_price)
    reserve_price = min(sound.reserve_price, _Stakes(plant, series, steps).highest_reserve_price(unmet_price))
    return _with_penalties(plant, unmet_price, reserve_price)


def with_dearer_shedding(plant: Plant, factor: float) -> Plant:
    planning = plant.planning
    return _with_penalties(plant, min(factor * planning.unmet_price, LARGEST_QUANTITY), planning.reserve_price)


def warn_of_shedding(plant: Plant, series: Mapping[str, Floats], steps: int) -> None:
    """Say so where a stated `unmet_price` lets a plan shed load. Columns that `series` lacks are passed over."""
    if "unmet_price" not in plant.planning.model_fields_set:
        return
    stakes, planning = _Stakes(plant, series, steps), with_default_penalties(plant, series, steps).planning
    if planning.unmet_price <= (gain := max(stakes.gain_per_kwh(0), stakes.run_cost_per_kwh)):
        why = f"save money, as serving a kWh can cost {gain:.3g}"
    elif planning.unmet_price <= (gain := stakes.gain_per_kwh(planning.reserve_price)):
        why = f"keep a reserve, as a kWh can be worth {gain:.3g} there"
    else:
        return
    logger.warning(
        "planning.unmet_price is %g, so a plan may shed load to %s. Leave it out, or raise it. "
        "The daemon raises it by itself.",
        planning.unmet_price,
        why,
    )


def _with_penalties(plant: Plant, unmet_price: float, reserve_price: float) -> Plant:
    planning = plant.planning.model_copy(update={"unmet_price": unmet_price, "reserve_price": reserve_price})
    return plant.model_copy(update={"planning": planning})


class _Stakes:
    """What there is to gain by shedding load in one horizon."""

    def __init__(self, plant: Plant, series: Mapping[str, Floats], steps: int) -> None:
        self._plant, self._series = plant, series
        self._step_hours = plant.planning.step_minutes / 60
        self._horizon_hours = steps * self._step_hours
        self._loaded = [name for name, bus in plant.buses.items() if bus.load]
        self._conversions: dict[tuple[str, str], float] = {}
        for unit in plant.units.values():
            for pair, ratio in _conversions(unit):
                self._conversions[pair] = max(self._conversions.get(pair, 0.0), ratio)
        upkeep = [store.wear_per_kwh for store in plant.stores.values()]
        upkeep += [self._budget_price("units", name, "kWh") for name in plant.units]
        self.dearest_price = max(upkeep, default=0.0)
        rationed = {each.owner for one in plant.budgets.values() for each in one.counted if one.is_firm}
        self._market = dict.fromkeys(plant.buses, 0.0)
        self._ceiling: dict[str, float] = {}
        """Where any amount can be bought, a kWh is worth no more than that costs."""
        for name, supply in plant.supplies.items():
            price = max(self._largest(supply.price) + supply.co2_price_per_kwh, self._largest(supply.sell_price or 0.0))
            price += self._budget_price("supplies", name, "kWh")
            self.dearest_price = max(self.dearest_price, price)
            price += _dearest_peak(supply) / self._step_hours
            self._market[supply.bus] = max(self._market[supply.bus], price)
            if supply.max_buy_kw is None and name not in rationed:
                self._ceiling[supply.bus] = min(self._ceiling.get(supply.bus, math.inf), price)
        self.run_cost_per_kwh = max(self._run_costs_per_kwh(), default=0.0)

    def sound_unmet_price(self, reserve_price: float) -> float:
        """Rounded up to two digits. It pays for a start even to serve a hundredth of the load."""
        price = UNMET_OVER_DEAREST * max(self.dearest_price, self.run_cost_per_kwh)
        price = max(price, MARGIN * (self.run_cost_per_kwh + self.gain_per_kwh(reserve_price)))
        digit = 10.0 ** (math.floor(math.log10(price)) - 1) if price else 1.0
        return min(float(f"{math.ceil(round(price / digit, 6)) * digit:.2g}"), LARGEST_QUANTITY)

    def highest_reserve_price(self, unmet_price: float) -> float:
        """The `reserve_price` up to which a kWh is worth more to a load than to any store."""
        stored = self._worth(self._in_stores(1.0), dict.fromkeys(self._ceiling, 0.0))
        leverage = max((stored[bus] for bus in self._loaded), default=0.0)
        return unmet_price / (MARGIN * leverage) if leverage else math.inf

    def gain_per_kwh(self, reserve_price: float) -> float:
        """The most that a kWh taken from a load can save or earn."""
        stored = self._in_stores(reserve_price)
        at_hand = {
            name: max(self._market[name], stored[name]) + (bus.spare.price if bus.spare else 0.0)
            for name, bus in self._plant.buses.items()
        }
        worth = self._worth(at_hand, self._ceiling)
        return max((worth[bus] for bus in self._loaded), default=0.0)

    def _in_stores(self, reserve_price: float) -> dict[str, float]:
        """For each bus: the penalty that a kWh spares by lying in its stores to the horizon's end."""
        spared = dict.fromkeys(self._plant.buses, 0.0)
        for store in self._plant.stores.values():
            # The forecast band gives a store a reserve even where its file has none.
            has_end_level = bool(store.end_kwh or self._plant.planning.look_ahead_hours)
            penalty = reserve_price * (self._horizon_hours + has_end_level) / store.discharge_efficiency
            spared[store.bus] = max(spared[store.bus], penalty)
        return spared

    def _worth(self, at_hand: Mapping[str, float], ceiling: Mapping[str, float]) -> dict[str, float]:
        """Each bus's worth, passed on through the units along paths that visit no bus twice."""
        worth = {bus: ceiling.get(bus, value) for bus, value in at_hand.items()}
        paths = {bus: {bus} for bus in worth}
        for _ in worth:
            for (bus, other), ratio in self._conversions.items():
                if bus not in ceiling and bus not in paths[other] and ratio * worth[other] > worth[bus]:
                    worth[bus], paths[bus] = ratio * worth[other], paths[other] | {bus}
        return worth

    def _run_costs_per_kwh(self) -> Iterator[float]:
        """Each unit's shortest run, over one step of a load that may have no other source."""
        worth = self._worth(self._market, self._ceiling)
        own_costs = {name: self._shortest_run_cost(name, worth) for name in self._plant.units}
        for name, unit in self._plant.units.items():
            run_cost = own_costs[name] + max((own_costs[other] for other in self._leant_on(name)), default=0.0)
            for bus, flow_kw in unit.points.output.items():
                if bus in self._loaded and bus not in self._ceiling:
                    load_kw = self._largest(self._plant.buses[bus].load) or max(flow_kw)
                    load_kw = max(load_kw, SMALLEST_LOAD_SHARE * max(flow_kw))
                    yield run_cost / (load_kw * self._step_hours) if load_kw else 0.0

    def _shortest_run_cost(self, name: str, worth: Mapping[str, float]) -> float:
        unit = self._plant.units[name]
        per_hour = unit.running_cost_per_hour + sum(worth[bus] * flow_kw[0] for bus, flow_kw in unit.input.items())
        start_cost = unit.start_cost_after(math.inf)
        per_hour += self._budget_price("units", name, "h")
        start_cost += self._budget_price("units", name, "starts")
        return start_cost + per_hour * min(max(unit.min_up_minutes / 60, self._step_hours), self._horizon_hours)

    def _budget_price(self, table: str, name: str, unit: str) -> float:
        """The most that budgets charge or pay for one of its hours, starts or kWh."""
        return sum(
            self._largest(budget.price) + abs(budget.excess_price or 0.0)
            for budget in self._plant.budgets.values()
            if budget.unit == unit and any(each[:2] == (table, name) for each in budget.counted)
        )

    def _leant_on(self, name: str) -> set[str]:
        """The units that may have to run for this one to: those that it needs or draws on, and theirs in turn."""
        units, found, newest = self._plant.units, {name}, {name}
        while newest:
            buses = {bus for each in newest for bus in units[each].input if bus not in self._ceiling}
            makers = {other for other, unit in units.items() if not buses.isdisjoint(unit.output)}
            needed = {other for rule in self._plant.rules if rule.unit in newest for other in rule.any_of}
            newest = (makers | needed) - found
            found |= newest
        return found - {name}

    def _largest(self, series: float | str) -> float:
        if not isinstance(series, str):
            return abs(series)
        if series in self._series:
            return float(np.abs(self._series[series]).max())
        tariff = self._plant.tariffs.get(series)
        return max(map(abs, [tariff.price, *(period.price for period in tariff.periods)])) if tariff else 0.0


def _dearest_peak(supply: Supply) -> float:
    """Per kW. Through a ratchet, a peak is paid for in the next billing period too."""
    return supply.demand_price + sum(charge.price * charge.ratchet_share for charge in supply.demand_charges)


def _conversions(unit: Unit) -> Iterator[tuple[tuple[str, str], float]]:
    """The kWh on a second bus that a kWh on the first can make as an input, or save as an output."""
    for (drawn, drawn_kw), (made, made_kw) in product(unit.points.input.items(), unit.points.output.items()):
        for input_kw, output_kw in zip(drawn_kw, made_kw, strict=True):
            if input_kw and output_kw and drawn != made:
                yield (drawn, made), min(output_kw / input_kw, LARGEST_CONVERSION)
                yield (made, drawn), min(input_kw / output_kw, LARGEST_CONVERSION)
