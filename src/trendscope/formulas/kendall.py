"""Kendall's count of pairs in order, and Sen's slope, without forming every pair."""

from typing import NamedTuple

import numpy as np

from trendscope.core.types import Array

_ALL_PAIRS_UP_TO = 2500  # values


class Kendall(NamedTuple):
    s: float  # pairs in rising order, less those in falling order
    variance: float  # of s, for independent values with these ties
    pairs: int

    @property
    def z(self) -> float:
        return self.s / np.sqrt(self.variance)


def falling_pairs(values: Array) -> int:
    """Q = #{i < j: y_i > y_j}, counted during a merge sort."""
    n = len(values)
    ranks, place = np.unique(values, return_inverse=True)[1], np.arange(n)
    count, width = 0, 1
    while width < n:
        # Runs of `width` are sorted. Offsets keep each pair of runs apart from the others.
        pair, on_right = place // (2 * width), place // width % 2 == 1
        keys = ranks + pair * n
        not_above = np.searchsorted(keys[~on_right], keys[on_right], "right")
        count += int(((pair[on_right] + 1) * width - not_above).sum())
        ranks, width = np.sort(keys) - pair * n, 2 * width
    return count


def kendall(values: Array) -> Kendall:
    n = len(values)
    ties = np.unique(values, return_counts=True)[1].astype(float)
    pairs = n * (n - 1) // 2
    s = pairs - (ties * (ties - 1) / 2).sum() - 2 * falling_pairs(values)
    variance = (n * (n - 1) * (2 * n + 5) - (ties * (ties - 1) * (2 * ties + 5)).sum()) / 18
    return Kendall(s, variance, pairs)


def pair_slopes(times: Array, values: Array, ranks: list[int]) -> Array:
    """The slopes with these ranks, from 0, among those of all pairs of samples."""
    if len(values) <= _ALL_PAIRS_UP_TO:
        i, j = np.triu_indices(len(values), 1)
        return np.partition((values[j] - values[i]) / (times[j] - times[i]), ranks)[ranks]
    # A pair's slope is below b exactly when the pair falls in y - b t. So bisect on b.
    steepest = 2 * np.abs(np.diff(values) / np.diff(times)).max()
    tolerance = 1e-8 * values.std() / np.ptp(times)
    below = {-steepest: 0, steepest: len(values) ** 2, 0.0: falling_pairs(values)}
    found = []
    for rank in ranks:
        low = max(b for b, count in below.items() if count <= rank)
        high = min(b for b, count in below.items() if count > rank and b > low)
        while high - low > max(tolerance, 1e-12 * abs(low)):
            middle = (low + high) / 2
            below[middle] = falling_pairs(values - middle * times)
            low, high = (middle, high) if below[middle] <= rank else (low, middle)
        found.append(low)
    return np.array(found)
