"""A made-up site whose true load is known."""

from datetime import UTC, datetime

import numpy as np
import pandas as pd

from controller.forecast.forecaster import Forecaster

ZONE = "Europe/Berlin"
WEDNESDAY = datetime(2025, 3, 18, 23, tzinfo=UTC)


def office(days, origin=WEDNESDAY, step_minutes=60, noise=0.02, zone=ZONE, weekend=(5, 6), heating_kw_per_c=0):
    """`days` days before `origin` and three after: 400 kW at rest and 1,000 kW from 08:00 to 18:00 on working days."""
    per_day = 1440 // step_minutes
    times = pd.date_range(origin - pd.Timedelta(days=days), periods=(days + 3) * per_day, freq=f"{step_minutes}min")
    local = times.tz_convert(zone)
    random = np.random.default_rng(1)
    outdoor_c = np.interp(np.arange(len(times)) / per_day, np.arange(days + 4), random.uniform(-5, 12, days + 4))
    working = (local.hour >= 8) & (local.hour < 18) & ~np.isin(local.day_of_week, weekend)
    load_kw = 400 + 600 * working + heating_kw_per_c * (15 - outdoor_c)
    load_kw = load_kw * (1 + noise * random.standard_normal(len(times)))
    return pd.DataFrame({"load_kw": load_kw, "outdoor_c": outdoor_c}, times.rename("time"))


def forecast_of(history, origin=WEDNESDAY, step_minutes=60, steps=24, zone=ZONE, calendar=None, fit=True):
    forecaster = Forecaster(zone, calendar)
    if fit:
        forecaster.refit(history, origin)
    return forecaster.predict(history, origin, step_minutes, steps, ["load_kw"])


def error_kw(forecast, truth):
    return float(
        np.abs(forecast.p50["load_kw"].to_numpy() - truth["load_kw"].reindex(forecast.p50.index).to_numpy()).mean()
    )
