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
    shocks = (
        rng.standard_normal(size) if tails == "normal" else rng.standard_t(3, size) / np.sqrt(3)
    )
    noise = shocks[1:] + ma * shocks[:-1]
    for t in range(1, len(noise) if np.any(ar) else 0):
        noise[t] += ar * noise[t - 1]
    return noise[burn_in:] * np.sqrt((1 - ar**2) / (1 + 2 * ar * ma + ma**2))
