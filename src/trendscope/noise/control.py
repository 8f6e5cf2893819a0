"""The noise from unforced runs: the mean of c_k^2 over their windows of the record's length."""

from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from trendscope.core.errors import InputError
from trendscope.core.types import Array
from trendscope.noise.cosines import bins_for, to_cosines
from trendscope.noise.fitting import impute_gaps
from trendscope.noise.spectrum import NoiseFit

_FEWEST_WINDOWS = 2
_LEAST_COVER = 0.8  # of a run, between its first value and its last


def with_control_spectrum(own: NoiseFit, runs: Array) -> NoiseFit:
    """`own`, with the spectrum of `runs`, which are over (time, run) and may differ in length."""
    length, total, windows = own.length, np.zeros(own.length), 0.0
    for column in runs.T:
        held = np.flatnonzero(~np.isnan(column))
        if (
            len(held) < length
            or len(held) < _LEAST_COVER * (np.ptp(held) + 1)
            or not np.nanstd(column)
        ):
            continue
        run = impute_gaps(column[held[0] : held[-1] + 1])
        starts = np.linspace(0, len(run) - length, 4 * len(run) // length).astype(int)
        squares = to_cosines(sliding_window_view(run - run.mean(), length)[starts].T) ** 2
        squares[0] /= max(1 - length / len(run), 0.25)  # the run's own mean took some of the level
        # Windows overlap, to use the whole run. They count as the disjoint ones that it holds.
        total += squares.mean(axis=1) * len(held) / length
        windows += len(held) / length
    if windows < _FEWEST_WINDOWS:
        raise InputError(
            f"The control must hold the record's {length:,} samples at least twice, in runs that "
            f"are each as long and {_LEAST_COVER:.0%} complete. It holds them {windows:.1f} times. "
            "Give a longer control or more runs, or test a shorter period."
        )
    power = bins_for(length).means(total / windows)[None]
    return replace(own, power=power, log_priors=np.zeros(1), weight=windows, from_control=True)


def high_frequency_power(noise: NoiseFit) -> float:
    """The mean of c_k^2 over the faster half of the cosines, where no trend reaches."""
    return float(bins_for(noise.length).spread(noise.power[-1])[noise.length // 2 :].mean())
