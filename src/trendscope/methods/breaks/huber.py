"""Huber's location (k = 1.5) with the MAD as its scale, in a sliding window."""

import numpy as np

from trendscope.core.compiled import kernel
from trendscope.core.types import Array
from trendscope.formulas.steps import HUBER_K, MAD_TO_SD


def sliding_huber(y: Array, window: int) -> Array:
    """Return two rows, the location and the squared scale, indexed by each window's first sample.

    A window with fewer than two observations gets NaN.
    """
    estimates = np.full((2, len(y) - window + 1), np.nan)
    _slide(np.ascontiguousarray(y, float), np.empty(window + 1), estimates, HUBER_K, MAD_TO_SD)
    return estimates


@kernel
def _bisect(ordered: Array, n: int, value: float) -> int:
    """Return the first index in `ordered[:n]` whose element is not below `value`."""
    low, high = 0, n
    while low < high:
        middle = (low + high) // 2
        if ordered[middle] < value:
            low = middle + 1
        else:
            high = middle
    return low


@kernel
def _slide(y: Array, ordered: Array, estimates: Array, k: float, mad_to_sd: float) -> None:
    """Fill `estimates` for every position of the window.

    The state changes little from one position to the next, so it is updated and not recomputed:

    - `ordered[:n]` holds the window's observations in ascending order.
    - `ordered[low:high]` are those that are not clipped, and `unclipped_sum` is their sum.
    - `ordered[first : first + half]` is the half nearest the median. Its ends give the MAD.

    The location is solved for by Newton's method, which is exact once the clipped set is settled.
    """
    window = len(ordered) - 1
    n = low = high = first = 0
    unclipped_sum = 0.0
    for t in range(len(y)):
        if t >= window and not np.isnan(y[t - window]):  # Remove the oldest value.
            rank = _bisect(ordered, n, y[t - window])
            unclipped_sum -= ordered[rank] if low <= rank < high else 0.0
            low, high = low - (rank < low), high - (rank < high)
            n -= 1
            tail = ordered[rank:]
            for i in range(n - rank):
                tail[i] = tail[i + 1]
        if not np.isnan(y[t]):  # Insert the newest value.
            rank = _bisect(ordered, n, y[t])
            unclipped_sum += y[t] if low <= rank < high else 0.0
            low, high = low + (rank < low), high + (rank < high)
            n += 1
            tail = ordered[rank:]
            for i in range(n - rank - 1, 0, -1):
                tail[i] = tail[i - 1]
            ordered[rank] = y[t]
        if t < window - 1 or n < 2:
            continue

        median = (ordered[(n - 1) // 2] + ordered[n // 2]) / 2
        half = n // 2 + 1
        first = min(first, n - half)
        while first > 0 and median - ordered[first - 1] <= ordered[first + half - 1] - median:
            first -= 1
        while first + half < n and ordered[first + half] - median < median - ordered[first]:
            first += 1
        below, above = median - ordered[first], ordered[first + half - 1] - median
        mad = max(below, above)
        if n % 2 == 0:  # The MAD is then the mean of the two middle distances.
            if below > above:
                mad = (mad + max(abs(median - ordered[first + 1]), above)) / 2
            else:
                mad = (mad + max(below, abs(ordered[first + half - 2] - median))) / 2

        clip = k * mad_to_sd * mad
        location = median
        for _ in range(50 if mad > 0 else 0):
            while low > 0 and ordered[low - 1] >= location - clip:
                low -= 1
                unclipped_sum += ordered[low]
            while high < n and ordered[high] <= location + clip:
                unclipped_sum += ordered[high]
                high += 1
            while low < high and ordered[low] < location - clip:
                unclipped_sum -= ordered[low]
                low += 1
            while high > low and ordered[high - 1] > location + clip:
                high -= 1
                unclipped_sum -= ordered[high]
            previous = location
            location = (unclipped_sum + clip * (n - high - low)) / (high - low)
            if abs(location - previous) <= 1e-12 * clip:
                break
        estimates[0, t - window + 1] = location
        estimates[1, t - window + 1] = (mad_to_sd * mad) ** 2
