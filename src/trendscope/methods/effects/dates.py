"""The dates at which a change may lie, and scanning them from a coarse grid down to one sample.

A position counts the observed samples, so that gaps need no special case.
"""

from collections.abc import Sequence

import numpy as np

from trendscope.core.types import Array
from trendscope.regression.gls import Regression
from trendscope.regression.sampling import Sampling
from trendscope.regression.scan import Kind, change_columns, scan

#: The fewest observed samples in a segment. With fewer, two outliers would be a segment.
MIN_SEGMENT = 3
#: A longer record is scanned at this many dates, and then more finely around the best.
MAX_DATES = 160
_ZOOM_DATES = 17


class Dates:
    """The columns of changes at any positions, as cosines. Those of a coarse grid are kept."""

    def __init__(self, sampling: Sampling, time: Array) -> None:
        self.sampling, self.time = sampling, time
        self.possible = np.arange(MIN_SEGMENT, len(sampling.rows) - MIN_SEGMENT + 1)
        self.grid = evenly(self.possible, MAX_DATES)
        self._on_grid = self._transform(self.grid)

    def _transform(self, positions: Array) -> Array:
        return self.sampling.cosines(change_columns(self.time, self.sampling.rows[positions]))

    def cosines(self, positions: Array) -> Array:
        index = np.minimum(np.searchsorted(self.grid, positions), len(self.grid) - 1)
        if (self.grid[index] != positions).any():
            return self._transform(positions)
        return self._on_grid[:, np.concatenate([index, len(self.grid) + index])]

    def columns(self, position: int, kind: Kind) -> list[Array]:
        """Return one change's columns over time."""
        step, kink = change_columns(self.time, self.sampling.rows[[position]]).T
        return {"step": [step], "kink": [kink], "both": [step, kink]}[kind]

    def free(self, taken: Sequence[int]) -> Array:
        """Return the positions that leave room for a segment beside each of those taken."""
        return self.possible[(np.abs(self.possible[:, None] - taken) >= MIN_SEGMENT).all(axis=1)]

    def log_factors(self, base: Regression, positions: Array, kinds: Sequence[Kind]) -> Array:
        """Return the log Bayes factors over (kind, position)."""
        tried = np.intersect1d(positions, self.grid, assume_unique=True)
        if len(tried) < _ZOOM_DATES:
            tried = evenly(positions, 2 * _ZOOM_DATES)
        table = scan(base, self.cosines(tried), kinds).log_factors[0]
        if len(tried) == len(positions):
            return table
        # Beside persistent noise a step shows only at its very date, which the grid may miss.
        jump = _largest_jump(base.sampling.samples(base.series[0]), positions)
        around_jump = np.intersect1d(positions, jump + np.arange(-2, 3))
        while len(
            closer := np.setdiff1d(
                np.r_[_around_peaks(positions, tried, table), around_jump], tried
            )
        ):
            more = scan(base, self.cosines(closer), kinds).log_factors[0]
            order = np.argsort(np.r_[tried, closer])
            tried, table = np.r_[tried, closer][order], np.hstack([table, more])[:, order]
        return np.array([np.interp(positions, tried, row) for row in table])


def evenly(positions: Array, most: int) -> Array:
    """Return at most so many of the positions, evenly spread and with both ends."""
    if len(positions) <= most:
        return positions
    return positions[np.linspace(0, len(positions) - 1, most).round().astype(int)]


def _around_peaks(positions: Array, tried: Array, table: Array) -> Array:
    """Return positions between the tried ones on each side of each kind's best."""
    closer, bounds = [], np.r_[positions[0], tried, positions[-1]]
    for peak in np.unique(table.argmax(axis=1)):
        low, high = bounds[peak], bounds[peak + 2]
        closer.append(evenly(positions[(low <= positions) & (positions <= high)], _ZOOM_DATES))
    return np.concatenate(closer)


def _largest_jump(residuals: Array, positions: Array) -> int:
    """Return where the means of the grid steps before and after differ most."""
    sums, reach = np.r_[0, residuals.cumsum()], -(-len(residuals) // MAX_DATES)
    start, stop = np.maximum(positions - reach, 0), np.minimum(positions + reach, len(residuals))
    before, after = positions - start, stop - positions
    jumps = (sums[stop] - sums[positions]) / after - (sums[positions] - sums[start]) / before
    return int(positions[(jumps**2 / (1 / before + 1 / after)).argmax()])
