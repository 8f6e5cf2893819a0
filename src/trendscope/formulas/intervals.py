"""Select the minimal ones among significant intervals."""

import numpy as np

from trendscope.core.types import Array

MIN_COVERAGE = 0.3  # the fraction of an interval's samples that must be observed


def minimal(start: Array, end: Array, direction: Array) -> Array:
    """Return a mask of the significant intervals that contain no other of the same direction.

    `direction` is 1 or -1 for a significant interval, and 0 for any other.
    """
    is_minimal = np.zeros(len(start), bool)
    for sign in (-1, 1):
        members = np.flatnonzero(direction == sign)
        # From the latest start back, an interval is minimal if it ends before all seen so far.
        members = members[np.lexsort((end[members], -start[members]))]
        earliest_end = np.minimum.accumulate(np.r_[np.inf, end[members]])[:-1]
        is_minimal[members] = end[members] < earliest_end
    return is_minimal
