"""How the search treats faulty values. The series that it returns still contain them.

Gross errors are removed before the search, because they would spoil the neighbours' composites and
weights. Heavy tails can be recognised only against a fitted level, so they are clipped in each fit.
"""

import numpy as np
import pandas as pd

from trendscope.core.types import Array
from trendscope.formulas.steps import MAD_TO_SD
from trendscope.methods.network.neighbours import compare
from trendscope.preparation.smoothing import running_median

#: A gross error lies beyond this many median absolute deviations. That is ten standard deviations
#: of normal noise, which weather does not reach.
_GROSS_ERROR_MADS = 15
#: The running median over this many values follows a segment of six, the default for `shortest`,
#: and ignores a shorter run of faulty values.
_MEDIAN_WINDOW = 11
#: Residuals are clipped at this many standard deviations. It changes about 1% of normal noise, and
#: so costs almost no power.
_CLIP_SD = 2.5


def gross_errors(anomalies: Array, neighbours: list[list[int]]) -> Array:
    """The size of each gross error, such as a stray -99.9, and 0 for all other values.

    It is the departure of the station's difference from its neighbours from its running median.
    """
    errors = np.zeros_like(anomalies)
    for i, nearby in enumerate(neighbours):
        if nearby:
            difference, _, _ = compare(
                anomalies[:, i], errors[:, i], anomalies[:, nearby], median=True
            )
            residuals = pd.Series(difference - running_median(difference, _MEDIAN_WINDOW))
            limit = _GROSS_ERROR_MADS * (residuals.abs().median() or np.inf)
            errors[:, i] = residuals.where(residuals.abs() > limit, 0)
    return errors


def clip_tails(residuals: Array) -> Array:
    """Winsorise the residuals, so that a few extreme values do not become a segment."""
    limit = _CLIP_SD * MAD_TO_SD * np.nanmedian(np.abs(residuals)) or np.inf
    return np.clip(residuals, -limit, limit)
