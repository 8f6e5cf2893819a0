"""Simulated noise for studies and examples."""

import numpy as np

from trendscope.core.types import Array


def arma_noise(
    rng: np.random.Generator,
    shape: tuple[int, ...],
    ar: Array | float = 0.0,
    ma: float = 0.0,
    tails: str = "normal",
) -> Array:
    """Stationary ARMA(1, 1) noise of variance 1, time first. `ar` may vary by column."""
    burn_in = 200
    size = (burn_in + shape[0] + 1, *shape[1:])
    innovations = _shocks(rng, size, tails)
    noise = innovations[1:] + ma * innovations[:-1]
    for t in range(1, len(noise) if np.any(ar) else 0):
        noise[t] += ar * noise[t - 1]
    return noise[burn_in:] * np.sqrt((1 - ar**2) / (1 + 2 * ar * ma + ma**2))


def persistent_noise(
    rng: np.random.Generator,
    shape: tuple[int, ...],
    partials: tuple[Array | float, float],
    ma: float,
    memory: float,
    tails: str,
) -> Array:
    """Fractionally integrated ARMA(2, 1) noise of variance 1, from its exact covariance.

    `partials` are the autoregression's partial correlations. The first may vary by column.
    """
    from scipy.linalg import cholesky, toeplitz
    from scipy.signal import fftconvolve, lfilter

    length, reach = shape[0], 2000  # by which the ARMA filter has died away
    lag = np.arange(1, length + reach)
    fractional = np.r_[1, np.cumprod((lag - 1 + memory) / (lag - memory))]
    noise = _shocks(rng, shape, tails)
    for column, first in enumerate(np.broadcast_to(partials[0], shape[-1])):
        ar = [1, -first * (1 - partials[1]), -partials[1]]
        response = lfilter([1, ma], ar, np.eye(1, reach + 1)[0])
        both_ways = np.r_[fractional[reach:0:-1], fractional]
        covariance = fftconvolve(both_ways, np.correlate(response, response, "full"), "valid")
        root = cholesky(toeplitz(covariance / covariance[0]), lower=True)
        noise[..., column] = np.tensordot(root, noise[..., column], 1)
    return noise


def _shocks(rng: np.random.Generator, size: tuple[int, ...], tails: str) -> Array:
    return rng.standard_normal(size) if tails == "normal" else rng.standard_t(3, size) / np.sqrt(3)
