"""Seasonal variance: winters vary more than summers, and wet seasons more than dry ones."""

from functools import lru_cache

import numpy as np

from trendscope.core.time import calendars
from trendscope.core.time.axis import Axis
from trendscope.core.types import Array
from trendscope.preparation.smoothing import centred_mean, interpolate_gaps

MIN_SPREAD = 0.1  # relative to the mean, so that dividing by it does not blow up a dry month
MIN_F_RATIO = 2  # about the upper 2.5% point of F, in the test that the months differ


@lru_cache(maxsize=4)  # the series of a batch share their axis
def _phase(axis: Axis) -> Array:
    """Return the time of year of each sample, in months from 0 to 12."""
    if axis.step.unit == "month":
        return axis.fields.month - 0.5
    return 12 * calendars.year_fraction(axis.times)


def _running_annual_mean(y: Array, axis: Axis) -> Array:
    return interpolate_gaps(centred_mean(y, round(axis.per_year or 0), "symmetric", cover=0))


def monthly_spread(y: Array, axis: Axis) -> Array | None:
    """Return the relative standard deviation of each calendar month, or None if they are alike.

    They differ if a one-way analysis of variance, with the years as replicates, says so. The
    monthly variances are then shrunk towards their mean by the factor 1 - 1 / F.
    """
    observed = ~np.isnan(y)
    per_year = axis.per_year or 0
    if per_year < 4 or not axis.is_even or np.ptp(np.flatnonzero(observed)) < 3 * per_year:
        return None
    year = axis.fields.year[observed]
    cell = 12 * (year - year[0]) + _phase(axis)[observed].astype(int)
    n_cells = 12 * (year[-1] - year[0] + 1)
    count = np.bincount(cell, minlength=n_cells).reshape(-1, 12)
    residuals = (y - _running_annual_mean(y, axis))[observed]
    squares = np.bincount(cell, residuals**2, n_cells).reshape(-1, 12)
    n_years = np.count_nonzero(count, axis=0)
    has_data = n_years > 0
    if not squares.any() or has_data.sum() < 2:
        return None
    variance = squares / np.maximum(count, 1)  # over (year, month)
    mean_variance = variance.sum(axis=0) / np.maximum(n_years, 1)
    # The test is on standard deviations, which one extreme month cannot dominate.
    mean_sd = np.sqrt(variance).sum(axis=0) / np.maximum(n_years, 1)
    deviations = (np.sqrt(variance) - mean_sd) * (count > 0)
    within = (deviations**2).sum() / max(n_years.sum() - has_data.sum(), 1)
    between = n_years @ (mean_sd - n_years @ mean_sd / n_years.sum()) ** 2 / (has_data.sum() - 1)
    if between <= MIN_F_RATIO * within:
        return None
    relative = np.where(has_data, mean_variance / mean_variance[has_data].mean(), 1)
    return np.sqrt(np.maximum(1 + (relative - 1) * (1 - within / between), MIN_SPREAD**2))


def spread_by_sample(spread: Array | None, axis: Axis) -> Array:
    """Interpolate the monthly spread to each sample. Without one, it is 1 throughout."""
    if spread is None:
        return np.ones(len(axis))
    return np.interp(_phase(axis), np.arange(12) + 0.5, spread, period=12)


def equalise_spread(y: Array, axis: Axis, spread: Array | None) -> Array:
    """Rescale `y` about its one-year running mean, so that its variance is the same all year."""
    if spread is None:
        return y
    level = _running_annual_mean(y, axis)
    return level + (y - level) / spread_by_sample(spread, axis)
