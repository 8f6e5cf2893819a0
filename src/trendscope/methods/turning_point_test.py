"""The turning-point test of randomness."""

import numpy as np
import xarray as xr

from trendscope.core.errors import InputError
from trendscope.core.options import Across, Alpha
from trendscope.core.types import Array, Data
from trendscope.methods.analysis import run
from trendscope.methods.method import (
    VERDICT,
    Fit,
    Method,
    Outcome,
    Record,
    Settings,
    Variable,
    normal_verdict,
    require_values,
)

FEWEST_VALUES = 8


def turning_point_test(y: Data, *, alpha: Alpha = 0.05, across: Across = "none") -> xr.Dataset:
    """Are the values in random order? Counts peaks and troughs.

    A negative `statistic` means too few, as with a trend or positive autocorrelation.

    alpha: the false-alarm rate.
    across: for many series, also control the error rate over all of them.
    """
    return run(METHOD, locals())


def turning_points(y: Array) -> Outcome:
    """Gaps are skipped: under the hypothesis, any subset of the values is in random order too."""
    values = y[~np.isnan(y)]
    values = values[np.r_[True, np.diff(values) != 0]]  # a run of equal values counts once
    n = len(values)
    if n < FEWEST_VALUES:
        raise InputError(
            f"The series changes its value only {n - 1} times, and this test needs "
            f"{FEWEST_VALUES - 1}. Use a longer period."
        )
    count = np.count_nonzero(np.diff(np.sign(np.diff(values))))
    expected = 2 * (n - 2) / 3
    z = (count - expected) / np.sqrt((16 * n - 29) / 90)
    return {"turning_points": count, "expected": expected, "statistic": z}


def _decide(record: Record, settings: Settings, fit: Fit, draws: None) -> Outcome:
    values = require_values(record.values, FEWEST_VALUES)
    found = turning_points(values)
    tied = np.mean(np.diff(values) == 0)
    warning = (
        f"{tied:.0%} of the values equal the one before. With so few distinct values, turning "
        "points are more frequent than this test expects, even in random order."
    )
    # Collapsing runs raises the expected count by about a third of the share of ties.
    biased = tied * np.sqrt(len(values)) > 0.6
    return (
        found
        | normal_verdict(found["statistic"], settings.alpha)
        | {"warnings": warning * int(biased)}
    )


METHOD = Method(
    turning_point_test,
    VERDICT
    | {
        "turning_points": Variable("number of peaks and troughs"),
        "expected": Variable("number of turning points expected in random order"),
    },
    _decide,
)
