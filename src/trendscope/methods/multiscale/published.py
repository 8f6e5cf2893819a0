"""The published rule's noise: a long-run variance from differences, and its two calibrations."""

from dataclasses import dataclass

import numpy as np

from trendscope.methods.multiscale import long_run_variance
from trendscope.noise.autoregression import thinned_variance
from trendscope.noise.long_run import LongRun
from trendscope.runner.method import Record


@dataclass(frozen=True)
class Sigma:
    sigma: float
    long_run: LongRun | None = None  # unless sigma was given


def fit_sigma(record: Record, settings: long_run_variance.Settings, for_gaps: bool = True) -> Sigma:
    long_run = long_run_variance.fit_noise(record, settings)
    variance = long_run.model.long_run_variance
    if for_gaps and not record.observed.all():
        # Gaps undo the cancelling of negatively correlated neighbours, and the sums scatter more.
        variance = max(variance, thinned_variance(long_run.model, record.observed))
    return Sigma(np.sqrt(variance).item(), long_run)
