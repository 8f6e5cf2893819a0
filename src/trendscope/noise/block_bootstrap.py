"""The stationary bootstrap (Politis and Romano 1994) and its block length."""

import math

import numpy as np

from trendscope.core.types import Array
from trendscope.noise.autoregression import lagged_sums


def block_length(x: Array) -> float:
    """Return the mean block length of Politis and White (2004), corrected by Patton et al. (2009).

    The bandwidth is twice the lag at which a run of insignificant autocorrelations starts.
    """
    n = len(x)
    run_length = max(5, int(np.log10(n)))
    max_lag = int(np.ceil(np.sqrt(n))) + run_length
    covariance = lagged_sums(x - x.mean(), max_lag + run_length + 1) / n
    insignificant = np.abs(covariance[1:]) < 2 * np.sqrt(np.log10(n) / n) * covariance[0]
    cutoff = next((k for k in range(max_lag) if insignificant[k : k + run_length].all()), max_lag)
    bandwidth = min(2 * (cutoff + 1), max_lag)
    lags = np.arange(1, bandwidth + 1)
    tapered = np.minimum(1, 2 * (1 - lags / bandwidth)) * covariance[lags]  # flat-top window
    g = 2 * lags @ tapered
    long_run_variance = covariance[0] + 2 * tapered.sum()
    length = (g**2 / max(long_run_variance**2, 1e-300) * n) ** (1 / 3)
    return float(np.clip(length, 1, np.ceil(min(3 * np.sqrt(n), n / 3))))


def stationary_indices(
    rng: np.random.Generator, n: int, mean_length: float, shape: tuple[int, int]
) -> Array:
    """Draw indices into `n` values for the stationary bootstrap, over (draw, time).

    Each index follows the one before, wrapping round at the end, or with probability
    1 / `mean_length` jumps to a random place.
    """
    times = np.arange(shape[1])
    jumps = rng.random(shape) * mean_length < 1
    last_jump = np.maximum.accumulate(np.where(jumps, times, 0), axis=1)
    targets = rng.integers(n, size=shape)
    return (np.take_along_axis(targets, last_jump, axis=1) + times - last_jump) % n


def shuffled_blocks(
    rng: np.random.Generator, n: int, mean_length: float, shape: tuple[int, int]
) -> Array:
    """Draw such blocks without replacement: every index is used once before any is repeated."""
    draws, length = shape
    laps = (draws, math.ceil(length / n), n)
    block = np.cumsum(rng.random(laps) * mean_length < 1, axis=2) % n
    order = np.take_along_axis(rng.random(laps), block, axis=2).argsort(axis=2, kind="stable")
    rotated = (order + rng.integers(n, size=(*laps[:2], 1))) % n
    return rotated.reshape(draws, -1)[:, -length:]
