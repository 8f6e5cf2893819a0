"""Seasonal variance: winters vary more than summers, and wet seasons more than dry ones."""

from functools import lru_cache

import numpy as np

from trendscope.core.time import calendars
from trendscope.core.time.axis import Axis
from trendscope.core.types import Array
from trendscope.preparation.smoothing import centred_mean

MIN_SPREAD = 0.1  # relative to the mean, so that dividing by it does not blow up a dry month
MIN_F_RATIO = 2  # about the upper 2.5% point of F, in the test that the months differ


@lru_cache(maxsize=4)  # the series of a batch share their axis
def _phase(axis: Axis) -> Array:
    """Return the time of year of each sample, in months from 0 to 12."""
    if axis.step.unit == "month":
        return axis.fields.month - 0.5
    return 12 * calendars.year_fraction(axis.times)


def _running_annual_mean(y: Array, axis: Axis) -> Array:
    return centred_mean(y, round(axis.per_year or 0), "symmetric", cover=0)


def monthly_spread(y: Array, axis: Axis) -> Array | None:
    """Return the relative standard deviation of each calendar month, or None if they are alike."""
    spreads = monthly_spreads(y[None], axis)
    return None if spreads is None else spreads[0]


def monthly_spreads(y: Array, axis: Axis) -> Array | None:
    """Return the spread over (series, month), from `y` over (series, time).

    The months differ if a one-way analysis of variance, with the years as replicates, says so. The
    monthly variances are then shrunk towards their mean by the factor 1 - 1 / F. Other series have
    a spread of 1, and if all have, the result is None.
    """
    per_year = axis.per_year or 0
    if per_year < 4 or not axis.is_even or len(axis) <= 3 * per_year:
        return None
    observed = ~np.isnan(y)
    span = len(axis) - 1 - observed[:, ::-1].argmax(axis=1) - observed.argmax(axis=1)
    count = _sums_by_month(1.0 * observed, axis)
    squares = np.where(observed, y - _running_annual_mean(y, axis), 0) ** 2
    variance = _sums_by_month(squares, axis) / np.maximum(count, 1)  # over (series, month, year)
    n_years = np.count_nonzero(count, axis=2)
    n_months, n_cells = np.count_nonzero(n_years, axis=1), n_years.sum(axis=1)
    # The test is on standard deviations, which one extreme month cannot dominate.
    sd = np.sqrt(variance)
    mean_sd = sd.sum(axis=2) / np.maximum(n_years, 1)
    within = (((sd - mean_sd[..., None]) * (count > 0)) ** 2).sum(axis=2).sum(axis=1)
    within /= np.maximum(n_cells - n_months, 1)
    overall = (n_years * mean_sd).sum(axis=1) / np.maximum(n_cells, 1)
    between = (n_years * (mean_sd - overall[:, None]) ** 2).sum(axis=1)
    between /= np.maximum(n_months - 1, 1)
    differs = (between > MIN_F_RATIO * within) & (n_months > 1) & (span >= 3 * per_year)
    if not differs.any():
        return None
    mean_variance = (variance.sum(axis=2) / np.maximum(n_years, 1))[differs]
    typical = mean_variance.sum(axis=1) / n_months[differs]
    relative = np.where(n_years[differs], mean_variance / typical[:, None], 1)
    shrunk = 1 + (relative - 1) * (1 - within[differs] / between[differs])[:, None]
    spreads = np.ones((len(y), 12))
    spreads[differs] = np.sqrt(np.maximum(shrunk, MIN_SPREAD**2))
    return spreads


def _sums_by_month(y: Array, axis: Axis) -> Array:
    """Return the sums of `y` over (series, calendar month, year)."""
    year, month = axis.fields.year - axis.fields.year[0], _phase(axis).astype(int)
    first = np.flatnonzero(np.diff(12 * year + month, prepend=-1))
    sums = np.zeros((len(y), 12, year[-1] + 1))
    is_monthly = len(first) == len(axis)
    sums[:, month[first], year[first]] = y if is_monthly else np.add.reduceat(y, first, axis=1)
    return sums


def spread_by_sample(spread: Array | None, axis: Axis) -> Array:
    """Interpolate the monthly spread, along its last axis, to each sample. Without one it is 1."""
    if spread is None:
        return np.ones(len(axis))
    month, fraction = np.divmod(_phase(axis) - 0.5, 1)
    before, after = (spread.take(month.astype(int) + k, axis=-1, mode="wrap") for k in (0, 1))
    return before + fraction * (after - before)


def equalise_spread(y: Array, axis: Axis, spread: Array | None) -> Array:
    """Rescale `y` about its one-year running mean, so that its variance is the same all year."""
    if spread is None:
        return y
    return y + (y - _running_annual_mean(y, axis)) * (1 / spread_by_sample(spread, axis) - 1)
