"""A series' scatter about its own level, as a series whose level is the standard deviation."""

import numpy as np
import pandas as pd

from trendscope.core.time.axis import Axis
from trendscope.core.types import Array
from trendscope.formulas.steps import segment_levels
from trendscope.noise.seasonal_spread import monthly_spread, spread_by_sample
from trendscope.preparation.smoothing import running_median
from trendscope.runner.method import Outcome

_MEAN_SIZE = np.sqrt(2 / np.pi)  # of a standard normal
_GAIN = 2 / (np.pi * np.sqrt(3))  # of the squared rank's mean with log sigma, for normal noise


def about_the_level(y: Array) -> Array:
    """A running median follows trends and steps, which are no change of the scatter."""
    window = int(np.clip(len(y) // 8 * 2, 10, 200))  # even, so that no value is its own median
    return y - running_median(y, window)


def scatter_of(y: Array, axis: Axis) -> Array:
    """Any season of the scatter is taken out."""
    return np.abs(about_the_level(y)) / (
        _MEAN_SIZE * spread_by_sample(monthly_spread(y, axis), axis)
    )


def scores_of(scatter: Array) -> Array:
    """Mood's squared ranks, scaled to follow a small change of the scatter in its own unit.

    The scatter itself is noisier where it is larger, and would show false breaks there.
    """
    ranks = pd.Series(scatter).rank(pct=True).to_numpy()
    return np.nanmean(scatter) * (1 + (ranks**2 - 1 / 3) / _GAIN)


def in_own_unit(y: Array, scatter: Array, trend: Array, breaks: Outcome) -> Outcome:
    """The breaks of the scores as standard deviations. The adjustment evens the scatter out."""
    level = segment_levels(scatter - trend, np.flatnonzero(breaks["is_break"]).tolist())
    shift = np.diff(level, prepend=level[0])
    size = np.maximum(level + trend, 1e-3 * level.max())
    return breaks | {
        "scatter": scatter,
        "segment_level": level,
        "shift": shift,
        "shift_error": breaks["shift_error"] * np.abs(shift / np.where(shift, breaks["shift"], 1)),
        "adjustment": about_the_level(y) * (level[-1] - level) / size,
    }
