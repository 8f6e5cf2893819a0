"""A batch learns the prior over the regression's spectra. See `noise/pooling.py`.

A trend that the model lacks would pass for long memory in every series, and the prior would learn
that. So each likelihood is that of the residuals from a cubic.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from trendscope.core.types import Array
from trendscope.methods.effects.settings import RegressionSettings
from trendscope.noise.pooling import learn_prior
from trendscope.regression.gls import Regression
from trendscope.regression.spectra import spectra_for
from trendscope.runner.method import Record
from trendscope.runner.pools import independent_records, over_sample

DEGREE = 3


class Pool(NamedTuple):
    log_prior: Array
    for_search: bool  # Whether it is over the spectra of the search for change points.


def learn_spectra(
    records: Sequence[Record],
    settings: RegressionSettings,
    regress: Callable[[Record], Regression],
    for_search: bool = False,
) -> Pool | None:
    """Return the prior that a sample gives. `regress` fits one record under the fixed prior."""

    def likelihood(record: Record) -> Array:
        regression = regress(record)
        return softmax(regression.log_evidence[0] - regression.spectra.log_prior)

    if not (sample := over_sample(records, likelihood)):
        return None
    independent = independent_records([record for record, _ in sample])
    fixed = spectra_for(settings.family, 2, for_search).null_prior
    return Pool(
        np.log(learn_prior(np.array([row for _, row in sample]), fixed, independent)), for_search
    )
