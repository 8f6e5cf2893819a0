"""The intervals, scores and null of the comparison of count curves."""

import math
from dataclasses import dataclass

import numpy as np

from trendscope.core.types import Array
from trendscope.simulation.null import Null, lanes_for, shard_size_for


def intervals_for(length: int, base: int, count: int) -> Array:
    """Two rows: the days before each interval, and its last day. Weeks start on 1, 4, 8, ..."""
    starts = np.unique(np.arange(0, length, base)[:, None] + [0, base // 2])
    bounds = np.hstack([[starts, starts + k * base] for k in range(1, count + 1)])
    return bounds[:, bounds[1] <= length]


def interval_sums(x: Array, intervals: Array) -> Array:
    """Sums over the first axis."""
    running = np.concatenate([np.zeros((1, *x.shape[1:]), x.dtype), x]).cumsum(
        axis=0, dtype=np.result_type(x, np.float32)
    )
    return running[intervals[1]] - running[intervals[0]]


def scale_terms(intervals: Array, length: int, corrected: bool = True) -> tuple[Array, Array]:
    """a and b in a (|psi| - b), which put short and long intervals on one footing."""
    h = (intervals[1] - intervals[0]) / length
    if not corrected:
        return np.ones_like(h), np.zeros_like(h)
    return np.sqrt(np.log(math.e / h)) / np.log(np.log(math.e**math.e / h)), np.sqrt(
        2 * np.log(1 / h)
    )


def scores(first: Array, second: Array, ratio: Array | float = 1.0) -> Array:
    """sigma psi, from two series' interval sums and the root of the ratio of their exposures."""
    return (first / ratio - second * ratio) / np.sqrt(np.maximum(first + second, 1e-300))


@dataclass(frozen=True, eq=False)
class CountNull(Null):
    observed: Array
    intervals: Array  # those that are tested
    exposure: Array
    pairs: Array | None  # None for all
    corrected: bool

    @property
    def _numbers(self) -> int:
        return self.intervals.shape[1] * len(self.exposure)

    @property
    def shard_size(self) -> int:
        return shard_size_for(self._numbers)

    def draw(self, rng: np.random.Generator) -> Array:
        # The days between two neighbouring end points always count together: one normal will do.
        cuts, ends = np.unique(self.intervals, return_inverse=True)
        days = np.diff(np.r_[0, self.observed.cumsum()][cuts])
        lanes = lanes_for(self._numbers)
        shape = (len(days), len(self.exposure), lanes)
        spread = np.sqrt(days, dtype=np.float32)[:, None, None]
        return np.concatenate(
            [
                self.largest(
                    interval_sums(
                        rng.standard_normal(shape, np.float32) * spread, ends.reshape(2, -1)
                    )
                )
                for _ in range(self.shard_size // lanes)
            ]
        )

    def largest(self, sums: Array) -> Array:
        """Each draw's statistic, from sums of normals over (interval, series, draw)."""
        n, share = len(self.exposure), (self.exposure.min() / self.exposure).astype(np.float32)
        if self.pairs is None and (share == 1).all():
            widest = (sums.max(axis=1) - sums.min(axis=1)) / np.sqrt(
                2
            )  # the range covers all pairs
        else:
            pairs = np.column_stack(np.triu_indices(n, 1)) if self.pairs is None else self.pairs
            rates, widest = sums * np.sqrt(share)[:, None], np.zeros_like(sums[:, 0])
            for i in np.unique(pairs[:, 0]):
                j = pairs[pairs[:, 0] == i, 1]
                gaps = np.abs(rates[:, j] - rates[:, [i]]) / np.sqrt(share[i] + share[j])[:, None]
                widest = np.maximum(widest, gaps.max(axis=1))
        days = interval_sums(self.observed.astype(float), self.intervals)
        a, b = scale_terms(self.intervals, len(self.observed), self.corrected)
        return (a * (widest.T / np.sqrt(days) - b)).max(axis=1)
