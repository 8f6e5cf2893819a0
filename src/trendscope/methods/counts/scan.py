"""The compiled loop of the count comparison's null."""

from trendscope.core.compiled import kernel
from trendscope.core.types import Array


@kernel
def widest_gaps(
    running: Array,
    spread: Array,
    ends: Array,
    pairs: Array,
    weights: Array,
    span: Array,
    widest: Array,
) -> None:
    """For each interval and draw, the largest weighted gap between two series' sums.

    `running` comes in as zeros and then normals over (cut, series, draw), and is summed in place.
    With no `pairs`, all are meant, with equal weights.
    """
    cuts, series, draws = running.shape
    for cut in range(1, cuts):
        for i in range(series):
            now, before, scale = running[cut, i], running[cut - 1, i], spread[cut - 1, i]
            for k in range(draws):
                now[k] = before[k] + scale * now[k]
    high, low = span[0], span[1]
    for interval in range(len(widest)):
        start, end, out = running[ends[0, interval]], running[ends[1, interval]], widest[interval]
        for pair in range(len(pairs)):
            i, j, weight = pairs[pair, 0], pairs[pair, 1], weights[pair]
            for k in range(draws):
                out[k] = max(
                    out[k], weight * abs(end[i, k] - start[i, k] - end[j, k] + start[j, k])
                )
        if len(pairs):
            continue
        for k in range(draws):
            high[k] = low[k] = end[0, k] - start[0, k]
        for i in range(1, series):
            for k in range(draws):
                total = end[i, k] - start[i, k]
                high[k], low[k] = max(high[k], total), min(low[k], total)
        for k in range(draws):
            out[k] = (high[k] - low[k]) * 0.5**0.5
