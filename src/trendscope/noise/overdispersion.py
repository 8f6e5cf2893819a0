"""Overdispersion: how much more counts vary than Poisson counts would."""

import numpy as np

from trendscope.core.types import Array


def overdispersion(counts: Array, observed: Array) -> Array:
    """Estimate sigma from counts over (time, series, ...) that are 0 where not observed.

    sigma^2 is the mean over series of sum (x_t - x_(t-1))^2 / (2 sum x_t). A series of zeros
    carries no information about it, and is left out. With gaps, the sum of squares is scaled up for
    the differences that are missing.
    """
    both_observed = observed[1:] & observed[:-1]
    squares = (np.diff(counts, axis=0)[both_observed] ** 2).sum(axis=0)
    squares = squares * (observed.sum() - 1) / both_observed.sum()
    totals = counts.sum(axis=0)
    ratios = squares / np.where(totals > 0, 2 * totals, 1)
    return np.sqrt(ratios.sum(axis=0) / np.maximum((totals > 0).sum(axis=0), 1))
