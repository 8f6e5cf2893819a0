"""How much more counts scatter than Poisson counts would."""

import numpy as np

from trendscope.core.types import Array


def overdispersion(counts: Array, observed: Array) -> Array:
    """sigma, for counts over (time, series, ...) that are 0 where not observed.

    sigma^2 is the mean over series of sum (x_t - x_(t-1))^2 / (2 sum x_t). A series without a
    case says nothing about it, and is left out.
    """
    neighbours = observed[1:] & observed[:-1]
    squares = (np.diff(counts, axis=0)[neighbours] ** 2).sum(axis=0)
    squares = squares * (observed.sum() - 1) / neighbours.sum()
    totals = counts.sum(axis=0)
    ratios = squares / np.where(totals > 0, 2 * totals, 1)
    return np.sqrt(ratios.sum(axis=0) / np.maximum((totals > 0).sum(axis=0), 1))
