"""Counting around gaps."""

import numpy as np

from trendscope.core.types import Array


def count_observed(values: Array) -> int:
    return int(np.count_nonzero(~np.isnan(values)))


def pad_ends(y: Array, width: int, value: float = 0) -> Array:
    """With so many of `value` at both ends. For short series `np.pad` takes ten times as long."""
    whole = np.full(len(y) + 2 * width, value, y.dtype)
    whole[width : width + len(y)] = y
    return whole
