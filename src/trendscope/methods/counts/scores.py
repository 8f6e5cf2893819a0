"""The intervals, local statistics and null distribution of the comparison of count curves.

For series i and j with exposures e, and sums over an interval of length L = h T:

    psi = sum(x_i / e_i - x_j / e_j) / (sigma sqrt(sum(x_i + x_j) / (e_i e_j)))
    corrected = a (|psi| - b)
"""

import math
from dataclasses import dataclass

import numpy as np

from trendscope.core.types import Array
from trendscope.formulas import power
from trendscope.simulation.null import Null, lanes_for, shard_size_for


def intervals_for(length: int, base: int, count: int) -> Array:
    """Return the intervals as two rows: the number of days before each, and its last day.

    Their lengths are the first `count` multiples of `base`, and one starts at every half of `base`.
    So weeks start on days 1, 4, 8, 11 and so on.
    """
    starts = np.unique(np.arange(0, length, base)[:, None] + [0, base // 2])
    bounds = np.hstack([[starts, starts + k * base] for k in range(1, count + 1)])
    return bounds[:, bounds[1] <= length]


def interval_sums(x: Array, intervals: Array) -> Array:
    """Return the sum of `x` over each interval, along the first axis."""
    cumulative = np.concatenate([np.zeros((1, *x.shape[1:])), x]).cumsum(axis=0)
    return cumulative[intervals[1]] - cumulative[intervals[0]]


def scale_terms(intervals: Array, length: int, corrected: bool = True) -> tuple[Array, Array]:
    """Return a and b in a (|psi| - b), which make short and long intervals comparable."""
    h = (intervals[1] - intervals[0]) / length
    if not corrected:
        return np.ones_like(h), np.zeros_like(h)
    a = np.sqrt(np.log(math.e / h)) / np.log(np.log(math.e**math.e / h))
    b = np.sqrt(2 * np.log(1 / h))
    return a, b


def scores(first: Array, second: Array, ratio: Array | float = 1.0) -> Array:
    """Return sigma times psi, from two series' interval sums and `ratio` = sqrt(e_i / e_j)."""
    return (first / ratio - second * ratio) / np.sqrt(np.maximum(first + second, 1e-300))


def detectable_excess(intervals: Array, totals: Array, ratios: Array, thresholds: Array) -> float:
    """Return the relative excess of one curve over the other that is detected with 80% power.

    The excess lasts throughout the record, and is that for the median pair. `totals` has the pairs'
    summed counts divided by sigma^2, with shape (interval, pair). `ratios` has each pair's
    e_i / e_j, and `thresholds` the |psi| that each interval must exceed.
    """
    signals = np.sqrt(totals * ratios) / (1 + ratios)
    signal = signals[:, np.argsort(signals.max(axis=0))[len(ratios) // 2]]
    if not signal.any():
        return np.inf
    likeliest = power.most_sensitive_scores(signal, thresholds)
    start, end = intervals[:, likeliest]
    overlap = np.maximum(np.minimum.outer(end, end) - np.maximum.outer(start, start), 0)
    correlation = overlap / np.sqrt(np.outer(end - start, end - start))
    # The difference is a share of the pair's mean, and the excess a share of the lower curve.
    difference = power.detectable(signal[likeliest], correlation, thresholds[likeliest])
    return difference / (1 - difference / 2) if difference < 2 else np.inf


@dataclass(frozen=True, eq=False)
class CountNull(Null):
    """The null distribution of the largest corrected value, for independent days.

    It replaces psi by sum(Z_i / sqrt(e_i) - Z_j / sqrt(e_j)) / sqrt(L (1 / e_i + 1 / e_j)), with
    standard normal Z.
    """

    observed: Array
    intervals: Array  # those that are tested
    exposure: Array
    pairs: Array | None  # None for all
    corrected: bool

    @property
    def _numbers_per_draw(self) -> int:
        return len(np.unique(self.intervals)) * len(self.exposure)

    @property
    def shard_size(self) -> int:
        return shard_size_for(self._numbers_per_draw)

    def draw(self, rng: np.random.Generator) -> Array:
        from trendscope.methods.counts.scan import max_pair_differences  # numba is slow to import

        # The days between two neighbouring end points are always summed together, so one normal
        # stands for each such segment.
        cuts, ends = np.unique(self.intervals, return_inverse=True)
        ends = ends.reshape(2, -1)
        days = np.r_[0, self.observed.cumsum()][cuts]
        variance = self.exposure.min() / self.exposure  # of each series' rate, up to a factor
        segment_sd = np.sqrt(np.diff(days)[:, None] * variance).astype(np.float32)
        pairs = self.pairs
        if pairs is None:  # with equal exposures the range covers all pairs, so none is listed
            pairs = np.column_stack(np.triu_indices(len(variance) if np.ptp(variance) else 0, 1))
        weights = (1 / np.sqrt(variance[pairs].sum(axis=1))).astype(np.float32)
        lanes = lanes_for(self._numbers_per_draw)
        maxima = np.zeros((self.shard_size // lanes, ends.shape[1], lanes), np.float32)
        sums = np.zeros((len(cuts), len(variance), lanes), np.float32)
        extremes = np.zeros((2, lanes), np.float32)
        for block in maxima:
            self._draw_segments(rng, cuts, sums[1:])
            max_pair_differences(sums, segment_sd, ends, pairs, weights, extremes, block)
        lengths = days[ends[1]] - days[ends[0]]
        psi = maxima.swapaxes(1, 2).reshape(self.shard_size, -1) / np.sqrt(lengths)
        a, b = scale_terms(self.intervals, len(self.observed), self.corrected)
        return (a * (self._standardise(psi) - b)).max(axis=1)

    def _draw_segments(self, rng: np.random.Generator, cuts: Array, sums: Array) -> None:
        """Fill `sums` with the noise summed from each cut to the next, divided by sqrt(days)."""
        rng.standard_normal(dtype=np.float32, out=sums)

    def _standardise(self, psi: Array) -> Array:
        """Divide psi by the sigma of the simulated noise, which is 1 here."""
        return psi
