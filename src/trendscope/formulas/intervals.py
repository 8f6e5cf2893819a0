"""Choosing among significant intervals."""

import numpy as np

from trendscope.core.types import Array

MIN_COVER = 0.3  # the share of an interval's samples that must be observed


def minimal(start: Array, end: Array, direction: Array) -> Array:
    """The findings that hold no other finding of the same direction."""
    found = np.zeros(len(start), bool)
    for sign in (-1, 1):
        members = np.flatnonzero(direction == sign)
        # From the latest start back, an interval is minimal if it ends before all seen so far.
        members = members[np.lexsort((end[members], -start[members]))]
        earlier = np.minimum.accumulate(np.r_[np.inf, end[members]])[:-1]
        found[members] = end[members] < earlier
    return found
