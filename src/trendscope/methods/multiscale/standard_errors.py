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
def _reference_windows(length: int, derivative: int) -> tuple[Array, Array]:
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
    widths, spectral_windows = _reference_windows(noise.length, derivative)
    if demeaned:
        spectral_windows = spectral_windows * (np.arange(spectral_windows.shape[1]) > 0)
    correction = np.sqrt(2 * np.log(np.maximum(len(observed) / (2 * widths), 1)))
    *reference_errors, whole_record_error = spectrum.deviation(
        np.vstack([spectral_windows, source.shares(whole_record_weights)]),
        np.append(TYPICAL_CRITICAL_VALUE + correction, TYPICAL_CRITICAL_VALUE),
    )

    centre, s = grid
    start, stop = np.clip([centre - s, centre + s - 1], noise.start, noise.start + noise.length)
    cumulative = np.zeros((2, len(observed) + 1))
    np.cumsum([observed, observed * source.spread**2], axis=1, out=cumulative[:, 1:])
    totals = cumulative.take(stop, axis=1) - cumulative.take(start, axis=1)
    count, summed_seasonal_variance = np.maximum(totals, 1e-9)
    lengths = np.maximum(stop - start, 1)
    half_widths = np.arange(1, lengths.max() + 2) / 2
    log_errors = np.interp(np.log(half_widths), np.log(widths), np.log(reference_errors))
    gapless_variance = np.exp(2 * log_errors)[lengths]
    # Scattered gaps bring the variance nearer to that of single samples.
    coverage = np.minimum(count / lengths, 1)
    variance = coverage * gapless_variance + (1 - coverage) * spectrum.autocovariance(1)[0]
    return np.append(np.sqrt(variance * summed_seasonal_variance / count), whole_record_error)
