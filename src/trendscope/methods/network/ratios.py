"""Amounts such as rainfall, whose errors are multiplicative. They are compared as logarithms."""

import re

import numpy as np

from trendscope.core.errors import InputError
from trendscope.core.types import Array
from trendscope.runner.method import Record

_LOG_OFFSET = 0.15  # this fraction of a station's mean is added, so that 0 has a logarithm
_AMOUNT_UNITS = re.compile(
    r"(mm|in|inch|inches|l/m2|kg m-2)( ?(/|per ) ?[a-z]+| [a-z]+-1)?|m3/s|ft3/s|cfs", re.I
)
_MIN_SKEWNESS = 0.5


def are_amounts(record: Record, anomalies: Array) -> bool:
    """Whether the data are amounts, such as rainfall or river flow.

    Amounts are never negative and at times near 0. They also have the unit of an amount, or are
    skewed to the right.
    """
    values = record.values[~np.isnan(record.values)]
    if values.min() < 0 or not values.any():
        return False
    if _AMOUNT_UNITS.fullmatch(record.unit):  # a sea level is in mm too, but stays far from 0
        return bool(values.min() < 0.8 * np.median(values) or not values.min())
    observed = [column[~np.isnan(column)] for column in anomalies.T]
    x = np.concatenate([column - column.mean() for column in observed if len(column)])
    skewed = np.mean(x**3) > _MIN_SKEWNESS * x.var() ** 1.5 and np.median(x) < -0.05 * x.std()
    near_zero = np.quantile(values, 0.01) <= 0.3 * values.mean()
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
