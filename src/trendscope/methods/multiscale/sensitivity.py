"""How large a change the multiscale tests would find."""

from functools import lru_cache

import numpy as np

from trendscope.formulas import power
from trendscope.methods.multiscale.grid import scale_correction
from trendscope.methods.multiscale.nulls import ComparisonNull, TrendNull
from trendscope.methods.multiscale.weights import weight_rows, weighted_sums


@lru_cache(maxsize=8)  # the series of a batch mostly share their null
def detectable_in_white_noise(null: TrendNull, critical: float) -> float:
    """In standard deviations: a slope per sample, or for the test of the level, a level."""
    observed, grid, compared = null.observed, null.grid, isinstance(null, ComparisonNull)
    index = np.where(observed, np.arange(len(observed)), np.nan)
    change = index - np.nanmean(index) if null.derivative or compared else index * 0 + 1
    signal = weighted_sums(change, grid, null.derivative)
    thresholds = critical + scale_correction(grid, len(observed))
    points = power.likeliest(signal, thresholds)
    rows = weight_rows(observed, grid, null.derivative, points)
    if compared:  # each series loses its mean
        rows = rows - observed * rows[:, observed].mean(axis=1, keepdims=True)
    return power.detectable(signal[points], rows @ rows.T, thresholds[points])
