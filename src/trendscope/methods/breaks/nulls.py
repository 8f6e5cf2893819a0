"""Null distributions of the largest SNHT score at one window, simulated with the record's gaps.

The compiled loops are imported where they are used, so that only a simulation loads numba.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from trendscope.core.types import Array
from trendscope.methods.breaks.contrasts import ContrastVariance, window_counts, window_statistics
from trendscope.noise.autoregression import AR
from trendscope.noise.cosines import spectral_window
from trendscope.runner.noise_model import ModelNull
from trendscope.simulation.null import Null, lanes_for, shard_size_for


@dataclass(frozen=True, eq=False)
class SnhtNull(Null):
    """The null for Gaussian noise with the autoregressive coefficients `ar`.

    If `ar` is None, the noise is independent and the score uses the windows' pooled variance.
    """

    observed: Array
    window: int
    ar: Array | None

    @property
    def shard_size(self) -> int:
        return min(256, shard_size_for(len(self.observed)))

    def draw(self, rng: np.random.Generator) -> Array:
        from trendscope.methods.breaks.scan import update_max_scores
        from trendscope.noise.filtering import gaussian_noise

        lanes = lanes_for(len(self.observed))
        ar = np.zeros(0) if self.ar is None else self.ar
        count, variance = _counts_and_variances(self)
        maxima = np.zeros((self.shard_size // lanes, lanes))
        for row in maxima:
            noise = gaussian_noise(rng, ar, len(self.observed), lanes)
            noise[~self.observed] = 0
            update_max_scores(noise, self.window, count, variance, np.zeros((4, lanes)), row)
        return maxima.ravel()


@lru_cache(maxsize=4)
def _counts_and_variances(null: SnhtNull) -> tuple[Array, Array]:
    """Return the window counts and the contrasts' variances, which are empty if `ar` is None."""
    if null.ar is None:
        return window_counts(null.observed, null.window), np.zeros(0)
    variance = ContrastVariance(null.observed, null.window)
    return variance.count, variance.under(AR(null.ar, 1))


@dataclass(frozen=True, eq=False)
class RobustSnhtNull(Null):
    """The null for independent Gaussian noise, scored with Huber's location and the MAD."""

    observed: Array
    window: int

    @property
    def shard_size(self) -> int:
        return 16

    def draw(self, rng: np.random.Generator) -> Array:
        """Score all draws as one long series, and drop the scores whose windows span two draws."""
        noise = rng.standard_normal((self.shard_size, len(self.observed)))
        noise[:, ~self.observed] = np.nan
        stats = window_statistics(noise.ravel(), self.window, robust=True)
        score = stats.effective_count * stats.contrast**2 / stats.pooled_variance
        return np.nanmax(score.reshape(noise.shape)[:, self.window : -self.window], axis=1)


@dataclass(frozen=True, eq=False)
class ModelSnhtNull(ModelNull):
    """The null for noise drawn from the posterior of the noise model."""

    window: int

    @cached_property
    def variance(self) -> Array:
        """The posterior mean of each contrast's variance."""
        (source,) = self.sources
        return ContrastVariance(self.observed, self.window, source.spread).under(source.spectrum)

    @cached_property
    def shares(self) -> Array:
        """The weight of each frequency bin in a mid-record contrast, scaled to variance 1."""
        (source,) = self.sources
        offset = np.arange(source.noise.length) - source.noise.length // 2
        shares = spectral_window(np.sign(offset) * (np.abs(offset) <= self.window))
        return shares / (shares @ source.spectrum.mean)

    @cached_property
    def _count(self) -> Array:
        return window_counts(self.observed, self.window)

    def max_statistics(self, rng: np.random.Generator, draws: int) -> Array:
        from trendscope.methods.breaks.scan import update_max_scores

        noise = self.sources[0].draw(rng, draws).astype(float)
        noise[~self.observed] = 0
        sums, maxima = np.zeros((4, draws)), np.zeros(draws)
        update_max_scores(noise, self.window, self._count, self.variance, sums, maxima)
        return maxima
