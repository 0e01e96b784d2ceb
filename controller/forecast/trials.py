"""Forecasts from many origins of one history, and how they compare with what came."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np
import pandas as pd

from controller.base.arrays import Floats
from controller.forecast.forecaster import Forecast, Forecaster
from controller.forecast.readings import load_readings
from controller.series.grid import SECOND_NS, nanoseconds


@dataclass(frozen=True)
class Score:
    """Sums over the steps that had a reading, so that scores add up."""

    steps: int = 0
    error_kw: float = 0.0
    load_kw: float = 0.0
    inside_band: int = 0

    def __add__(self, other: "Score") -> "Score":
        return Score(
            self.steps + other.steps,
            self.error_kw + other.error_kw,
            self.load_kw + other.load_kw,
            self.inside_band + other.inside_band,
        )

    @property
    def mean_error_kw(self) -> float:
        return self.error_kw / max(self.steps, 1)

    @property
    def mean_load_kw(self) -> float:
        return self.load_kw / max(self.steps, 1)

    @property
    def coverage(self) -> float:
        """The share of readings from p10 to p90."""
        return self.inside_band / max(self.steps, 1)


def score(forecast: Forecast, column: str, actual_kw: Floats) -> Score:
    """One column of a forecast against the readings of its steps, NaN where there is none."""
    known = ~np.isnan(actual_kw)
    p10, p50, p90 = (frame[column].to_numpy()[known] for frame in (forecast.p10, forecast.p50, forecast.p90))
    actual = actual_kw[known]
    inside = (actual >= p10 - 1e-6) & (actual <= p90 + 1e-6)
    return Score(len(actual), float(np.abs(p50 - actual).sum()), float(actual.sum()), int(inside.sum()))


def forecast_each(
    forecaster: Forecaster,
    history: pd.DataFrame,
    origins: Iterable[datetime],
    step_minutes: int,
    steps: int,
    columns: Sequence[str],
) -> Iterator[Forecast]:
    """A forecast from each origin, refitted as often as the daemon would."""
    for origin in origins:
        if forecaster.needs_refit(origin):
            forecaster.refit(history, origin, columns)
        yield forecaster.predict(history, origin, step_minutes, steps, columns)


def score_against(history: pd.DataFrame, forecasts: Sequence[Forecast], column: str, step_minutes: int) -> Score:
    """All the forecasts of one column against its believable readings."""
    times_s = nanoseconds(history.index) // SECOND_NS
    readings = load_readings(times_s, history[column].to_numpy(dtype=float), int(times_s[-1]) + 60 * step_minutes)
    total = Score()
    for forecast in forecasts:
        starts_s = nanoseconds(forecast.p50.index) // SECOND_NS
        total += score(forecast, column, readings.means(np.r_[starts_s, starts_s[-1] + 60 * step_minutes]))
    return total
