"""Select the minimal ones among significant intervals."""

import numpy as np

from trendscope.core.types import Array

MIN_COVERAGE = 0.3  # the fraction of an interval's samples that must be observed


def minimal(start: Array, end: Array, direction: Array) -> Array:
    """Return a mask of the significant intervals that contain no other of the same direction.

    `direction` is 1 or -1 for a significant interval, and 0 for any other. Its last axis is that of
    the intervals.
    """
    is_minimal = np.zeros(direction.shape, bool)
    # From the latest start back, an interval is minimal if it ends before all seen so far.
    order = np.flatnonzero(direction.reshape(-1, len(start)).any(axis=0))
    order = order[np.lexsort((end[order], -start[order]))]
    for sign in (-1, 1):
        ends = np.where(direction[..., order] == sign, end[order], np.inf)
        earliest = np.full(ends.shape, np.inf)
        np.minimum.accumulate(ends[..., :-1], axis=-1, out=earliest[..., 1:])
        is_minimal[..., order] |= ends < earliest
    return is_minimal
