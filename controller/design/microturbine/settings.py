"""The microturbine study's file. The paper gives no cost constants: the defaults are calibrated to its optimum."""

from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from controller.base.schema import Table
from controller.design.study import Money, Sensitivity, StudyFile
from controller.plant.model import Site


def _rising(bounds: tuple[float, float]) -> tuple[float, float]:
    if bounds[0] > bounds[1]:
        raise ValueError(f"write the lower end first, as in [{bounds[1]:g}, {bounds[0]:g}]")
    return bounds


Positive = Annotated[float, Field(ge=1e-6, le=1e6)]
Efficiency = Annotated[float, Field(ge=0.01, le=1)]
Loss = Annotated[float, Field(ge=0, le=0.5)]
Kelvin = Annotated[float, Field(ge=200, le=3000)]
Ratio = Annotated[float, Field(gt=1, le=100)]
Steepness = Annotated[float, Field(ge=0, le=0.2)]
Exponent = Annotated[float, Field(gt=0, le=2)]
Range = Annotated[tuple[Positive, Positive], AfterValidator(_rising)]
KelvinRange = Annotated[tuple[Kelvin, Kelvin], AfterValidator(_rising)]
EfficiencyRange = Annotated[tuple[Efficiency, Efficiency], AfterValidator(_rising)]


class Duty(Table):
    """The heat that the unit delivers whenever it runs."""

    heat_kw: Positive = 125.0
    """Its heat output."""
    hours_per_year: float = Field(default=4000.0, gt=0, le=8784)
    """Its running hours. With loads, they are instead the hours in which the site needs all of `heat_kw`."""
    return_k: Kelvin = 313.0
    """The water entering the heater (the paper's T8)."""
    supply_k: Kelvin = 353.0
    """The water leaving it (T9)."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.supply_k <= self.return_k:
            raise ValueError("supply_k must be above return_k")
        return self


class Economics(Table):
    """Prices and finance."""

    sell_price_per_kwh: Money = 0.12
    """What all the electricity sells for."""
    fuel_price_per_kwh: Money = 0.036
    """On the lower heating value. 0.036 is 10 a GJ."""
    boiler_efficiency: Efficiency = 0.9
    """Of the boiler whose fuel is avoided."""
    interest_rate: float = Field(default=0.07, ge=0, le=1)
    """The effective rate of return a year."""
    life_years: float = Field(default=15.0, ge=1, le=100)
    """Over which the investment is recovered."""
    maintenance_share: float = Field(default=0.15, ge=0, le=10)
    """Yearly maintenance over the annualised investment."""


class Physics(Table):
    """Gas properties, losses and heat transfer."""

    ambient_k: Kelvin = 293.0
    """The air entering the compressor (T1)."""
    air_kj_per_kg_k: Positive = 1.005
    """The specific heat of air."""
    gas_kj_per_kg_k: Positive = 1.1093
    """The specific heat of the combustion gas."""
    air_gamma: float = Field(default=1.39778, gt=1, le=2)
    """The ratio of specific heats of air."""
    gas_gamma: float = Field(default=1.33049, gt=1, le=2)
    """That of the combustion gas."""
    fuel_kj_per_kg: Positive = 45_100.0
    """The fuel's lower heating value."""
    combustion_efficiency: Efficiency = 0.98
    """The share of it that heats the gas."""
    generator_efficiency: Efficiency = 0.93
    """Electricity over shaft power."""
    preheater_air_loss: Loss = 0.05
    """The share of pressure lost on the pre-heater's air side."""
    combustor_loss: float = Field(default=0.05, gt=0.005, le=0.5)
    """In the combustor, whose price has a pole at 0.005."""
    preheater_gas_loss: Loss = 0.03
    """On the pre-heater's gas side."""
    water_heater_loss: Loss = 0.05
    """In the water heater."""
    preheater_kw_per_m2_k: Positive = 0.018
    """The pre-heater's heat transfer coefficient."""
    water_heater_kw_per_m2_k: Positive = 0.05
    """The water heater's."""


class Costs(Table):
    """The constants of the five purchase prices. They are calibrated, and are no manufacturer's prices."""

    compressor: Money = 536.29
    """C11."""
    combustor: Money = 39.183
    """C21."""
    combustor_per_k: Steepness = 0.018
    """C22: how steeply its price rises with the turbine inlet temperature."""
    combustor_doubles_at_k: Kelvin = 1482.7
    """C23."""
    turbine: Money = 2210.5
    """C31."""
    turbine_per_k: Steepness = 0.036
    """C32."""
    turbine_doubles_at_k: Kelvin = 1472.0
    """C33."""
    preheater: Money = 1526.8
    """C41."""
    preheater_per_k: Steepness = 0.018
    """C42: how steeply its price rises with the turbine outlet temperature."""
    preheater_doubles_at_k: Kelvin = 977.21
    """C43."""
    water_heater: Money = 766.28
    """C51."""
    reference_kg_per_s: Positive = 1.0
    """The reference flow of air and of gas."""
    flow_exponent: Exponent = 0.8
    """How the prices of compressor, combustor and turbine scale with flow."""
    area_exponent: Exponent = 0.4
    """How those of the heat exchangers scale with area."""
    unreachable_efficiency: Efficiency = 0.92
    """The isentropic efficiency at which a compressor or turbine would cost infinitely much."""


class Bounds(Table):
    """The range of each of the six variables. Equal ends fix one."""

    pressure_ratio: Annotated[tuple[Ratio, Ratio], AfterValidator(_rising)] = (3.0, 6.0)
    """Of the compressor."""
    compressor_efficiency: EfficiencyRange = (0.7, 0.9)
    """Isentropic."""
    turbine_efficiency: EfficiencyRange = (0.7, 0.9)
    """Isentropic."""
    preheated_air_k: KelvinRange = (500.0, 1000.0)
    """T3."""
    turbine_inlet_k: KelvinRange = (1000.0, 1400.0)
    """T4."""
    shaft_kw: Range = (90.0, 120.0)
    """Net shaft power."""


class Limits(Table):
    """The constraints, each a range."""

    preheater_rise_k: Range = (50.0, 600.0)
    """T3 − T2."""
    preheater_hot_end_k: Range = (10.0, 700.0)
    """T5 − T3."""
    preheater_cold_end_k: Range = (10.0, 800.0)
    """T6 − T2."""
    water_heater_hot_end_k: Range = (200.0, 800.0)
    """T6 − T9."""
    stack_k: KelvinRange = (363.0, 1000.0)
    """T7. The lower end keeps the exhaust from condensing."""
    primary_energy_saving: Annotated[tuple[float, float], AfterValidator(_rising)] = (0.1, 1.0)
    """Against separate production."""


class Reference(Table):
    """Separate production, against which primary energy is saved."""

    electric_efficiency: Efficiency = 0.525
    """Of a power station."""
    heat_efficiency: Efficiency = 0.9
    """Of a boiler."""


class Genetic(Table):
    """The paper's steady-state genetic algorithm."""

    trials: int = Field(default=4, ge=1, le=1000)
    """Independent runs."""
    population: int = Field(default=100, ge=2, le=10_000)
    """Its size never changes."""
    births: int = Field(default=200_000, ge=100, le=100_000_000)
    """Children tried in each run, one at a time."""
    stride_rate: float = Field(default=0.5, ge=0, le=1)
    """The share of children that move along the difference of two individuals instead of crossing. The paper has 0."""
    mutation_rate: float = Field(default=0.01, ge=0, le=1)
    """The chance that one gene of a child is drawn afresh."""
    most_draws: int = Field(default=500_000, ge=0, le=100_000_000)
    """Random designs to try for a feasible first population."""


class MicroturbineStudy(StudyFile):
    """Chooses the cycle of a micro gas turbine that delivers a given heat."""

    site: Site = Site(name="Microturbine study", timezone="UTC", currency="EUR")
    """The site, as in a plant file."""
    check_starts: int = Field(default=10, ge=1, le=1000)
    """Random starts of SLSQP, which checks the genetic algorithm."""
    duty: Duty = Duty()
    """The heat to deliver."""
    economics: Economics = Economics()
    """Prices and finance."""
    physics: Physics = Physics()
    """The cycle's constants."""
    costs: Costs = Costs()
    """The purchase prices."""
    bounds: Bounds = Bounds()
    """The variables."""
    limits: Limits = Limits()
    """The constraints."""
    reference: Reference = Reference()
    """Separate production."""
    genetic: Genetic = Genetic()
    """The search."""
    sensitivity: Sensitivity = Sensitivity()
    """The prices at which the unit is designed afresh."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        highest = max(self.bounds.compressor_efficiency[1], self.bounds.turbine_efficiency[1])
        if highest >= self.costs.unreachable_efficiency:
            raise ValueError("bounds: both efficiencies must stay below costs.unreachable_efficiency; lower the bound")
        if self.limits.stack_k[0] <= self.duty.return_k:
            raise ValueError("limits.stack_k must start above duty.return_k, or the exhaust could not heat the water")
        return self
