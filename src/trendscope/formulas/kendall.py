"""The Mann-Kendall statistic and Sen's slope, computed without forming every pair."""

from typing import NamedTuple

import numpy as np

from trendscope.core.types import Array

MAX_DIRECT_LENGTH = 2500  # up to this many values, the slopes of all pairs are computed directly


class Kendall(NamedTuple):
    s: float  # the number of concordant pairs minus the number of discordant pairs
    variance: float  # of s, for independent values with these ties
    pairs: int
    continuity: float = 0  # what is taken off |s| before it is compared with the normal law

    @property
    def z(self) -> float:
        return np.sign(self.s) * max(abs(self.s) - self.continuity, 0) / np.sqrt(self.variance)


def count_discordant_pairs(values: Array) -> int:
    """Return Q = #{i < j: y_i > y_j}, counted during a merge sort."""
    n = len(values)
    ranks = np.unique(values, return_inverse=True)[1]
    index = np.arange(n)
    count, width = 0, 1
    while width < n:
        # Runs of `width` are sorted. Offsets keep each pair of runs apart from the others.
        pair, on_right = index // (2 * width), index // width % 2 == 1
        keys = ranks + pair * n
        not_above = np.searchsorted(keys[~on_right], keys[on_right], "right")
        count += int(((pair[on_right] + 1) * width - not_above).sum())
        ranks = np.sort(keys) - pair * n
        width *= 2
    return count


def kendall(values: Array) -> Kendall:
    """Return the Mann-Kendall statistic of values without gaps, and its null variance."""
    n = len(values)
    ties = np.unique(values, return_counts=True)[1].astype(float)
    pairs = n * (n - 1) // 2
    s = pairs - (ties * (ties - 1) / 2).sum() - 2 * count_discordant_pairs(values)
    variance = (n * (n - 1) * (2 * n + 5) - (ties * (ties - 1) * (2 * ties + 5)).sum()) / 18
    return Kendall(s, variance, pairs)


def pair_slopes(times: Array, values: Array, ranks: list[int]) -> Array:
    """Return the order statistics with these `ranks`, from 0, of the slopes between all pairs."""
    if len(values) <= MAX_DIRECT_LENGTH:
        i, j = np.triu_indices(len(values), 1)
        return np.partition((values[j] - values[i]) / (times[j] - times[i]), ranks)[ranks]
    # A pair's slope is below b exactly when it is discordant in y - b t. So bisect on b.
    steepest = 2 * np.abs(np.diff(values) / np.diff(times)).max()
    tolerance = 1e-8 * values.std() / np.ptp(times)
    n_below = {-steepest: 0, steepest: len(values) ** 2, 0.0: count_discordant_pairs(values)}
    slopes = []
    for rank in ranks:
        low = max(b for b, count in n_below.items() if count <= rank)
        high = min(b for b, count in n_below.items() if count > rank and b > low)
        while high - low > max(tolerance, 1e-12 * abs(low)):
            middle = (low + high) / 2
            n_below[middle] = count_discordant_pairs(values - middle * times)
            low, high = (middle, high) if n_below[middle] <= rank else (low, middle)
        slopes.append(low)
    return np.array(slopes)
