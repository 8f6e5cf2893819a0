"""The largest SNHT score on simulated noise with the record's own gaps."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from trendscope.core.types import Array
from trendscope.methods.breaks.contrasts import ContrastVariance, counts, windows
from trendscope.noise.autoregression import AR
from trendscope.noise.cosines import binned_squared_cosines
from trendscope.runner.noise_model import ModelNull
from trendscope.simulation.null import Null, lanes_for, shard_size_for


@dataclass(frozen=True, eq=False)
class SnhtNull(Null):
    observed: Array
    window: int
    #: The AR coefficients, or None for the independent score, which measures its own variance.
    ar: Array | None

    @property
    def shard_size(self) -> int:
        return min(256, shard_size_for(len(self.observed)))

    def draw(self, rng: np.random.Generator) -> Array:
        from trendscope.methods.breaks.scan import (
            largest_scores,  # only a simulation pays for numba
        )
        from trendscope.noise.filtering import gaussian_noise

        lanes, ar = lanes_for(len(self.observed)), np.zeros(0) if self.ar is None else self.ar
        best = np.zeros((self.shard_size // lanes, lanes))
        for row in best:
            noise = gaussian_noise(rng, ar, len(self.observed), lanes)
            noise[~self.observed] = 0
            largest_scores(noise, self.window, *_variances(self), np.zeros((4, lanes)), row)
        return best.ravel()


@lru_cache(maxsize=4)
def _variances(null: SnhtNull) -> tuple[Array, Array]:
    if null.ar is None:
        return counts(null.observed, null.window), np.zeros(0)
    variance = ContrastVariance(null.observed, null.window)
    return variance.count, variance.under(AR(null.ar, 1))


@dataclass(frozen=True, eq=False)
class RobustSnhtNull(Null):
    """The independent score with Huber's location and the MAD, on normal noise."""

    observed: Array
    window: int

    @property
    def shard_size(self) -> int:
        return 16

    def draw(self, rng: np.random.Generator) -> Array:
        # The rows are laid end to end, and the scores whose windows span two of them are dropped.
        noise = np.where(
            self.observed, rng.standard_normal((self.shard_size, len(self.observed))), np.nan
        )
        found = windows(noise.ravel(), self.window, robust=True)
        score = (found.effective_count * found.contrast**2 / found.pooled_variance).reshape(
            noise.shape
        )
        return np.nanmax(score[:, self.window : -self.window], axis=1)


@dataclass(frozen=True, eq=False)
class ModelSnhtNull(ModelNull):
    window: int

    @cached_property
    def variance(self) -> Array:
        """The expected variance of each contrast."""
        (source,) = self.sources
        return ContrastVariance(self.observed, self.window, source.spread).under(source.spectrum)

    @cached_property
    def shares(self) -> Array:
        """Those of a contrast in the middle of the record, with a variance of 1."""
        (source,) = self.sources
        offset = np.arange(source.noise.length) - source.noise.length // 2
        shares = binned_squared_cosines(np.sign(offset) * (np.abs(offset) <= self.window))
        return shares / (shares @ source.spectrum.mean)

    @cached_property
    def _count(self) -> Array:
        return counts(self.observed, self.window)

    def largest(self, rng: np.random.Generator, draws: int) -> Array:
        from trendscope.methods.breaks.scan import largest_scores

        noise, best = self.sources[0].draw(rng, draws).astype(float), np.zeros(draws)
        noise[~self.observed] = 0
        largest_scores(noise, self.window, self._count, self.variance, np.zeros((4, draws)), best)
        return best
