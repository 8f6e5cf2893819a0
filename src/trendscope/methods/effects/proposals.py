"""Sets of dates that may hold changes, from optimal partitions into level or straight segments.

They ignore the noise's memory and leave the segments unjoined, so they are only places to start.
"""

import numpy as np

from trendscope.core.types import Array

_MAX_BLOCKS = 400  # A longer record is averaged over blocks.
#: Multiples of the Schwarz penalty. Autocorrelation makes the right one larger, by an unknown
#: factor.
_PENALTY_FACTORS = 2.5 ** np.arange(8)


def partitions(values: Array, weights: Array, shortest: int) -> list[Array]:
    """Return the first positions of new segments, for each distinct partition with several."""
    count = min(len(values), _MAX_BLOCKS)
    edges = np.linspace(0, len(values), count + 1).round().astype(int)
    block_weights = np.add.reduceat(weights, edges[:-1])
    means = np.add.reduceat(weights * values, edges[:-1]) / block_weights
    # Second differences see neither slopes nor, with the median, a few steps.
    sd = np.median(np.abs(np.diff(means, 2)) * np.sqrt(block_weights[1:-1] / 6)) / 0.6745
    variance = max(sd**2, 1e-10 * np.mean(block_weights * means**2), 1e-100)
    level, line = _residual_squares(means, block_weights / variance)
    penalties = np.log(count) * _PENALTY_FACTORS[:, None]  # For one coefficient or date.
    is_too_short = edges[:, None] - edges < shortest
    level[is_too_short] = line[is_too_short] = np.inf
    best, previous = (
        np.zeros((len(penalties), count + 1)),
        np.zeros((len(penalties), count + 1), int),
    )
    for stop in range(1, count + 1):
        totals = best[:, :stop] + np.minimum(level[stop, :stop], line[stop, :stop] + penalties)
        best[:, stop], previous[:, stop] = (
            totals.min(axis=1) + 2 * penalties[:, 0],
            totals.argmin(axis=1),
        )
    found = set()
    for starts in previous.tolist():
        cuts = [count]
        while start := starts[cuts[-1]]:
            cuts.append(start)
        found.add(tuple(cuts[:0:-1]))
    return [
        edges[list(cuts)]
        for cuts in sorted(found, key=lambda cuts: (len(cuts), cuts))
        if len(cuts) > 1
    ]


def _residual_squares(y: Array, weights: Array) -> tuple[Array, Array]:
    """Return the residual sums of squares of a level and of a line, over (stop, start)."""
    t = np.linspace(-1, 1, len(y))
    sums = (np.r_[0, (weights * term).cumsum()] for term in (1, t, y, t * t, t * y, y * y))
    w, wt, wy, wtt, wty, wyy = (total[:, None] - total for total in sums)
    w = np.where(w > 0, w, np.inf)
    level, spread = wyy - wy**2 / w, wtt - wt**2 / w
    return level, level - (wty - wt * wy / w) ** 2 / np.where(spread > 1e-12 * wtt, spread, np.inf)
