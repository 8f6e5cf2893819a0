"""The four classical statistics for one break in a whole series, and their null distributions.

See docs/methods/homogeneity_test.md. Data are over (time, ...), and have no gaps.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from trendscope.core.types import Array
from trendscope.runner.noise_model import ModelNull
from trendscope.simulation.null import Null, shard_size_for

Test = Literal["alexandersson", "pettitt", "buishand", "von_neumann"]


def curve(x: Array, test: Test) -> Array:
    """Return the test's curve for a break after k = 1 to n - 1 values, for each column.

    The break is dated at the curve's largest absolute value. Von Neumann's ratio has no curve, and
    uses Alexandersson's.
    """
    n = len(x)
    if test == "pettitt":
        from scipy.stats import rankdata

        return np.abs((2 * rankdata(x, axis=0) - n - 1).cumsum(axis=0)[:-1])
    sums = (x - x.mean(axis=0)).cumsum(axis=0)[:-1]  # S_k
    if test == "buishand":
        return sums / (x.std(axis=0) * np.sqrt(n))
    k = np.arange(1, n)
    return (sums.T**2 * n / (k * (n - k))).T / x.var(axis=0, ddof=1)


def statistic(x: Array, test: Test) -> Array:
    """Return T0, K, R / sqrt(n) or von Neumann's ratio, for each column."""
    if test == "von_neumann":
        return (np.diff(x, axis=0) ** 2).sum(axis=0) / (len(x) * x.var(axis=0))
    by_date = curve(x, test)
    if test == "buishand":  # The partial sums start and end at 0.
        return by_date.max(axis=0, initial=0) - by_date.min(axis=0, initial=0)
    return by_date.max(axis=0)


def sign_of(test: Test) -> int:
    """Return -1 for von Neumann's ratio, which a break lowers, and 1 for the other statistics."""
    return -1 if test == "von_neumann" else 1


def signed_statistic(x: Array, test: Test) -> Array:
    """Return the statistic with the sign that makes a break raise it, as in the null draws."""
    return sign_of(test) * statistic(x, test)


@dataclass(frozen=True, eq=False)
class IndependentNull(Null):
    """The null for `count` independent normal values, as in the published tables."""

    count: int
    test: Test

    @property
    def shard_size(self) -> int:
        return shard_size_for(4 * self.count)

    def draw(self, rng: np.random.Generator) -> Array:
        return signed_statistic(rng.standard_normal((self.count, self.shard_size)), self.test)


@dataclass(frozen=True, eq=False)
class WholeSeriesNull(ModelNull):
    """The null for noise drawn from the noise model, with the record's gaps.

    The noise is a sum of cosines, which mirror it at both ends. If its lag-one autocorrelation is
    negative, that lowers its variance near the ends. One value at an end can decide Alexandersson's
    statistic, so the lost variance is added back.
    """

    test: Test

    def max_statistics(self, rng: np.random.Generator, draws: int) -> Array:
        (source,) = self.sources
        times = np.flatnonzero(self.observed)
        noise = source.draw(rng, draws)[times].astype(float)
        gamma = source.spectrum.autocovariance(len(self.observed) + 1)
        if gamma[1] < 0:
            for distance_from_end in (times - times[0], times[-1] - times):
                lost = gamma[distance_from_end + 1] / np.sqrt(-gamma[1]) * source.spread[times]
                noise += np.outer(lost, rng.standard_normal(draws))
        return signed_statistic(noise, self.test)
