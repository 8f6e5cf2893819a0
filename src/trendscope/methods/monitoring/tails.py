"""The tails of the noise's innovations: normal, or Student's t with unknown degrees of freedom.

Resampling the baseline would not do. Its largest value has an even chance of being exceeded within
a horizon of the same length.
"""

import numpy as np
from scipy.special import gammaln, ndtr, ndtri, softmax, stdtr

from trendscope.core.types import Array

DEGREES = np.array([3, 4, 6, 10, 20])  # of freedom. After these comes the normal distribution.
_PRIOR = np.r_[np.full(len(DEGREES), 0.02), 0.9]
_UNIT_VARIANCE = np.sqrt((DEGREES - 2) / DEGREES)


def posterior(innovations: Array) -> Array:
    """Return the probability of each of `DEGREES`, and last of normal tails."""
    z = innovations[~np.isnan(innovations), None]
    if len(z) < 2 or not z.std():
        return _PRIOR
    z = (z - z.mean()) / z.std()
    constant = gammaln((DEGREES + 1) / 2) - gammaln(DEGREES / 2) - np.log(np.pi * (DEGREES - 2)) / 2
    student = constant - (DEGREES + 1) / 2 * np.log1p(z**2 / (DEGREES - 2))
    normal = -(z**2 + np.log(2 * np.pi)) / 2
    return softmax(np.log(_PRIOR) + np.hstack([student, normal]).sum(axis=0))


def inflation(probabilities: Array, widths: Array, chances: Array) -> Array:
    """Return by what factor the tails widen the limits for a mean of each number of values.

    Such a mean goes far out through one extreme innovation, whose share of the variance is 1 / w.
    """
    sizes = np.geomspace(0.5, 1e4, 80)[:, None]
    tail = np.hstack([stdtr(DEGREES, -sizes / _UNIT_VARIANCE), ndtr(-sizes)]) @ probabilities
    wanted = chances / 2 / widths
    log_size = np.interp(-np.log(wanted), -np.log(np.maximum(tail, 1e-300)), np.log(sizes[:, 0]))
    ratio = np.maximum(np.exp(log_size) / -ndtri(wanted), 1)
    return np.sqrt(1 + (ratio**2 - 1) / widths)


def draw(rng: np.random.Generator, probabilities: Array, draws: int, length: int) -> Array:
    """Return white noise of variance 1 over (draw, sample). Each draw has tails of its own."""
    noise = rng.standard_normal((draws, length), np.float32)
    kinds = rng.choice(len(probabilities), draws, p=probabilities)
    for row in np.flatnonzero(kinds < len(DEGREES)):
        half = int(DEGREES[kinds[row]]) / 2
        noise[row] *= np.sqrt((half - 1) / rng.standard_gamma(half, length, np.float32))
    return noise
