"""The smallest change that a test detects with 80% power, given the estimated noise."""

from functools import cache
from statistics import NormalDist

import numpy as np

from trendscope.core.types import Array

POWER = 0.8
Z_POWER = NormalDist().inv_cdf(POWER)
MAX_SCORES = 32  # the number of a test's scores whose joint distribution is simulated


@cache
def _normals() -> Array:
    """Return fixed standard normal draws over (draw, score), in antithetic pairs."""
    half = np.random.default_rng(0).standard_normal((500, MAX_SCORES))
    return np.r_[half, -half]


def most_sensitive_scores(signal: Array, thresholds: Array) -> Array:
    """Return the indices of the scores that are most likely to detect the change.

    Neighbouring scores are highly correlated, so those near the best are thinned evenly.
    """
    sensitivity = np.nan_to_num(np.abs(signal) / np.maximum(thresholds, 1e-9))
    near_best = np.flatnonzero(sensitivity >= 0.7 * sensitivity.max())
    thinned = near_best[np.linspace(0, len(near_best) - 1, MAX_SCORES - 1).astype(int)]
    return np.unique(np.r_[sensitivity.argmax(), thinned])


def detectable(signal: Array, covariance: Array, thresholds: Array | float) -> float:
    """Return the size of change at which some score exceeds its threshold with 80% probability.

    The scores are jointly normal, with this `covariance` and with means of size * `signal`.
    """
    eigenvalues, eigenvectors = np.linalg.eigh(covariance)
    root = eigenvectors * np.sqrt(np.maximum(eigenvalues, 0)) @ eigenvectors.T
    noise = _normals()[:, : len(signal)] @ root * np.sign(signal)
    size_needed = (thresholds - noise) / np.maximum(np.abs(signal), 1e-300)
    return float(np.quantile(size_needed.min(axis=1), POWER))


def detectable_step(count: int, threshold: float) -> float:
    """Return the step in the middle of `count` values that the best split detects with 80% power.

    It is in standard deviations of independent noise. The splits tried are densest near the middle.
    """
    fraction = 0.5 + np.linspace(-0.6, 0.6, MAX_SCORES - 1) ** 3 * 1.5
    root_k = np.sqrt(np.clip(np.rint(fraction * count), 1, count - 1))
    ratio = root_k / np.sqrt(count - root_k**2)  # sqrt(k / (n - k)), for a split after k values
    correlation = np.minimum.outer(ratio, ratio) / np.maximum.outer(ratio, ratio)
    return detectable(np.sqrt(count / 4) * np.minimum(ratio, 1 / ratio), correlation, threshold)
