"""Penalised optimal segmentation of a mean (Killick, Fearnhead and Eckley 2012)."""

import numpy as np

from trendscope.core.compiled import kernel
from trendscope.core.types import Array


def segment(y: Array, weights: Array, penalty: float, shortest: int) -> list[int]:
    """The starts of new levels that minimise the weighted squares plus `penalty` for each."""
    if np.isinf(penalty):
        return []
    rows = np.flatnonzero(~np.isnan(y))
    w, x = weights[rows], y[rows] - y[rows].mean()
    previous, open_until = np.zeros(len(rows) + 1, np.int64), np.zeros((2, len(rows) + 1), np.int64)
    _partition(
        np.r_[0, np.cumsum(w)],
        np.r_[0, np.cumsum(w * x)],
        penalty,
        shortest,
        np.zeros((2, len(rows) + 1)),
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
    scores: Array,
    open_until: Array,
    previous: Array,
) -> None:
    gain, values = scores[0], scores[1]
    starts, until, count = open_until[0], open_until[1], 0
    for end in range(shortest, len(weight)):
        if end == shortest or end >= 2 * shortest:
            starts[count], until[count] = end - shortest, len(weight)
            count += 1
        best, chosen = -np.inf, 0
        for k in range(count):
            start = starts[k]
            values[k] = gain[start] + (total[end] - total[start]) ** 2 / (
                weight[end] - weight[start]
            )
            if values[k] > best:
                best, chosen = values[k], start
        gain[end], previous[end] = best - penalty, chosen
        if end % 8:  # pruning is only for speed, and need not be prompt
            continue
        kept = 0
        for k in range(count):  # a start that trails by the penalty loses once `end` can be one
            last = min(until[k], end + shortest) if values[k] < gain[end] else until[k]
            if last > end:
                starts[kept], until[kept] = starts[k], last
                kept += 1
        count = kept
