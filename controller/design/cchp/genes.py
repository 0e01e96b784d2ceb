"""The five strategies, and what a row of genes between 0 and 1 means under each."""

from dataclasses import dataclass

import numpy as np

from controller.base.arrays import Floats
from controller.design.cchp.settings import CchpStudy, StrategyName
from controller.design.cchp.year import Demand, Designs


@dataclass(frozen=True)
class Strategy:
    label: str
    follows_heat: bool = False
    fixed_ratio: bool = False
    several: bool = False


STRATEGIES: dict[StrategyName, Strategy] = {
    "fel": Strategy("Follow power"),
    "ftl": Strategy("Follow heat", follows_heat=True),
    "fel_fixed_ratio": Strategy("Follow power, fixed ratio", fixed_ratio=True),
    "fel_multi": Strategy("Follow power, several units", fixed_ratio=True, several=True),
    "ftl_multi": Strategy("Follow heat, several units", follows_heat=True, fixed_ratio=True, several=True),
}

TANK_HOURS = 4
Range = tuple[float, float]


@dataclass(frozen=True)
class Ranges:
    generator_kw: Range
    on_off_load: Range
    tank_kwh: Range
    cooling_ratio: Range


def ranges_for(settings: CchpStudy, demand: Demand) -> Ranges:
    """The study file's bounds. Those that it leaves out come from the loads, as the paper's did."""
    generator, tank, chiller = settings.generator, settings.tank, settings.electric_chiller
    peak_power_kw = float((demand.electricity_kw + demand.cooling_kw / chiller.cop).max())
    peak_heat_kw = float((demand.heat_kw + demand.cooling_kw / settings.absorption_chiller.cop).max())
    ample_kw = max(peak_power_kw, peak_heat_kw / generator.heat_per_rated_kw()[-1], generator.min_kw or 0.0)
    most_kw = generator.max_kw or ample_kw
    least_kw = generator.min_kw or min(most_kw / 10, float(demand.electricity_kw.mean()) / 2 or most_kw)
    return Ranges(
        generator_kw=(least_kw, most_kw),
        on_off_load=(generator.min_on_off_load, generator.max_on_off_load),
        tank_kwh=(tank.min_kwh, max(TANK_HOURS * peak_heat_kw, tank.min_kwh) if tank.max_kwh is None else tank.max_kwh),
        cooling_ratio=(chiller.min_ratio, chiller.max_ratio),
    )


@dataclass(frozen=True)
class Encoding:
    """The genes are: a switch for each generator but the first, each one's size, the on-off load, and then the tank
    and the cooling ratio where the strategy has them. A switch is on above one half."""

    strategy: Strategy
    ranges: Ranges
    most_units: int

    @property
    def switches(self) -> int:
        return self.most_units - 1 if self.strategy.several else 0

    @property
    def length(self) -> int:
        return 2 * self.switches + 2 + (not self.strategy.follows_heat) + self.strategy.fixed_ratio

    def decode(self, genes: Floats) -> Designs:
        """The design in each row of `genes`."""
        switches, sizes, rest = np.split(genes, [self.switches, 2 * self.switches + 1], axis=1)
        installed = np.column_stack([np.ones(len(genes)), switches > 0.5])
        # The more generators, the smaller the size that a gene stands for, though 0 and 1 remain the bounds. A switch
        # then changes the total little. Otherwise one more unit pays only if all the others shrink in the same move.
        crowding = installed.sum(axis=1, keepdims=True) ** 2
        generator_kw = installed * _within(self.ranges.generator_kw, sizes / (sizes + crowding * (1.0 - sizes)))
        none = np.zeros(len(genes))
        return Designs(
            follows_heat=self.strategy.follows_heat,
            fixed_ratio=self.strategy.fixed_ratio,
            generator_kw=np.ascontiguousarray(np.sort(generator_kw, axis=1)),
            on_off_load=_within(self.ranges.on_off_load, rest[:, 0]),
            tank_kwh=none if self.strategy.follows_heat else _within(self.ranges.tank_kwh, rest[:, 1]),
            cooling_ratio=_within(self.ranges.cooling_ratio, rest[:, -1]) if self.strategy.fixed_ratio else none,
        )


def _within(bounds: Range, genes: Floats) -> Floats:
    return bounds[0] + genes * (bounds[1] - bounds[0])


def separate_production() -> Designs:
    """No generator and no tank: the grid, a boiler and an electric chiller."""
    return Designs(False, True, np.zeros((1, 1)), np.ones(1), np.zeros(1), np.ones(1))
