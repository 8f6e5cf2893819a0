"""The breaks at which a station is adjusted: the significant ones, and other probable ones."""

from typing import NamedTuple

import numpy as np

from trendscope.core.types import Array

#: A break that is not significant is used if it is more probable than not. Below that, adjusting
#: for it would more often put an error in than take one out.
MIN_PROBABILITY = 0.5


class ListedBreak(NamedTuple):
    """A break and its posterior. All dates are time steps."""

    date: int
    significant: bool
    probability: float  # of a break within the search radius
    earliest: int  # the credible interval of its date, given that there is such a break
    latest: int


def list_breaks(
    sampled: list[list[int]],
    significant: list[int],
    observed: Array,
    radius: int,
    shortest: int,
    confidence: float,
) -> list[ListedBreak]:
    """Return one station's significant breaks and its other probable ones, in order of time.

    `sampled` has the station's break dates in each sweep. A break's probability is the fraction of
    sweeps that have one within `radius`. Each sampled date counts for one listed break only. A
    probable break leaves at least `shortest` of the `observed` values on each side.
    """
    unused = [list(dates) for dates in sampled]

    def take_nearest(centre: int) -> list[int]:
        """Remove and return each sweep's nearest date, if it lies within the radius."""
        taken = []
        for dates in filter(None, unused):
            nearest = min(dates, key=lambda date: abs(date - centre))
            if abs(nearest - centre) <= radius:
                dates.remove(nearest)
                taken.append(nearest)
        return taken

    listed = [
        ListedBreak(date, True, len(take_nearest(date)) / len(sampled), date, date)
        for date in significant
    ]
    times = np.flatnonzero(observed)
    tail = (1 - confidence) / 2
    while True:
        probability = _probability_within(unused, radius, len(observed))
        if probability.max() <= MIN_PROBABILITY:
            return sorted(listed)
        dates = take_nearest(int(probability.argmax()))
        earliest, median, latest = np.quantile(dates, [tail, 0.5, 1 - tail], method="inverted_cdf")
        position = np.searchsorted(times, median)  # a break in a gap is dated by the next value
        bounds = np.searchsorted(times, [0, *(other.date for other in listed), len(observed)])
        if np.abs(bounds - position).min() >= shortest:
            date = int(times[position])
            interval = int(earliest), max(int(latest), date)
            listed.append(ListedBreak(date, False, len(dates) / len(sampled), *interval))


def _probability_within(sampled: list[list[int]], radius: int, length: int) -> Array:
    """For each time step, the fraction of sweeps that have a break within `radius` of it."""
    count = np.zeros(length)
    for dates in filter(None, sampled):
        is_near = np.zeros(length, bool)
        for date in dates:
            is_near[max(0, date - radius) : date + radius + 1] = True
        count += is_near
    return count / len(sampled)
