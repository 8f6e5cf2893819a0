"""A spread that follows the season: winters scatter more than summers, wet seasons than dry."""

from functools import lru_cache

import numpy as np

from trendscope.core.time import calendars
from trendscope.core.time.axis import Axis
from trendscope.core.types import Array
from trendscope.preparation.smoothing import centred_mean, interpolate_gaps

_LEAST = 0.1  # of the mean spread, so that a dry month is not blown up


@lru_cache(maxsize=4)  # the series of a batch share their axis
def _phase(axis: Axis) -> Array:
    """How far each sample is through its year, in months."""
    if axis.step.unit == "month":
        return axis.fields.month - 0.5
    return 12 * calendars.year_fraction(axis.times)


def _slow_part(y: Array, axis: Axis) -> Array:
    return interpolate_gaps(centred_mean(y, round(axis.per_year or 0), "symmetric", cover=0))


def monthly_spread(y: Array, axis: Axis) -> Array | None:
    """Each month's relative spread, or None unless the months differ by more than the years do."""
    observed = ~np.isnan(y)
    if (
        not (axis.per_year and axis.is_even)
        or axis.per_year < 4
        or np.ptp(np.flatnonzero(observed)) < 3 * axis.per_year
    ):
        return None
    year = axis.fields.year[observed]
    cell = 12 * (year - year[0]) + _phase(axis)[observed].astype(int)
    size = 12 * (year[-1] - year[0] + 1)
    count = np.bincount(cell, minlength=size).reshape(-1, 12)
    squares: Array = np.bincount(cell, (y - _slow_part(y, axis))[observed] ** 2, size).reshape(
        -1, 12
    )
    years, months = np.count_nonzero(count, axis=0), count.any(axis=0)
    if not squares.any() or months.sum() < 2:
        return None
    squares = squares / np.maximum(count, 1)
    mean = squares.sum(axis=0) / np.maximum(years, 1)
    # The analysis of variance is of the roots, which one wild month cannot rule.
    roots = np.sqrt(squares).sum(axis=0) / np.maximum(years, 1)
    within = (((np.sqrt(squares) - roots) * (count > 0)) ** 2).sum() / max(
        years.sum() - months.sum(), 1
    )
    between = years @ (roots - years @ roots / years.sum()) ** 2 / (months.sum() - 1)
    if between <= 2 * within:  # about the 2.5% point of F
        return None
    relative = np.where(months, mean / mean[months].mean(), 1)
    return np.sqrt(np.maximum(1 + (relative - 1) * (1 - within / between), _LEAST**2))


def spread_by_sample(spread: Array | None, axis: Axis) -> Array:
    if spread is None:
        return np.ones(len(axis))
    return np.interp(_phase(axis), np.arange(12) + 0.5, spread, period=12)


def equalise_spread(y: Array, axis: Axis, spread: Array | None) -> Array:
    """`y` with one spread all year. Its slow part stays as it is."""
    if spread is None:
        return y
    slow = _slow_part(y, axis)
    return slow + (y - slow) / spread_by_sample(spread, axis)
