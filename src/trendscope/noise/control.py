"""The noise spectrum from unforced control runs.

It is the mean of c_k^2 over windows of the runs that are as long as the record.
"""

from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from trendscope.core.errors import InputError
from trendscope.core.types import Array
from trendscope.noise.cosines import bins_for, to_cosines
from trendscope.noise.fitting import impute_gaps
from trendscope.noise.spectrum import NoiseFit

MIN_WINDOWS = 2
MIN_COVERAGE = 0.8  # the fraction of a run that is observed, between its first value and its last


def with_control_spectrum(noise: NoiseFit, runs: Array) -> NoiseFit:
    """Return `noise` with its spectrum replaced by that of `runs`."""
    power, windows = control_power(runs, noise.length)
    binned = bins_for(noise.length).means(power)[None]
    return replace(noise, power=binned, log_priors=np.zeros(1), weight=windows, from_control=True)


def control_power(runs: Array, length: int) -> tuple[Array, float]:
    """Return the mean of c_k^2 over windows of this length, and how many are independent.

    The runs are over (time, run), and may differ in length. Those that are shorter than a window,
    too incomplete or constant are skipped.
    """
    total, windows = np.zeros(length), 0.0
    for column in runs.T:
        observed = np.flatnonzero(~np.isnan(column))
        count = len(observed)
        if count < length or count < MIN_COVERAGE * (np.ptp(observed) + 1) or not np.nanstd(column):
            continue
        run = impute_gaps(column[observed[0] : observed[-1] + 1])
        starts = np.linspace(0, len(run) - length, 4 * len(run) // length).astype(int)
        squares = to_cosines(sliding_window_view(run - run.mean(), length)[starts].T) ** 2
        squares[0] /= max(1 - length / len(run), 0.25)  # removing the run's mean shrank c_0
        # The windows overlap, to use the whole run, but only disjoint ones count as independent.
        total += squares.mean(axis=1) * count / length
        windows += count / length
    if windows < MIN_WINDOWS:
        raise InputError(
            f"The control must hold the record's {length:,} samples at least twice, in runs that "
            f"are each as long and {MIN_COVERAGE:.0%} complete. It holds them {windows:.1f} times. "
            "Give a longer control or more runs, or test a shorter period. To compare with "
            "another series over the same period, give it to `fit_trend` as `covariates`."
        )
    return total / windows, windows


def high_frequency_power(noise: NoiseFit) -> float:
    """Return the mean of c_k^2 over the faster half of the cosines, which no trend affects."""
    return float(bins_for(noise.length).spread(noise.power[-1])[noise.length // 2 :].mean())
