"""The recuperated Brayton cycle, its prices and its constraints (the paper's equations 1 to 19).

Air is compressed (T1 to T2), pre-heated (T3) and fired (T4). The gas expands in the turbine (T5), pre-heats the air
(T6) and heats the water (T7). The six *genes* are the variables, in the order of `settings.Bounds`.
"""

from typing import NamedTuple

import numpy as np

from controller.base.arrays import Floats
from controller.base.compiled import kernel

COMBUSTOR_POLE = 0.005
INFEASIBLE = 1e18
TINY = 1e-6


class Constants(NamedTuple):
    """The settings of the same names, flat."""

    heat_kw: float
    hours_per_year: float
    return_k: float
    supply_k: float
    sell_price_per_kwh: float
    fuel_price_per_kwh: float
    boiler_efficiency: float
    maintenance_share: float
    ambient_k: float
    air_kj_per_kg_k: float
    gas_kj_per_kg_k: float
    air_gamma: float
    gas_gamma: float
    fuel_kj_per_kg: float
    combustion_efficiency: float
    generator_efficiency: float
    combustor_loss: float
    preheater_kw_per_m2_k: float
    water_heater_kw_per_m2_k: float
    compressor: float
    combustor: float
    combustor_per_k: float
    combustor_doubles_at_k: float
    turbine: float
    turbine_per_k: float
    turbine_doubles_at_k: float
    preheater: float
    preheater_per_k: float
    preheater_doubles_at_k: float
    water_heater: float
    reference_kg_per_s: float
    flow_exponent: float
    area_exponent: float
    unreachable_efficiency: float
    # Derived from the settings.
    reference_electric_efficiency: float
    reference_heat_efficiency: float
    pressure_kept: float
    capital_recovery: float


class Model(NamedTuple):
    constants: Constants
    bounds: Floats
    """The lowest and highest value of each gene."""
    limits: Floats
    """Those of each of the `limited` quantities."""


class Cycle(NamedTuple):
    compressed_k: float
    preheated_k: float
    turbine_inlet_k: float
    turbine_outlet_k: float
    preheater_outlet_k: float
    stack_k: float
    work_kj_per_kg: float
    air_kg_per_s: float
    gas_kg_per_s: float
    fuel_kw: float
    electric_kw: float
    primary_energy_saving: float


class Prices(NamedTuple):
    compressor: float
    combustor: float
    turbine: float
    preheater: float
    water_heater: float


class Account(NamedTuple):
    """The investment, and money a year."""

    investment: float
    sales: float
    avoided_fuel: float
    capital: float
    fuel: float
    maintenance: float
    worth: float


@kernel
def run_cycle(given: Constants, genes: Floats) -> Cycle:
    """Equations 1 to 4, and the heat balances that give T6 and T7:

    T2 = T1 (1 + (r_C^((g_a - 1)/g_a) - 1) / eta_C)         T5 = T4 (1 - eta_T (1 - r_T^((1 - g_g)/g_g)))
    f = (cp_g (T4 - T1) - cp_a (T3 - T1)) / (0.98 LHV - cp_g (T4 - T1))
    m_a = W / ((1 + f) cp_g (T4 - T5) - cp_a (T2 - T1))
    T6 = T5 - cp_a (T3 - T2) / ((1 + f) cp_g)               T7 = T6 - Q / (m_g cp_g)
    """
    ratio, compressor_efficiency, turbine_efficiency = genes[0], genes[1], genes[2]
    preheated_k, inlet_k, shaft_kw = genes[3], genes[4], genes[5]
    air, gas, ambient_k = given.air_kj_per_kg_k, given.gas_kj_per_kg_k, given.ambient_k
    compressed_k = ambient_k * (1 + (ratio ** (1 - 1 / given.air_gamma) - 1) / compressor_efficiency)
    outlet_k = inlet_k * (1 - turbine_efficiency * (1 - (given.pressure_kept * ratio) ** (1 / given.gas_gamma - 1)))
    fired = gas * (inlet_k - ambient_k)
    spare_heat = max(given.combustion_efficiency * given.fuel_kj_per_kg - fired, TINY)
    fuel_to_air = max((fired - air * (preheated_k - ambient_k)) / spare_heat, TINY)
    work = (1 + fuel_to_air) * gas * (inlet_k - outlet_k) - air * (compressed_k - ambient_k)
    air_flow = shaft_kw / max(work, TINY)
    gas_flow = air_flow * (1 + fuel_to_air)
    cooled_k = outlet_k - air * (preheated_k - compressed_k) / ((1 + fuel_to_air) * gas)
    stack_k = cooled_k - given.heat_kw / (gas_flow * gas)
    fuel_kw, electric_kw = air_flow * fuel_to_air * given.fuel_kj_per_kg, given.generator_efficiency * shaft_kw
    separate_kw = electric_kw / given.reference_electric_efficiency + given.heat_kw / given.reference_heat_efficiency
    temperatures_k = (compressed_k, preheated_k, inlet_k, outlet_k, cooled_k, stack_k)
    return Cycle(*temperatures_k, work, air_flow, gas_flow, fuel_kw, electric_kw, 1 - fuel_kw / separate_kw)


@kernel
def limited(given: Constants, cycle: Cycle) -> tuple[float, float, float, float, float, float, float, float]:
    """The quantities of `settings.Limits`, in order, and two that any cycle must keep above zero."""
    return (
        cycle.preheated_k - cycle.compressed_k,
        cycle.turbine_outlet_k - cycle.preheated_k,
        cycle.preheater_outlet_k - cycle.compressed_k,
        cycle.preheater_outlet_k - given.supply_k,
        cycle.stack_k,
        cycle.primary_energy_saving,
        cycle.turbine_inlet_k - cycle.preheated_k,
        cycle.work_kj_per_kg,
    )


@kernel
def _log_mean(one_end_k: float, other_end_k: float) -> float:
    one, other = max(one_end_k, TINY), max(other_end_k, TINY)
    return one if abs(one - other) < TINY else float((one - other) / np.log(one / other))


@kernel
def areas_m2(given: Constants, cycle: Cycle) -> tuple[float, float]:
    """Of the pre-heater and the water heater: heat / (U x the log-mean temperature difference) (5 to 8)."""
    cooled_k = cycle.preheater_outlet_k
    preheat_kw = cycle.gas_kg_per_s * given.gas_kj_per_kg_k * max(cycle.turbine_outlet_k - cooled_k, TINY)
    preheater_k = _log_mean(cycle.turbine_outlet_k - cycle.preheated_k, cooled_k - cycle.compressed_k)
    water_heater_k = _log_mean(cooled_k - given.supply_k, cycle.stack_k - given.return_k)
    return (
        preheat_kw / (given.preheater_kw_per_m2_k * preheater_k),
        given.heat_kw / (given.water_heater_kw_per_m2_k * water_heater_k),
    )


@kernel
def price_components(given: Constants, genes: Floats, cycle: Cycle) -> Prices:
    """Equations 15 to 19. Each is a size, times a factor that soars as efficiency or temperature nears its limit."""
    ratio, reference = genes[0], given.reference_kg_per_s
    air_size = reference * (cycle.air_kg_per_s / reference) ** given.flow_exponent
    gas_size = reference * (cycle.gas_kg_per_s / reference) ** given.flow_exponent
    preheater_m2, water_heater_m2 = areas_m2(given, cycle)
    hot_combustor = 1 + np.exp(given.combustor_per_k * (cycle.turbine_inlet_k - given.combustor_doubles_at_k))
    hot_turbine = 1 + np.exp(given.turbine_per_k * (cycle.turbine_inlet_k - given.turbine_doubles_at_k))
    hot_preheater = 1 + np.exp(given.preheater_per_k * (cycle.turbine_outlet_k - given.preheater_doubles_at_k))
    expansion = np.log(given.pressure_kept * ratio)
    return Prices(
        given.compressor * air_size * ratio * np.log(ratio) / (given.unreachable_efficiency - genes[1]),
        given.combustor * air_size * hot_combustor / (given.combustor_loss - COMBUSTOR_POLE),
        given.turbine * gas_size * hot_turbine * expansion / (given.unreachable_efficiency - genes[2]),
        given.preheater * preheater_m2**given.area_exponent * hot_preheater,
        given.water_heater * water_heater_m2**given.area_exponent,
    )


@kernel
def account_for(given: Constants, genes: Floats, cycle: Cycle) -> Account:
    """Annual worth = sales + the boiler's avoided fuel - annualised investment - fuel - maintenance (9 to 14)."""
    investment = 0.0
    for price in price_components(given, genes, cycle):
        investment += price
    sales = given.sell_price_per_kwh * cycle.electric_kw * given.hours_per_year
    avoided = given.fuel_price_per_kwh * given.heat_kw * given.hours_per_year / given.boiler_efficiency
    fuel = given.fuel_price_per_kwh * cycle.fuel_kw * given.hours_per_year
    capital = given.capital_recovery * investment
    maintenance = given.maintenance_share * capital
    return Account(
        investment, sales, avoided, capital, fuel, maintenance, sales + avoided - capital - fuel - maintenance
    )


@kernel
def score(model: Model, genes: Floats) -> float:
    """Minus the annual worth. An infeasible design is not priced: it ranks behind all others, by its violations."""
    cycle = run_cycle(model.constants, genes)
    violation = 0.0
    for index, value in enumerate(limited(model.constants, cycle)):
        low, high = model.limits[index, 0], model.limits[index, 1]
        violation += max(low - value, value - high, 0.0) / max(high - low, TINY)
    if violation > 0.0:
        return INFEASIBLE * (1.0 + violation)
    return min(-account_for(model.constants, genes, cycle).worth, INFEASIBLE / 2)
