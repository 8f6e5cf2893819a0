"""The stationary bootstrap (Politis and Romano 1994) and its block length."""

import numpy as np

from trendscope.core.types import Array
from trendscope.noise.autoregression import lagged_sums


def block_length(x: Array) -> float:
    """The mean block length of Politis and White (2004), as corrected by Patton et al. (2009)."""
    n = len(x)
    run = max(5, int(np.log10(n)))
    farthest = int(np.ceil(np.sqrt(n))) + run
    covariance = lagged_sums(x - x.mean(), farthest + run + 1) / n
    small = np.abs(covariance[1:]) < 2 * np.sqrt(np.log10(n) / n) * covariance[0]
    quiet_from = next((k for k in range(farthest) if small[k : k + run].all()), farthest)
    width = min(2 * (quiet_from + 1), farthest)
    lags = np.arange(1, width + 1)
    tapered = np.minimum(1, 2 * (1 - lags / width)) * covariance[lags]  # the flat-top window
    g, spectrum = 2 * lags @ tapered, covariance[0] + 2 * tapered.sum()
    length = (g**2 / max(spectrum**2, 1e-300) * n) ** (1 / 3)
    return float(np.clip(length, 1, np.ceil(min(3 * np.sqrt(n), n / 3))))


def stationary_indices(
    rng: np.random.Generator, available: int, mean_length: float, shape: tuple[int, int]
) -> Array:
    """Rows of indices that run on, around the circle, and jump with probability 1 / mean_length."""
    times = np.arange(shape[1])
    jumps = rng.random(shape) * mean_length < 1
    last_jump = np.maximum.accumulate(np.where(jumps, times, 0), axis=1)
    targets = rng.integers(available, size=shape)
    return (np.take_along_axis(targets, last_jump, axis=1) + times - last_jump) % available


def shuffled_blocks(
    rng: np.random.Generator, available: int, mean_length: float, shape: tuple[int, int]
) -> Array:
    """The same blocks without replacement: every index is used once before any is used again."""
    laps = (shape[0], -(-shape[1] // available), available)
    block = np.cumsum(rng.random(laps) * mean_length < 1, axis=2) % available
    order = np.take_along_axis(rng.random(laps), block, axis=2).argsort(axis=2, kind="stable")
    turned = (order + rng.integers(available, size=(*laps[:2], 1))) % available
    return turned.reshape(shape[0], -1)[:, -shape[1] :]
