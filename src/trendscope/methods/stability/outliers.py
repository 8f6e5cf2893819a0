"""Single values that lie far from their neighbours, in data without subgroups."""

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from trendscope.core.types import Array

_WINDOW = 9  # a median of so many ignores an excursion of four


def outliers(x: Array, alpha: float) -> Array:
    """Over (time, variable), each outlier's distance from the nearer side, and otherwise 0.

    An outlier lies far above, or far below, both the values before it and those after it. So a
    step makes none, and on normal noise the chance of any is under alpha, whatever its memory.
    """
    found, tail = np.zeros(x.shape), alpha / (2 * np.count_nonzero(~np.isnan(x)))
    for v, column in enumerate(x.T):
        held = ~np.isnan(column)
        if held.sum() <= _WINDOW:
            continue
        sides = np.array([_from_past(column[held]), _from_past(column[held][::-1])[::-1]])
        scale = np.nanquantile(np.abs(sides), 0.8) / 1.2816
        nearer = np.maximum(np.nanmin(sides, axis=0), 0) + np.minimum(np.nanmax(sides, axis=0), 0)
        limit = -stdtrit(held.sum() / 2, tail) * scale
        found[held, v] = np.where((np.abs(nearer) > limit) & (scale > 0), nearer, 0)
    return found


def _from_past(y: Array) -> Array:
    return y - pd.Series(y).rolling(_WINDOW, 3).median().shift().to_numpy()
