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
from trendscope.runner.pools import over_sample

DEGREE = 3


class Pool(NamedTuple):
    log_prior: Array


def learn_spectra(
    records: Sequence[Record], settings: RegressionSettings, regress: Callable[[Record], Regression]
) -> Pool | None:
    """Return the prior that a sample gives. `regress` fits one record under the fixed prior."""

    def likelihood(record: Record) -> Array:
        regression = regress(record)
        return softmax(regression.log_evidence[0] - regression.spectra.log_prior)

    if not (likelihoods := [learnt for _, learnt in over_sample(records, likelihood)]):
        return None
    fixed = np.exp(spectra_for(settings.family, 2).log_prior)
    return Pool(np.log(learn_prior(np.array(likelihoods), fixed)))
