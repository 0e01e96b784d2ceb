"""The settings as the kernels take them."""

import math

import numpy as np

from controller.design.microturbine.cycle import Constants, Model
from controller.design.microturbine.settings import Bounds, Limits, MicroturbineStudy

VARIABLES = tuple(Bounds.model_fields)
PHYSICAL_LIMITS = {"combustor_rise_k": (1.0, 3000.0), "net_work_kj_per_kg": (1.0, 3000.0)}
LIMITS = (*Limits.model_fields, *PHYSICAL_LIMITS)


def capital_recovery_factor(interest_rate: float, years: float) -> float:
    """i (1 + i)^n / ((1 + i)^n - 1), equation 12."""
    return interest_rate / -math.expm1(-years * math.log1p(interest_rate)) if interest_rate else 1 / years


def build_model(settings: MicroturbineStudy, hours_per_year: float) -> Model:
    physics, economics = settings.physics, settings.economics
    losses = [physics.preheater_air_loss, physics.combustor_loss, physics.preheater_gas_loss, physics.water_heater_loss]
    values = dict(settings.duty) | dict(economics) | dict(physics) | dict(settings.costs)
    values |= {
        "hours_per_year": hours_per_year,
        "reference_electric_efficiency": settings.reference.electric_efficiency,
        "reference_heat_efficiency": settings.reference.heat_efficiency,
        "pressure_kept": math.prod(1 - loss for loss in losses),
        "capital_recovery": capital_recovery_factor(economics.interest_rate, economics.life_years),
    }
    return Model(
        constants=Constants(*(float(values[name]) for name in Constants._fields)),
        bounds=np.array(list(dict(settings.bounds).values())),
        limits=np.array([*dict(settings.limits).values(), *PHYSICAL_LIMITS.values()]),
    )


def with_constants(model: Model, **changes: float) -> Model:
    return model._replace(constants=model.constants._replace(**changes))


def with_fixed(model: Model, variable: str, value: float) -> Model:
    bounds = model.bounds.copy()
    bounds[VARIABLES.index(variable)] = value
    return model._replace(bounds=bounds)
