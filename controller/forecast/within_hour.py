"""From hours to finer steps: the shape inside an hour, and how far the latest reading carries."""

from dataclasses import dataclass

import numpy as np

from controller.base.arrays import Floats, Ints
from controller.forecast.profiles import fading, likeness, or_else, over_days
from controller.forecast.regression import fit_median

USUAL_CARRY_PER_HOUR = 0.5
FEWEST_HOURS = 12


@dataclass(frozen=True)
class WithinHour:
    """part = hour's mean + ramp_weight * (its share of the ramp between the hours around) + pattern"""

    ramp_weight: float
    pattern_kw: Floats
    """What recent days showed besides, a row of parts for each slot."""
    carry: float
    """The share of a miss that is left one part later."""
    scatter: float
    """How far four parts in five lie from the shape, as a share of the load."""

    def split(self, hourly_kw: Floats) -> Floats:
        ramps_kw = _ramps(hourly_kw, self.pattern_kw.shape[1])
        shape_kw = self.ramp_weight * ramps_kw + self.pattern_kw
        # A pattern from busier days must not take a part below zero.
        room = np.minimum(1.0, hourly_kw / np.maximum(-shape_kw.min(axis=1), 1e-12))
        return np.asarray(hourly_kw[:, None] + room[:, None] * shape_kw)


def learn_within_hour(parts_kw: Floats, day_kinds: Ints) -> WithinHour:
    """Learn from the readings that are finer than an hour, a row of parts for each slot and NaN for the others."""
    parts = parts_kw.shape[1]
    hourly_kw = parts_kw.mean(axis=1)
    known = ~np.isnan(hourly_kw)
    if parts == 1 or known.sum() < FEWEST_HOURS or not hourly_kw[known].any():
        return WithinHour(1.0, np.zeros_like(parts_kw), USUAL_CARRY_PER_HOUR ** (1 / parts), 0.0)
    weights = fading(len(day_kinds), 10) * likeness(day_kinds)
    detail_kw = parts_kw - hourly_kw[:, None]
    ramps_kw = np.where(known[:, None], _ramps(hourly_kw, parts), np.nan)
    usual_kw = [or_else(over_days(weights, one), 0.0) for one in (detail_kw, ramps_kw)]
    terms = np.column_stack([one[known].ravel() for one in (ramps_kw, *usual_kw)])
    target_kw = detail_kw[known].ravel()
    # The last days count most, since older hourly rows may have been spread flat over the finer steps.
    slots = np.repeat(np.flatnonzero(known), parts)
    fitted = fit_median(terms, target_kw, np.exp((slots - slots[-1]) / 72), np.zeros(3), 0.02)
    left_kw = np.abs(target_kw - terms @ fitted)
    load_kw = np.repeat(hourly_kw[known], parts)
    scatter = float(np.quantile(left_kw[load_kw > 0] / load_kw[load_kw > 0], 0.8))
    unusual_kw = parts_kw - or_else(over_days(weights, parts_kw), hourly_kw[known].mean())
    pattern_kw = fitted[1] * usual_kw[0] + fitted[2] * usual_kw[1]
    return WithinHour(float(fitted[0]), pattern_kw, _carry(unusual_kw.ravel(), parts), scatter)


def _ramps(hourly_kw: Floats, parts: int) -> Floats:
    """Each part's distance from its hour's mean, on a slope that is held back so as not to overshoot a neighbour."""
    rise = or_else(np.diff(hourly_kw), 0.0)
    before, after = np.r_[0.0, rise], np.r_[rise, 0.0]
    limit = np.where(before * after > 0, 2 * np.minimum(np.abs(before), np.abs(after)), 0.0)
    return np.outer(np.clip((before + after) / 2, -limit, limit), (np.arange(parts) + 0.5) / parts - 0.5)


def _carry(unusual_kw: Floats, parts: int) -> float:
    """1 - (mean square change over one part) / (that over two hours): 0 for noise, and near 1 for a drift."""
    near, far = (np.nansum((unusual_kw[lag:] - unusual_kw[:-lag]) ** 2) for lag in (1, 2 * parts))
    return float(np.clip(1 - near / far, 0.0, 0.95)) if far > 0 else float(USUAL_CARRY_PER_HOUR ** (1 / parts))
