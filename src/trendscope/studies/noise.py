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
    innovations = _draw_innovations(rng, size, tails)
    noise = innovations[1:] + ma * innovations[:-1]
    if np.any(ar):
        for t in range(1, len(noise)):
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

    `partials` are the autoregression's partial autocorrelations at lags 1 and 2. The first may
    vary by column. `memory` is the order d of fractional integration.
    """
    from scipy.linalg import cholesky, toeplitz
    from scipy.signal import fftconvolve, lfilter

    max_lag = 2000  # by this lag the impulse response of the ARMA filter has died away
    lag = np.arange(1, shape[0] + max_lag)
    fractional_acf = np.r_[1, np.cumprod((lag - 1 + memory) / (lag - memory))]
    noise = _draw_innovations(rng, shape, tails)
    for column, lag_one in enumerate(np.broadcast_to(partials[0], shape[-1])):
        ar = [1, -lag_one * (1 - partials[1]), -partials[1]]
        response = lfilter([1, ma], ar, np.eye(1, max_lag + 1)[0])
        two_sided = np.r_[fractional_acf[max_lag:0:-1], fractional_acf]
        covariance = fftconvolve(two_sided, np.correlate(response, response, "full"), "valid")
        root = cholesky(toeplitz(covariance / covariance[0]), lower=True)
        noise[..., column] = np.tensordot(root, noise[..., column], 1)
    return noise


def _draw_innovations(rng: np.random.Generator, size: tuple[int, ...], tails: str) -> Array:
    """Independent innovations of variance 1: normal, or Student's t with 3 degrees of freedom."""
    return rng.standard_normal(size) if tails == "normal" else rng.standard_t(3, size) / np.sqrt(3)
