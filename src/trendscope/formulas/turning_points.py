"""The turning-point statistic: the number of peaks and troughs in a series."""

from typing import NamedTuple

import numpy as np

from trendscope.core.errors import InputError
from trendscope.core.types import Array

FEWEST_VALUES = 8


class TurningPoints(NamedTuple):
    found: int  # the number of turning points
    expected: float
    sd: float

    @property
    def z(self) -> float:
        return (self.found - self.expected) / self.sd


def turning_points(y: Array) -> TurningPoints:
    """Return the number of turning points, with its null mean and standard deviation.

    Gaps are skipped: under the null hypothesis, any subset of the values is in random order too.
    """
    values = y[~np.isnan(y)]
    values = values[np.r_[True, np.diff(values) != 0]]  # a run of equal values counts once
    n = len(values)
    if n < FEWEST_VALUES:
        raise InputError(
            f"The series changes its value only {n - 1} times, and this test needs "
            f"{FEWEST_VALUES - 1}. Use a longer period."
        )
    count = np.count_nonzero(np.diff(np.sign(np.diff(values))))
    return TurningPoints(int(count), 2 * (n - 2) / 3, np.sqrt((16 * n - 29) / 90))
