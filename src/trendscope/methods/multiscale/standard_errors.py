"""The standard errors of a multiscale test's contrasts under the noise model.

The simulated null is divided by the same numbers as the data, so the family-wise error rate is
controlled even though they are approximate. They are computed for a few windows without gaps,
and carried over to each interval by its length, its observed share and its seasonal variance.
"""

from functools import lru_cache

import numpy as np

from trendscope.core.types import Array
from trendscope.noise.cosines import bins_for
from trendscope.noise.synthesis import NoiseGenerator

#: Roughly the test's critical value. The standard errors match the contrasts' tails there.
TYPICAL_CRITICAL_VALUE = 2.1


@lru_cache(maxsize=2048)  # series that start at different times have many different lengths
def reference_windows(length: int, derivative: int) -> tuple[Array, Array]:
    """Return geometrically spaced half-widths, and the spectral window of each one's weights.

    A spectral window is the share of sum w^2 that falls into each frequency bin.
    """
    widths = np.unique(np.geomspace(2, max(3, length / 2), int(2 * np.log2(length))).round())
    spectral_windows = []
    for s in widths:
        x = np.arange(1 - s, s) / s
        squared_gain = np.abs(np.fft.rfft((1 - x**2) * x**derivative, 2 * length)[:length]) ** 2
        squared_gain[0] /= 2
        spectral_windows.append(bins_for(length).sums(squared_gain / squared_gain.sum()))
    return widths, np.array(spectral_windows)


def typical_thresholds(widths: Array, length: int) -> Array:
    """Return roughly the number of standard errors at which each half-width is significant."""
    return TYPICAL_CRITICAL_VALUE + np.sqrt(2 * np.log(np.maximum(length / (2 * widths), 1)))


def contrast_standard_errors(
    source: NoiseGenerator,
    observed: Array,
    grid: Array,
    derivative: int,
    whole_record_weights: Array,
    demeaned: bool = False,
) -> Array:
    """Return the standard error of each interval's contrast, and last that of the whole record's.

    `demeaned` says that the series' mean is removed first, so that frequency 0 adds no variance.
    """
    noise, spectrum = source.noise, source.spectrum
    widths, spectral_windows = reference_windows(noise.length, derivative)
    if demeaned:
        spectral_windows = spectral_windows * (np.arange(spectral_windows.shape[1]) > 0)
    *reference_errors, whole_record_error = spectrum.deviation(
        np.vstack([spectral_windows, source.shares(whole_record_weights)]),
        np.append(typical_thresholds(widths, len(observed)), TYPICAL_CRITICAL_VALUE),
    )
    errors = interval_errors(
        observed,
        source.spread,
        grid,
        widths,
        np.array(reference_errors),
        spectrum.autocovariance(1)[0],
    )
    return np.append(errors, whole_record_error)


def interval_errors(
    observed: Array,
    spread: Array,
    grid: Array,
    widths: Array,
    reference_errors: Array,
    sample_variance: float,
) -> Array:
    """Carry the standard errors of the reference `widths` over to each interval of the grid."""
    times = np.flatnonzero(observed)
    centre, s = grid
    start = np.minimum(np.maximum(centre - s, times[0]), times[-1] + 1)
    stop = np.maximum(np.minimum(centre + s - 1, times[-1] + 1), start)
    lengths = np.maximum(stop - start, 1)
    half_widths = np.arange(1, lengths.max() + 2) / 2
    log_errors = np.interp(np.log(half_widths), np.log(widths), np.log(reference_errors))
    variance = np.exp(2 * log_errors)[lengths]

    def totals(values: Array) -> Array:
        cumulative = np.concatenate([[0], values.cumsum()])
        return np.maximum(cumulative[stop] - cumulative[start], 1e-9)

    count = lengths
    if len(times) <= times[-1] - times[0]:
        # Scattered gaps bring the variance nearer to that of single samples.
        count = totals(observed)
        coverage = np.minimum(count / lengths, 1)
        variance = coverage * variance + (1 - coverage) * sample_variance
    if spread.min() < 1:
        variance = variance * totals(observed * spread**2) / count
    return np.sqrt(variance)
