"""What the search does about faulty values. The data that it returns keep them.

Gross errors go before the search, for they would spoil the neighbours' composites and weights.
Heavy tails can be told only against a fitted level, so they are clipped within each fit.
"""

import numpy as np
import pandas as pd

from trendscope.core.types import Array
from trendscope.formulas.steps import MAD_TO_SD
from trendscope.methods.network.neighbours import compare
from trendscope.preparation.smoothing import running_median

_GROSS = 15  # median absolute deviations
_TAIL = 2.5  # standard deviations


def gross_errors(anomalies: Array, neighbours: list[list[int]]) -> Array:
    """How far a value, like a stray -99.9, lies off both its neighbours and its own past."""
    excess = np.zeros_like(anomalies)
    for i, near in enumerate(neighbours):
        if near:
            own = compare(anomalies[:, i], excess[:, i], anomalies[:, near], median=True)
            off = pd.Series(own.difference - running_median(own.difference, 11))
            excess[:, i] = off.where(off.abs() > _GROSS * (off.abs().median() or np.inf), 0)
    return excess


def without_tails(residuals: Array) -> Array:
    """Clipped, so that a few extreme values are no segment."""
    reach = _TAIL * MAD_TO_SD * np.nanmedian(np.abs(residuals)) or np.inf
    return np.clip(residuals, -reach, reach)
