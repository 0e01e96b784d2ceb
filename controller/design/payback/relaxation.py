"""The payback problem as a linear-fractional programme, whose optimum no design can beat.

Two things are relaxed. Each concave price curve becomes its chord over a range of sizes, which lies below it. And a
pair of machines need only cover each month's two peaks together, unless a duty has been given to the small one.
"""

from typing import NamedTuple

import highspy
import numpy as np
from numpy.typing import ArrayLike

from controller.base.arrays import Floats, Ints
from controller.base.errors import InputError
from controller.design.payback.designs import Design, comparison_plant, position_from_exhaust
from controller.design.payback.model import CELLS, HOURS, MONTHS, Model, machine_cost

ENGINE, ABSORBERS, PUMPS = range(3)
LEAST_SAVING = 1e-6
"""As a share of the comparison plant's running cost. It keeps the solution off the pole of the payback."""


class Node(NamedTuple):
    """A part of the space of designs."""

    size_ranges_kw: tuple[tuple[float, float], ...]
    """For the engine, the absorbers and the heat pumps."""
    small_duties: tuple[int, ...] = ()
    """Duties given to a pair's small machine, as flat indices by pair, duty (cooling, heating) and month."""


class Solution(NamedTuple):
    extra_investment: float
    saving: float
    position: Floats
    sizes_kw: Floats
    overloads_kw: Floats
    """By pair, duty and month: how far the duty's peak is above the small machine's rating."""


def small_duties_of(design: Design) -> tuple[int, ...]:
    """What each small machine does in each month of `design`, as `Node.small_duties`."""
    pair, month = np.indices((2, MONTHS))
    duty = design.monthly_peaks_kw().argmin(axis=1)
    return tuple(np.ravel_multi_index((pair, duty, month), (2, 2, MONTHS)).ravel().tolist())


class Relaxation:
    """One LP, which is edited from node to node so that each solve starts from the last basis."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._curves = (model.engine_cost, model.absorber_cost, model.pump_cost)
        self._lp = highspy.Highs()
        self._lp.setOptionValue("output_flag", False)
        self._add_operation()
        self._add_pairs()
        self._add_saving()
        self.restrict_to(self.whole_space())

    def whole_space(self) -> Node:
        model = self._model
        most_exhaust_kw = model.heat_efficiency * model.most_gas_kw
        return Node(
            (
                (model.electric_efficiency * model.least_gas_kw, model.electric_efficiency * model.most_gas_kw),
                (0.0, 2 * model.absorber_cooling_cop * most_exhaust_kw),
                (0.0, comparison_plant(model).account.pump_kw),
            )
        )

    def restrict_to(self, node: Node) -> None:
        low, high = np.array(node.size_ranges_kw).T.copy()
        self._lp.changeColsBounds(3, self._sizes, low, high)
        ceilings = np.full(self._small_rows.size, np.inf)
        ceilings[list(node.small_duties)] = 0.0
        self._lp.changeRowsBounds(ceilings.size, self._small_rows, np.full(ceilings.size, -np.inf), ceilings)
        at_low, at_high = self._prices(low), self._prices(high)
        self._slopes = (at_high - at_low) / np.maximum(high - low, 1e-9)
        self._intercepts = at_low - self._slopes * low

    def understatements(self, solution: Solution) -> Floats:
        """How far each chord lies below its price curve at the solution's size."""
        return np.asarray(self._prices(solution.sizes_kw) - self._intercepts - self._slopes * solution.sizes_kw)

    def minimise(self, years: float) -> Solution | None:
        """The least of (extra investment - years x saving). None if nothing in the node saves anything."""
        model = self._model
        costs = self._running_costs.copy()
        costs[self._sizes] += self._slopes / years
        self._lp.changeColsCost(costs.size, np.arange(costs.size), costs / model.power_price)
        if not self._solve():
            return None
        values = np.array(self._lp.getSolution().col_value)
        cooling_kw, heating_kw = values[self._cooling], values[self._heating]
        wasted_kw = model.heat_efficiency * values[self._gas] - cooling_kw - heating_kw
        position = position_from_exhaust(model, cooling_kw, heating_kw, wasted_kw)
        inputs_kw = np.array([[cooling_kw, heating_kw], position[:2]]).reshape(2, 2, MONTHS, HOURS)
        investment = (self._intercepts + self._slopes * values[self._sizes]).sum()
        return Solution(
            extra_investment=investment - model.comparison_investment,
            saving=model.comparison_running_cost - model.gas_fixed_price - float(self._running_costs @ values),
            position=position,
            sizes_kw=values[self._sizes],
            overloads_kw=inputs_kw.max(axis=3) - values[self._small][:, None, None],
        )

    def _solve(self) -> bool:
        """Whether the LP is feasible. A solve that stalls must not pass for a proof that it is not."""
        for _ in range(2):
            self._lp.run()
            status = self._lp.getModelStatus()
            if status in (highspy.HighsModelStatus.kOptimal, highspy.HighsModelStatus.kInfeasible):
                return bool(status == highspy.HighsModelStatus.kOptimal)
            self._lp.clearSolver()
        raise InputError(f"the solver gave up ({status.name}). Check that loads are in kW and prices in one currency.")

    def _prices(self, sizes_kw: Floats) -> Floats:
        return np.array([machine_cost(curve, size) for curve, size in zip(self._curves, sizes_kw, strict=True)])

    def _add_operation(self) -> None:
        """Equations 5 to 8, with the absorbers' inputs as the variables and the heat pumps doing the rest."""
        model = self._model
        self._sizes = self._columns(3)
        self._cooling = self._columns(CELLS, model.cooling_kw / model.absorber_cooling_cop)
        self._heating = self._columns(CELLS, model.heat_kw / model.absorber_heating_cop)
        self._gas, self._bought, self._bought_peak = self._columns(CELLS), self._columns(CELLS), self._columns(1)
        # The heat pumps' input is `alone - spared x the absorbers' input`, for cooling and for heating.
        self._alone_kw = (model.cooling_kw / model.pump_cooling_cop, model.heat_kw / model.pump_heating_cop)
        self._spared = (
            model.absorber_cooling_cop / model.pump_cooling_cop,
            model.absorber_heating_cop / model.pump_heating_cop,
        )
        self._at_most(0.0, (1.0, self._cooling), (1.0, self._heating), (-model.heat_efficiency, self._gas))
        self._at_most(
            -(model.electricity_kw + self._alone_kw[0] + self._alone_kw[1]),
            (-1.0, self._bought),
            (-model.electric_efficiency, self._gas),
            (-self._spared[0], self._cooling),
            (-self._spared[1], self._heating),
        )
        self._at_most(0.0, (1.0, self._bought), (-1.0, self._bought_peak))
        self._at_most(0.0, (model.electric_efficiency, self._gas), (-1.0, self._sizes[[ENGINE]]))

    def _add_pairs(self) -> None:
        """Equations 9 to 12, less the choice of which machine cools in each month."""
        model = self._model
        self._small, large = self._columns(2), self._columns(2)
        peaks = self._columns(2 * 2 * MONTHS).reshape(2, 2, MONTHS)
        for duty, absorbed in enumerate((self._cooling, self._heating)):
            self._at_most(0.0, (1.0, absorbed), (-1.0, peaks[0, duty].repeat(HOURS)))
            self._at_most(-self._alone_kw[duty], (-self._spared[duty], absorbed), (-1.0, peaks[1, duty].repeat(HOURS)))
        for pair, cop in enumerate((model.absorber_cooling_cop, model.pump_cooling_cop)):
            both = (-1.0, large[[pair]]), (-1.0, self._small[[pair]])
            self._at_most(0.0, (1.0, peaks[pair].ravel()), (-1.0, large[[pair]]))
            self._at_most(0.0, (1.0, peaks[pair, 0]), (1.0, peaks[pair, 1]), *both)
            self._at_most(
                0.0, (cop, large[[pair]]), (cop, self._small[[pair]]), (-1.0, self._sizes[[ABSORBERS + pair]])
            )
        self._small_rows = self._at_most(np.inf, (1.0, peaks.ravel()), (-1.0, self._small.repeat(2 * MONTHS)))

    def _add_saving(self) -> None:
        """Equation 4, and the demand that it comes to less than the comparison plant's."""
        model = self._model
        self._running_costs = np.zeros(self._lp.getNumCol())
        self._running_costs[self._gas] = model.gas_price + model.maintenance_price
        self._running_costs[self._bought] = model.power_price
        self._running_costs[self._bought_peak] = model.power_peak_price
        self._running_costs[self._sizes[ENGINE]] = model.gas_peak_price / model.electric_efficiency
        ceiling = (1 - LEAST_SAVING) * model.comparison_running_cost - model.gas_fixed_price
        priced = np.flatnonzero(self._running_costs)
        rates = self._running_costs[priced] / model.power_price
        self._lp.addRow(-np.inf, ceiling / model.power_price, priced.size, priced, rates)

    def _columns(self, count: int, ceiling: ArrayLike = np.inf) -> Ints:
        first = self._lp.getNumCol()
        self._lp.addVars(count, np.zeros(count), np.full(count, ceiling))
        return np.arange(first, first + count)

    def _at_most(self, ceiling: ArrayLike, *terms: tuple[float, Ints]) -> Ints:
        """Rows of sum(factor x column) <= ceiling. A term of one column appears in every row."""
        columns = np.column_stack(np.broadcast_arrays(*(columns for _, columns in terms)))
        count, first = len(columns), self._lp.getNumRow()
        factors = np.tile([factor for factor, _ in terms], count)
        starts = np.arange(count) * len(terms)
        floors, ceilings = np.full(count, -np.inf), np.full(count, ceiling)
        self._lp.addRows(count, floors, ceilings, columns.size, starts, columns.ravel(), factors)
        return np.arange(first, first + count)
