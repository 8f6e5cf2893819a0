"""Amounts such as rainfall, whose errors are in proportion: they are compared as logarithms."""

import re

import numpy as np

from trendscope.core.errors import InputError
from trendscope.core.types import Array
from trendscope.runner.method import Record

_DRY = 0.15  # of a station's mean, which is added so that 0 has a logarithm
_AMOUNTS = re.compile(
    r"(mm|in|inch|inches|l/m2|kg m-2)( ?(/|per ) ?[a-z]+| [a-z]+-1)?|m3/s|ft3/s|cfs", re.I
)
_SKEWED = 0.5


def are_amounts(record: Record, anomalies: Array) -> bool:
    """They are never negative, and at times near 0. Their unit or their skew then tells."""
    values = record.values[~np.isnan(record.values)]
    if values.min() < 0 or not values.any():
        return False
    if _AMOUNTS.fullmatch(record.unit):
        return bool(
            values.min() < 0.8 * np.median(values) or not values.min()
        )  # unlike a sea level
    rest = np.concatenate(
        [own[held] - own[held].mean() for own in anomalies.T if (held := ~np.isnan(own)).any()]
    )
    skewed = np.mean(rest**3) > _SKEWED * rest.var() ** 1.5 and np.median(rest) < -0.05 * rest.std()
    return bool(
        skewed and np.quantile(values, 0.01) <= 0.3 * values.mean() and "°" not in record.unit
    )


def means_of(values: Array) -> Array:
    return np.nansum(values, axis=0) / np.maximum((~np.isnan(values)).sum(axis=0), 1)


def as_logarithms(values: Array) -> Array:
    """Scaled so that a factor f on a station moves its mean by log f, dry times and all."""
    if np.nanmin(values) < 0:
        raise InputError(
            "Some values are negative, so they cannot be adjusted by a ratio. Correct them, do not "
            "deseasonalise, or choose another `adjust`."
        )
    offset = _DRY * means_of(values) + 1e-300
    return np.log(values + offset) / np.maximum(means_of(values / (values + offset)), 1e-9)
