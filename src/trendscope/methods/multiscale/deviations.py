"""What each contrast of a multiscale test is divided by, under the noise model.

The null divides by the same numbers, so they need not be exact for the error rate to hold. They are
worked out for a few gapless windows, and carried over by each window's extent, cover and spread.
"""

from functools import lru_cache

import numpy as np

from trendscope.core.types import Array
from trendscope.noise.cosines import bins_for
from trendscope.noise.synthesis import NoiseGenerator

#: About the critical value, at which the contrasts' tails are matched.
TYPICAL_CRITICAL = 2.1


@lru_cache(maxsize=2048)  # late starts make many lengths
def _windows(length: int, derivative: int) -> tuple[Array, Array]:
    """Some half-widths, and the shares by bin of the weights of each."""
    widths = np.unique(np.geomspace(2, max(3, length / 2), int(2 * np.log2(length))).round())
    shares = []
    for s in widths:
        x = np.arange(1 - s, s) / s
        squares = np.abs(np.fft.rfft((1 - x**2) * x**derivative, 2 * length)[:length]) ** 2
        squares[0] /= 2
        shares.append(bins_for(length).sums(squares / squares.sum()))
    return widths, np.array(shares)


def deviations(
    source: NoiseGenerator,
    observed: Array,
    grid: Array,
    derivative: int,
    whole: Array,
    demeaned: bool = False,
) -> Array:
    """For each point of the grid, and last for the contrast with the weights `whole`."""
    noise, spectrum = source.noise, source.spectrum
    widths, shares = _windows(noise.length, derivative)
    if demeaned:
        shares = shares * (np.arange(shares.shape[1]) > 0)
    z = TYPICAL_CRITICAL + np.sqrt(2 * np.log(np.maximum(len(observed) / (2 * widths), 1)))
    *known, last_of_all = spectrum.deviation(
        np.vstack([shares, source.shares(whole)]), np.append(z, TYPICAL_CRITICAL)
    )

    first, last = np.clip(
        [grid[0] - grid[1], grid[0] + grid[1] - 1], noise.start, noise.start + noise.length
    )
    running = np.zeros((2, len(observed) + 1))
    np.cumsum([observed, observed * source.spread**2], axis=1, out=running[:, 1:])
    count, spread = np.maximum(running.take(last, axis=1) - running.take(first, axis=1), 1e-9)
    extent = np.maximum(last - first, 1)
    half_widths = np.arange(1, extent.max() + 2) / 2
    gapless = np.exp(2 * np.interp(np.log(half_widths), np.log(widths), np.log(known)))[extent]
    # Scattered gaps bring the variance nearer to that of single samples.
    cover = np.minimum(count / extent, 1)
    variance = cover * gapless + (1 - cover) * spectrum.autocovariance(1)[0]
    return np.append(np.sqrt(variance * spread / count), last_of_all)
