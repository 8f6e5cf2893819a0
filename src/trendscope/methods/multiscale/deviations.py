"""What each contrast of a multiscale test is divided by, under the noise model.

The null divides by the same numbers, so they need not be exact for the error rate to hold. They are
worked out for a few gapless windows, and carried over by each window's extent, cover and spread.
"""

from functools import lru_cache

import numpy as np

from trendscope.core.types import Array
from trendscope.noise.cosines import bins_for
from trendscope.noise.synthesis import Source

#: About the critical value, at which the contrasts' tails are matched.
TYPICAL_CRITICAL = 2.1


@lru_cache(maxsize=32)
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
    source: Source, observed: Array, grid: Array, derivative: int, demeaned: bool = False
) -> Array:
    noise, spectrum = source.noise, source.spectrum
    widths, shares = _windows(noise.length, derivative)
    if demeaned:
        shares = shares * (np.arange(shares.shape[1]) > 0)
    z = TYPICAL_CRITICAL + np.sqrt(2 * np.log(np.maximum(len(observed) / (2 * widths), 1)))
    known = spectrum.deviation(shares, z)

    first, last = np.clip(
        [grid[0] - grid[1], grid[0] + grid[1] - 1], noise.start, noise.start + noise.length
    )
    running = np.pad([observed, observed * source.spread**2], ((0, 0), (1, 0))).cumsum(axis=1)
    count, spread = np.maximum(running[:, last] - running[:, first], 1e-9)
    extent = np.maximum(last - first, 1)
    gapless = np.exp(2 * np.interp(np.log((extent + 1) / 2), np.log(widths), np.log(known)))
    # Scattered gaps bring the variance nearer to that of single samples.
    cover = np.minimum(count / extent, 1)
    return np.sqrt((cover * gapless + (1 - cover) * spectrum.autocovariance(1)[0]) * spread / count)


def whole_deviation(source: Source, weights: Array) -> float:
    return source.spectrum.deviation(source.shares(weights), TYPICAL_CRITICAL).item()
