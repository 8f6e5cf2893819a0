"""Turn innovations into autoregressive noise, for many draws at once."""

import numpy as np

from trendscope.core.compiled import kernel
from trendscope.core.types import Array
from trendscope.noise.autoregression import AR


@kernel
def run_filter(noise: Array, coefficients: Array) -> None:
    """Apply x(t) = e(t) + sum_j a_j x(t - j) down each column, in place."""
    for t in range(1, len(noise)):
        current = noise[t]
        for lag in range(1, min(t, len(coefficients)) + 1):
            lagged, a = noise[t - lag], coefficients[lag - 1]
            for draw in range(len(current)):
                current[draw] += a * lagged[draw]


def gaussian_noise(rng: np.random.Generator, coefficients: Array, length: int, draws: int) -> Array:
    """Simulate stationary AR noise with innovations of variance 1, over (time, draw)."""
    burn_in = AR(coefficients, 1).memory(1e-3)
    noise = rng.standard_normal((burn_in + length, draws), np.float32).astype(float)
    run_filter(noise, coefficients)
    return noise[burn_in:]
