"""Huber's location (k = 1.5) with the MAD scale, in a window that slides and is kept sorted."""

import numpy as np

from trendscope.core.compiled import kernel
from trendscope.core.types import Array
from trendscope.formulas.steps import HUBER_K, MAD_TO_SD


def sliding_huber(y: Array, window: int) -> Array:
    """Two rows, the location and the squared scale, for each window by its start."""
    found = np.full((2, len(y) - window + 1), np.nan)
    _slide(np.ascontiguousarray(y, float), np.empty(window + 1), found, HUBER_K, MAD_TO_SD)
    return found


@kernel
def _place(held: Array, n: int, value: float) -> int:
    low, high = 0, n
    while low < high:
        middle = (low + high) // 2
        if held[middle] < value:
            low = middle + 1
        else:
            high = middle
    return low


@kernel
def _slide(y: Array, held: Array, found: Array, k: float, mad_to_sd: float) -> None:
    window = len(held) - 1
    # held[:n] is the window in order. held[low:high], with the sum `inner`, are the values that
    # are not clipped, and held[near:] starts the half nearest the median. All move little per step.
    n = low = high = near = 0
    inner = 0.0
    for t in range(len(y)):
        if t >= window and not np.isnan(y[t - window]):
            at = _place(held, n, y[t - window])
            inner -= held[at] if low <= at < high else 0.0
            low, high, n = low - (at < low), high - (at < high), n - 1
            tail = held[at:]
            for i in range(n - at):
                tail[i] = tail[i + 1]
        if not np.isnan(y[t]):
            at = _place(held, n, y[t])
            inner += y[t] if low <= at < high else 0.0
            low, high, n = low + (at < low), high + (at < high), n + 1
            tail = held[at:]
            for i in range(n - at - 1, 0, -1):
                tail[i] = tail[i - 1]
            held[at] = y[t]
        if t < window - 1 or n < 2:
            continue

        median, half = (held[(n - 1) // 2] + held[n // 2]) / 2, n // 2 + 1
        near = min(near, n - half)
        while near > 0 and median - held[near - 1] <= held[near + half - 1] - median:
            near -= 1
        while near + half < n and held[near + half] - median < median - held[near]:
            near += 1
        below, above = median - held[near], held[near + half - 1] - median
        mad = max(below, above)
        if n % 2 == 0:  # the mean of the two middle distances
            if below > above:
                mad = (mad + max(abs(median - held[near + 1]), above)) / 2
            else:
                mad = (mad + max(below, abs(held[near + half - 2] - median))) / 2
        reach, location = k * mad_to_sd * mad, median

        for _ in range(50 if mad > 0 else 0):  # Newton's steps, exact once the clipped set settles
            while low > 0 and held[low - 1] >= location - reach:
                low -= 1
                inner += held[low]
            while high < n and held[high] <= location + reach:
                inner += held[high]
                high += 1
            while low < high and held[low] < location - reach:
                inner -= held[low]
                low += 1
            while high > low and held[high - 1] > location + reach:
                high -= 1
                inner -= held[high]
            before, location = location, (inner + reach * (n - high - low)) / (high - low)
            if abs(location - before) <= 1e-12 * reach:
                break
        found[0, t - window + 1], found[1, t - window + 1] = location, (mad_to_sd * mad) ** 2
