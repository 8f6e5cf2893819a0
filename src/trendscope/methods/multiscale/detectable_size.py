"""The size of change at which the multiscale tests have 80% power, under the published rule."""

from functools import lru_cache

import numpy as np

from trendscope.formulas import power
from trendscope.methods.multiscale.grid import scale_correction
from trendscope.methods.multiscale.published_nulls import ComparisonNull, TrendNull
from trendscope.methods.multiscale.weights import weight_matrix, weighted_sums


@lru_cache(maxsize=8)  # the series of a batch mostly share their null
def detectable_in_white_noise(null: TrendNull, critical_value: float) -> float:
    """Return the slope per sample that is detected with 80% power, in standard deviations.

    For the test of a single series' level, return the constant level instead.
    """
    observed, grid = null.observed, null.grid
    is_comparison = isinstance(null, ComparisonNull)
    t = np.where(observed, np.arange(len(observed)), np.nan)
    unit_change = t - np.nanmean(t) if null.derivative or is_comparison else t * 0 + 1
    signal = weighted_sums(unit_change, grid, null.derivative)
    thresholds = critical_value + scale_correction(grid, len(observed))
    intervals = power.most_sensitive_scores(signal, thresholds)
    weights = weight_matrix(observed, grid, null.derivative, intervals)
    if is_comparison:  # each series is demeaned
        weights = weights - observed * weights[:, observed].mean(axis=1, keepdims=True)
    return power.detectable(signal[intervals], weights @ weights.T, thresholds[intervals])
