"""Single values that lie far from their neighbours, in data without subgroups."""

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from trendscope.core.types import Array

_WINDOW = 9  # the median of nine values ignores an excursion of four


def outlier_sizes(x: Array, alpha: float) -> Array:
    """Return each outlier's signed distance from the nearer side's median, and 0 elsewhere.

    `x` and the result are over (time, variable). An outlier lies far above, or far below, both the
    values before it and those after it, so a step produces none. The limit is Bonferroni's, from
    Student's t. On normal noise the probability of any outlier is below alpha, whatever the
    autocorrelation.
    """
    sizes = np.zeros(x.shape)
    tail_probability = alpha / (2 * np.count_nonzero(~np.isnan(x)))
    for v, column in enumerate(x.T):
        observed = ~np.isnan(column)
        y = column[observed]
        if len(y) <= _WINDOW:
            continue
        sides = np.array([_minus_past_median(y), _minus_past_median(y[::-1])[::-1]])
        sd = np.nanquantile(np.abs(sides), 0.8) / 1.2816  # the 80% quantile of |N(0, 1)|
        nearer = np.maximum(np.nanmin(sides, axis=0), 0) + np.minimum(np.nanmax(sides, axis=0), 0)
        limit = -stdtrit(len(y) / 2, tail_probability) * sd
        sizes[observed, v] = np.where((np.abs(nearer) > limit) & (sd > 0), nearer, 0)
    return sizes


def _minus_past_median(y: Array) -> Array:
    return y - pd.Series(y).rolling(_WINDOW, min_periods=3).median().shift().to_numpy()
