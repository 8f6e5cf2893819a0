"""Slow instruments, which hold each reading for several samples."""

from typing import NamedTuple

import numpy as np

from trendscope.core.types import Array

_FEWEST_READINGS = 20
_REGULAR_SHARE = 0.8  # of the intervals between new readings, for an instrument to count as slow


class Readings(NamedTuple):
    """The samples at which a variable has a new reading.

    An analyser that holds its value for five samples, or leaves four empty, has a stride of 5.
    """

    first: int
    stride: int

    @classmethod
    def of(cls, y: Array) -> "Readings":
        times = np.flatnonzero(~np.isnan(y))
        new = times[np.r_[True, np.diff(y[times]) != 0]]
        intervals = np.diff(new)
        if len(new) > _FEWEST_READINGS:
            stride = int(np.bincount(intervals).argmax())
            if stride > 1 and np.mean(intervals == stride) >= _REGULAR_SHARE:
                phase = np.bincount(new % stride).argmax()
                return cls(int(times[0] + (phase - times[0]) % stride), stride)
        return cls(int(times[0]), 1)

    def take(self, y: Array) -> Array:
        """Return the latest value of each stride, which suits an instrument whose phase slips."""
        times = np.arange(len(y))
        latest = np.maximum.accumulate(np.where(np.isnan(y), 0, times))
        return np.where(times - latest < self.stride, y[latest], np.nan)[self.first :: self.stride]

    def latest(self, times: Array) -> Array:
        """Return the time of the reading that is held at each of these times."""
        return times - (times - self.first) % self.stride
