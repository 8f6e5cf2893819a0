"""Amounts such as rainfall, whose errors are multiplicative. They are compared as logarithms."""

import re

import numpy as np

from trendscope.core.errors import InputError
from trendscope.core.types import Array
from trendscope.runner.method import Record

#: This fraction of a station's mean is added, so that 0 has a logarithm. With much less, the nearly
#: dry months would dominate the noise. With much more, a ratio would no longer be a constant shift.
_LOG_OFFSET = 0.15
_AMOUNT_UNITS = re.compile(
    r"(mm|in|inch|inches|l/m2|kg m-2)( ?(/|per ) ?[a-z]+| [a-z]+-1)?|m3/s|ft3/s|cfs", re.I
)
#: With the unit of an amount, the smallest value must be below this fraction of the median. A sea
#: level is in mm too, but varies by a few percent of its height above the datum.
_MAX_LOWEST_FRACTION = 0.8
_MIN_SKEWNESS = 0.5  # monthly rainfall has about 1 or more, and temperature about 0
#: The median must lie this many standard deviations below the mean, because a few faulty values
#: can raise the skewness but hardly move the median. A skewness of 0.5 implies about 0.08.
_MIN_MEDIAN_GAP = 0.05
#: Amounts come near 0: this quantile, which ignores stray zeros, is at most
#: this fraction of the mean.
_LOW_QUANTILE, _NEAR_ZERO = 0.01, 0.3


def are_amounts(record: Record, anomalies: Array) -> bool:
    """Whether the data are amounts, such as rainfall or river flow.

    Amounts are never negative and at times near 0. They also have the unit of an amount, or are
    skewed to the right.
    """
    values = record.values[~np.isnan(record.values)]
    if values.min() < 0 or not values.any():
        return False
    if _AMOUNT_UNITS.fullmatch(record.unit):
        return bool(values.min() < _MAX_LOWEST_FRACTION * np.median(values) or not values.min())
    observed = [column[~np.isnan(column)] for column in anomalies.T]
    x = np.concatenate([column - column.mean() for column in observed if len(column)])
    skewed = (
        np.mean(x**3) > _MIN_SKEWNESS * x.var() ** 1.5 and np.median(x) < -_MIN_MEDIAN_GAP * x.std()
    )
    near_zero = np.quantile(values, _LOW_QUANTILE) <= _NEAR_ZERO * values.mean()
    return bool(skewed and near_zero and "°" not in record.unit)


def station_means(values: Array) -> Array:
    """The mean of each column, or 0 for a column without values."""
    return np.nansum(values, axis=0) / np.maximum((~np.isnan(values)).sum(axis=0), 1)


def to_logarithms(values: Array) -> Array:
    """Return log(value + offset), rescaled to make up for the offset.

    Multiplying a station by f then moves its mean by about log f, even if it has dry periods.
    """
    if np.nanmin(values) < 0:
        raise InputError(
            "Some values are negative, so they cannot be adjusted by a ratio. Correct them, do not "
            "deseasonalise, or choose another `adjust`."
        )
    offset = _LOG_OFFSET * station_means(values) + 1e-300
    return np.log(values + offset) / np.maximum(station_means(values / (values + offset)), 1e-9)
