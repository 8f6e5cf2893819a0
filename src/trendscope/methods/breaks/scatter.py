"""Breaks in the spread, tested as breaks in the level of the absolute residuals (the scatter)."""

import numpy as np
import pandas as pd

from trendscope.core.time.axis import Axis
from trendscope.core.types import Array
from trendscope.formulas.steps import segment_levels
from trendscope.noise.seasonal_spread import monthly_spread, spread_by_sample
from trendscope.preparation.smoothing import running_median
from trendscope.runner.method import Outcome

_MEAN_ABSOLUTE_NORMAL = np.sqrt(2 / np.pi)  # E|Z| for a standard normal Z
_RANK_SLOPE = 2 / (np.pi * np.sqrt(3))  # d E(squared rank) / d log(sigma), for normal noise


def _median_residuals(y: Array) -> Array:
    """Subtract a running median, which follows trends and steps: they are no change of spread."""
    window = int(np.clip(len(y) // 8 * 2, 10, 200))  # even, so that no value is its own median
    return y - running_median(y, window)


def scatter_of(y: Array, axis: Axis) -> Array:
    """Return the absolute residuals, scaled so that their mean is the standard deviation.

    Any seasonal cycle of the spread is divided out.
    """
    seasonal = spread_by_sample(monthly_spread(y, axis), axis)
    return np.abs(_median_residuals(y)) / (_MEAN_ABSOLUTE_NORMAL * seasonal)


def squared_ranks(scatter: Array) -> Array:
    """Return Mood's squared ranks, scaled to follow a small change of spread in the data's unit.

    The scatter itself is noisier where it is larger, and would show false breaks there. The mean
    of a squared uniform rank is 1/3.
    """
    ranks = pd.Series(scatter).rank(pct=True).to_numpy()
    return np.nanmean(scatter) * (1 + (ranks**2 - 1 / 3) / _RANK_SLOPE)


def as_standard_deviations(y: Array, scatter: Array, trend: Array, breaks: Outcome) -> Outcome:
    """Return the `breaks` of the squared ranks with their levels and shifts as standard deviations.

    The adjustment scales each segment's residuals to the spread of the latest segment.
    """
    level = segment_levels(scatter - trend, np.flatnonzero(breaks["is_break"]).tolist())
    shift = np.diff(level, prepend=level[0])
    sd = np.maximum(level + trend, 1e-3 * level.max())
    return breaks | {
        "scatter": scatter,
        "segment_level": level,
        "shift": shift,
        "shift_error": breaks["shift_error"] * np.abs(shift / np.where(shift, breaks["shift"], 1)),
        "adjustment": _median_residuals(y) * (level[-1] - level) / sd,
    }
