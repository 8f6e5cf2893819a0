"""The intervals, scores and null of the comparison of count curves."""

import math
from dataclasses import dataclass

import numpy as np

from trendscope.core.types import Array
from trendscope.formulas import power
from trendscope.simulation.null import Null, lanes_for, shard_size_for


def intervals_for(length: int, base: int, count: int) -> Array:
    """Two rows: the days before each interval, and its last day. Weeks start on 1, 4, 8, ..."""
    starts = np.unique(np.arange(0, length, base)[:, None] + [0, base // 2])
    bounds = np.hstack([[starts, starts + k * base] for k in range(1, count + 1)])
    return bounds[:, bounds[1] <= length]


def interval_sums(x: Array, intervals: Array) -> Array:
    """Sums over the first axis."""
    running = np.concatenate([np.zeros((1, *x.shape[1:])), x]).cumsum(axis=0)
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


def detectable_excess(intervals: Array, totals: Array, ratios: Array, thresholds: Array) -> float:
    """By what share one curve of the median pair must exceed the other throughout, to be found.

    `totals` are over (interval, pair), in units of the overdispersion's square, and `ratios` are
    those of each pair's exposures.
    """
    signals = np.sqrt(totals * ratios) / (1 + ratios)
    signal = signals[:, np.argsort(signals.max(axis=0))[len(ratios) // 2]]
    if not signal.any():
        return np.inf
    points = power.likeliest(signal, thresholds)
    start, end = intervals[:, points]
    overlap = np.maximum(np.minimum.outer(end, end) - np.maximum.outer(start, start), 0)
    correlation = overlap / np.sqrt(np.outer(end - start, end - start))
    gap = power.detectable(signal[points], correlation, thresholds[points])  # over the pair's mean
    return gap / (1 - gap / 2) if gap < 2 else np.inf


@dataclass(frozen=True, eq=False)
class CountNull(Null):
    observed: Array
    intervals: Array  # those that are tested
    exposure: Array
    pairs: Array | None  # None for all
    corrected: bool

    @property
    def _numbers(self) -> int:
        return len(np.unique(self.intervals)) * len(self.exposure)

    @property
    def shard_size(self) -> int:
        return shard_size_for(self._numbers)

    def draw(self, rng: np.random.Generator) -> Array:
        from trendscope.methods.counts.scan import widest_gaps  # only a simulation pays for numba

        # The days between two neighbouring end points always count together: one normal will do.
        cuts, ends = np.unique(self.intervals, return_inverse=True)
        days = np.r_[0, self.observed.cumsum()][cuts]
        share, lanes = self.exposure.min() / self.exposure, lanes_for(self._numbers)
        spread = np.sqrt(np.diff(days)[:, None] * share).astype(np.float32)
        pairs = self.pairs
        if pairs is None:  # with equal exposures the range covers all pairs, and none are listed
            pairs = np.column_stack(np.triu_indices(len(share) * bool(np.ptp(share)), 1))
        weights = (1 / np.sqrt(share[pairs].sum(axis=1))).astype(np.float32)
        ends = ends.reshape(2, -1)
        widest = np.zeros((self.shard_size // lanes, ends.shape[1], lanes), np.float32)
        running, span = (
            np.zeros((len(cuts), len(share), lanes), np.float32),
            np.zeros((2, lanes), np.float32),
        )
        for part in widest:
            self._fill(rng, cuts, running[1:])
            widest_gaps(running, spread, ends, pairs, weights, span, part)
        psi = widest.swapaxes(1, 2).reshape(self.shard_size, -1) / np.sqrt(
            days[ends[1]] - days[ends[0]]
        )
        a, b = scale_terms(self.intervals, len(self.observed), self.corrected)
        return (a * (self._standardised(psi) - b)).max(axis=1)

    def _fill(self, rng: np.random.Generator, cuts: Array, sums: Array) -> None:
        """The noise from each cut to the next, over the root of its days."""
        rng.standard_normal(dtype=np.float32, out=sums)

    def _standardised(self, psi: Array) -> Array:
        return psi
