"""The four classical statistics of one break in a whole series, and their nulls."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from trendscope.core.types import Array
from trendscope.runner.noise_model import ModelNull
from trendscope.simulation.null import Null, shard_size_for

Test = Literal["alexandersson", "pettitt", "buishand", "von_neumann"]


def curve(x: Array, test: Test) -> Array:
    """For each split of each column, after 1 to n - 1 values. Its largest size dates the break."""
    n = len(x)
    if test == "pettitt":
        from scipy.stats import rankdata

        return np.abs((2 * rankdata(x, axis=0) - n - 1).cumsum(axis=0)[:-1])
    sums = (x - x.mean(axis=0)).cumsum(axis=0)[:-1]
    if test == "buishand":
        return sums / (x.std(axis=0) * np.sqrt(n))
    k = np.arange(1, n)
    return (sums.T**2 * n / (k * (n - k))).T / x.var(axis=0, ddof=1)


def statistic(x: Array, test: Test) -> Array:
    """T0, K, R / sqrt(n), or von Neumann's ratio."""
    if test == "von_neumann":
        return (np.diff(x, axis=0) ** 2).sum(axis=0) / (len(x) * x.var(axis=0))
    own = curve(x, test)
    if test == "buishand":  # the partial sums start and end at 0
        return own.max(axis=0, initial=0) - own.min(axis=0, initial=0)
    return own.max(axis=0)


def sign_of(test: Test) -> int:
    """A break lowers von Neumann's ratio. Draws are stored with the sign that makes it rise."""
    return -1 if test == "von_neumann" else 1


@dataclass(frozen=True, eq=False)
class IndependentNull(Null):
    count: int
    test: Test

    @property
    def shard_size(self) -> int:
        return shard_size_for(4 * self.count)

    def draw(self, rng: np.random.Generator) -> Array:
        return sign_of(self.test) * statistic(
            rng.standard_normal((self.count, self.shard_size)), self.test
        )


@dataclass(frozen=True, eq=False)
class WholeSeriesNull(ModelNull):
    test: Test

    def largest(self, rng: np.random.Generator, draws: int) -> Array:
        (source,), held = self.sources, np.flatnonzero(self.observed)
        noise = source.draw(rng, draws)[held].astype(float)
        # Cosines mirror the noise at its ends, which stills it there if it alternates. One value
        # at an end can make Alexandersson's statistic, so that variance is put back.
        gamma = source.spectrum.autocovariance(len(self.observed) + 1)
        for inward in (held - held[0], held[-1] - held) if gamma[1] < 0 else ():
            lost = gamma[inward + 1] / np.sqrt(-gamma[1]) * source.spread[held]
            noise += np.outer(lost, rng.standard_normal(draws))
        return sign_of(self.test) * statistic(noise, self.test)
