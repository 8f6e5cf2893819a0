"""Penalised optimal segmentation of a mean (Killick, Fearnhead and Eckley 2012)."""

import numpy as np

from trendscope.core.compiled import kernel
from trendscope.core.types import Array


def segment(y: Array, weights: Array, penalty: float, shortest: int) -> list[int]:
    """The starts of new levels that minimise the weighted squares plus `penalty` for each."""
    rows = np.flatnonzero(~np.isnan(y))
    w, x = weights[rows], y[rows] - y[rows].mean()
    previous, open_until = np.zeros(len(rows) + 1, np.int64), np.zeros((2, len(rows) + 1), np.int64)
    _partition(
        np.r_[0, np.cumsum(w)],
        np.r_[0, np.cumsum(w * x)],
        penalty,
        shortest,
        np.zeros(len(rows) + 1),
        open_until,
        previous,
    )
    breaks, start = [], previous[-1]
    while start:
        breaks.append(int(rows[start]))
        start = previous[start]
    return breaks[::-1]


@kernel
def _partition(
    weight: Array,
    total: Array,
    penalty: float,
    shortest: int,
    gain: Array,
    open_until: Array,
    previous: Array,
) -> None:
    starts, until, count = open_until[0], open_until[1], 0
    for end in range(shortest, len(weight)):
        if end == shortest or end >= 2 * shortest:
            starts[count], until[count] = end - shortest, len(weight)
            count += 1
        gain[end] = -np.inf
        for k in range(count):
            start = starts[k]
            value = gain[start] + (total[end] - total[start]) ** 2 / (weight[end] - weight[start])
            if value - penalty > gain[end]:
                gain[end], previous[end] = value - penalty, start
        kept = 0
        for k in range(count):  # a start that trails by the penalty loses once `end` can be one
            start = starts[k]
            value = gain[start] + (total[end] - total[start]) ** 2 / (weight[end] - weight[start])
            last = min(until[k], end + shortest) if value < gain[end] else until[k]
            if last > end:
                starts[kept], until[kept] = start, last
                kept += 1
        count = kept
