"""Counting around gaps."""

import numpy as np

from trendscope.core.types import Array


def count_observed(values: Array) -> int:
    return int(np.count_nonzero(~np.isnan(values)))
