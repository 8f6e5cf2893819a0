"""Penalised optimal segmentation of a mean, by PELT (Killick, Fearnhead and Eckley 2012)."""

import numpy as np

from trendscope.core.compiled import kernel
from trendscope.core.types import Array


def segment(y: Array, weights: Array, penalty: float, shortest: int) -> list[int]:
    """Return the breaks that minimise the weighted sum of squares plus `penalty` for each break.

    A break is the first index of a new level. Each segment has at least `shortest` observed values.
    """
    if np.isinf(penalty):
        return []
    observed = np.flatnonzero(~np.isnan(y))
    w, x = weights[observed], y[observed] - y[observed].mean()
    weight_sums, value_sums = np.r_[0, np.cumsum(w)], np.r_[0, np.cumsum(w * x)]
    size = len(observed) + 1
    gains, candidates = np.zeros((2, size)), np.zeros((2, size), np.int64)
    last_break = np.zeros(size, np.int64)
    _partition(weight_sums, value_sums, penalty, shortest, gains, candidates, last_break)
    breaks = []
    start = last_break[-1]
    while start:
        breaks.append(int(observed[start]))
        start = last_break[start]
    return breaks[::-1]


@kernel
def _partition(
    weight_sums: Array,
    value_sums: Array,
    penalty: float,
    shortest: int,
    gains: Array,
    candidates: Array,
    last_break: Array,
) -> None:
    """Fill `last_break[end]` with the start of the last segment in the best fit up to `end`.

    The gain of a fit is its explained sum of squares minus its penalties. `gains` and `candidates`
    are work space. A candidate start that trails the best by the penalty can never win once `end`
    itself is a possible start, so it expires then.
    """
    best_gain, candidate_gain = gains[0], gains[1]
    starts, expiry = candidates[0], candidates[1]
    count = 0
    for end in range(shortest, len(weight_sums)):
        if end == shortest or end >= 2 * shortest:
            starts[count] = end - shortest
            expiry[count] = len(weight_sums)
            count += 1
        best, best_start = -np.inf, 0
        for k in range(count):
            start = starts[k]
            weight = weight_sums[end] - weight_sums[start]
            candidate_gain[k] = (
                best_gain[start] + (value_sums[end] - value_sums[start]) ** 2 / weight
            )
            if candidate_gain[k] > best:
                best, best_start = candidate_gain[k], start
        best_gain[end] = best - penalty
        last_break[end] = best_start
        if end % 8:  # pruning only saves time, so it need not be done at every step
            continue
        kept = 0
        for k in range(count):
            if candidate_gain[k] < best_gain[end]:
                expiry[k] = min(expiry[k], end + shortest)
            if expiry[k] > end:
                starts[kept], expiry[kept] = starts[k], expiry[k]
                kept += 1
        count = kept
