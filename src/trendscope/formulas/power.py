"""The size of a change that a test would find four times in five, with the noise as estimated."""

from functools import cache
from statistics import NormalDist

import numpy as np

from trendscope.core.types import Array

POWER = 0.8
Z_POWER = NormalDist().inv_cdf(POWER)
MOST_SCORES = 32


@cache
def _normals() -> Array:
    half = np.random.default_rng(0).standard_normal((500, MOST_SCORES))
    return np.r_[half, -half]


def likeliest(signal: Array, thresholds: Array) -> Array:
    """The scores most likely to show a change. Neighbours are alike, so they are thinned."""
    ease = np.nan_to_num(np.abs(signal) / np.maximum(thresholds, 1e-9))
    near_best = np.flatnonzero(ease >= 0.7 * ease.max())
    spread = near_best[np.linspace(0, len(near_best) - 1, MOST_SCORES - 1).astype(int)]
    return np.unique(np.r_[ease.argmax(), spread])


def detectable(signal: Array, covariance: Array, thresholds: Array | float) -> float:
    """For normal scores whose means are the size times `signal`, one of which must pass."""
    values, vectors = np.linalg.eigh(covariance)
    root = vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T
    noise = _normals()[:, : len(signal)] @ root * np.sign(signal)
    needed = (thresholds - noise) / np.maximum(np.abs(signal), 1e-300)
    return float(np.quantile(needed.min(axis=1), POWER))


def detectable_step(count: int, threshold: float) -> float:
    """In standard deviations, for the best split of `count` values with a step in the middle."""
    share = 0.5 + np.linspace(-0.6, 0.6, MOST_SCORES - 1) ** 3 * 1.5
    odds = np.sqrt(np.clip(np.rint(share * count), 1, count - 1))
    odds = odds / np.sqrt(count - odds**2)
    correlation = np.minimum.outer(odds, odds) / np.maximum.outer(odds, odds)
    return detectable(np.sqrt(count / 4) * np.minimum(odds, 1 / odds), correlation, threshold)
