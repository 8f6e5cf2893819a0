"""The compiled loop that simulates the null distribution of the count comparison."""

from trendscope.core.compiled import kernel
from trendscope.core.types import Array


@kernel
def max_pair_differences(
    cumulative: Array, segment_sd: Array, ends: Array, pairs: Array, weights: Array,
    extremes: Array, maxima: Array,
) -> None:  # fmt: skip
    """Fill `maxima`, of shape (interval, draw), with the largest weighted difference of two sums.

    `cumulative` has shape (cut, series, draw). On entry its first row is 0, and the others are
    standardised noise for the segments between cuts. These are multiplied by `segment_sd` and
    accumulated in place. `ends` has each interval's two cuts, and `extremes` is work space. Empty
    `pairs` stands for all pairs with the weight 1 / sqrt(2), so that the maximum is the range.
    """
    n_cuts, n_series, draws = cumulative.shape
    for cut in range(1, n_cuts):
        for i in range(n_series):
            current, previous = cumulative[cut, i], cumulative[cut - 1, i]
            sd = segment_sd[cut - 1, i]
            for k in range(draws):
                current[k] = previous[k] + sd * current[k]
    high, low = extremes[0], extremes[1]
    for interval in range(len(maxima)):
        start, end = cumulative[ends[0, interval]], cumulative[ends[1, interval]]
        maximum = maxima[interval]
        for pair in range(len(pairs)):
            i, j, weight = pairs[pair, 0], pairs[pair, 1], weights[pair]
            for k in range(draws):
                difference = end[i, k] - start[i, k] - end[j, k] + start[j, k]
                maximum[k] = max(maximum[k], weight * abs(difference))
        if len(pairs):
            continue
        for k in range(draws):
            high[k] = low[k] = end[0, k] - start[0, k]
        for i in range(1, n_series):
            for k in range(draws):
                total = end[i, k] - start[i, k]
                high[k], low[k] = max(high[k], total), min(low[k], total)
        for k in range(draws):
            maximum[k] = (high[k] - low[k]) * 0.5**0.5
