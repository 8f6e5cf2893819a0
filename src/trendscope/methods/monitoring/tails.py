"""The tails of the noise's innovations: normal, or Student's t with unknown degrees of freedom.

Resampling the baseline would not do. Its largest value has an even chance of being exceeded within
a horizon of the same length.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln, logsumexp, ndtr, ndtri, softmax, stdtr

from trendscope.core.options import JsonArray
from trendscope.core.types import Array

DEGREES = np.array([3, 4, 6, 10, 20])  # of freedom. After these comes the normal distribution.
_PRIOR = np.r_[np.full(len(DEGREES), 0.04), 0.8]
_UNIT_VARIANCE = np.sqrt((DEGREES - 2) / DEGREES)
#: The true standard deviation over the sample's. A heavy-tailed sample mostly understates it.
_SCALES = 2 ** np.linspace(-1, 1, 41)


@dataclass(frozen=True)
class Tails:
    """The posterior, with an entry for each of `DEGREES` and a last one for normal tails."""

    probabilities: JsonArray
    scales: JsonArray  # the factor by which the sample's standard deviation is then too small

    @classmethod
    def fit(cls, innovations: Array) -> "Tails":
        z = innovations[~np.isnan(innovations)]
        if len(z) < 2 or not z.std():
            return cls(_PRIOR, np.ones(len(_PRIOR)))
        z = (z - z.mean()) / z.std()
        likelihood = np.array([_log_likelihood(z / s) - len(z) * np.log(s) for s in _SCALES])
        probabilities = softmax(np.log(_PRIOR) + logsumexp(likelihood, axis=0))
        scales = np.exp(np.log(_SCALES) @ softmax(likelihood, axis=0))
        return cls(probabilities, np.maximum(scales / scales[-1], 1))

    def inflation(self, counts: Array, chances: Array) -> Array:
        """Return by what factor the tails widen the limits of charts that sum `counts` innovations.

        Such a chart goes far out through one extreme innovation, which has 1 / count of its
        variance.
        """
        sizes = np.geomspace(0.5, 1e4, 80)
        z = sizes[:, None] / self.scales
        tail = np.c_[stdtr(DEGREES, -z[:, :-1] / _UNIT_VARIANCE), ndtr(-z[:, -1])]
        surprise = -np.log(np.maximum(tail @ self.probabilities, 1e-300))
        wanted = chances / 2 / counts
        size = np.exp(np.interp(-np.log(wanted), surprise, np.log(sizes)))
        ratio = np.maximum(size / -ndtri(wanted), 1)
        return np.sqrt(1 + (ratio**2 - 1) / counts)

    def draw(self, rng: np.random.Generator, draws: int, length: int) -> Array:
        """Return white noise over (draw, sample), in units of the sample's standard deviation."""
        noise = rng.standard_normal((draws, length), np.float32)
        kinds = rng.choice(len(self.probabilities), draws, p=self.probabilities)
        for row in np.flatnonzero(kinds < len(DEGREES)):
            half = int(DEGREES[kinds[row]]) / 2
            variances = (half - 1) / rng.standard_gamma(half, length, np.float32)
            noise[row] *= self.scales[kinds[row]] * np.sqrt(variances)
        return noise


def _log_likelihood(z: Array) -> Array:
    """Return the log likelihood of the sample under each distribution with variance 1."""
    constant = gammaln((DEGREES + 1) / 2) - gammaln(DEGREES / 2) - np.log(np.pi * (DEGREES - 2)) / 2
    student = constant - (DEGREES + 1) / 2 * np.log1p(z[:, None] ** 2 / (DEGREES - 2))
    return np.r_[student.sum(axis=0), -np.sum(z**2 + np.log(2 * np.pi)) / 2]
