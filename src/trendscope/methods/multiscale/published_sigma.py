"""The sigma of the published rule: the square root of the estimated long-run variance."""

from dataclasses import dataclass

import numpy as np

from trendscope.methods.multiscale import long_run_variance
from trendscope.noise.autoregression import long_run_variance_with_gaps
from trendscope.noise.long_run import LongRunFit
from trendscope.runner.method import Record


@dataclass(frozen=True)
class SigmaFit:
    sigma: float
    long_run: LongRunFit | None = None  # None if the user gave sigma


def fit_sigma(
    record: Record, settings: long_run_variance.Settings, for_gaps: bool = True
) -> SigmaFit:
    """Estimate sigma from differences of the series.

    With `for_gaps`, sigma^2 is the larger of the long-run variance and its value given the gaps.
    """
    long_run = long_run_variance.fit_ar_noise(record, settings)
    variance = long_run.model.long_run_variance
    if for_gaps and not record.observed.all():
        # Negatively correlated neighbours cancel in a sum. Gaps stop that, and raise its variance.
        variance = max(variance, long_run_variance_with_gaps(long_run.model, record.observed))
    return SigmaFit(np.sqrt(variance).item(), long_run)
