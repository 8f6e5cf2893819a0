"""From a series with gaps and unequal errors to cosines, which are nearly independent."""

from functools import cached_property

import numpy as np

from trendscope.core.types import Array
from trendscope.noise.cosines import MAX_MODELLED, from_cosines, to_cosines

#: A record up to this long has all its cosines modelled. A longer one leaves enough of them beyond
#: the MAX_MODELLED slowest to measure their variance.
LONGEST_MODELLED_WHOLE = 320
_FILL_REACH = 4  # Observed values on each side of a gap.


def modelled_count(length: int) -> int:
    return length if length <= LONGEST_MODELLED_WHOLE else MAX_MODELLED


class Sampling:
    """Which samples of a time axis were observed, and how precisely.

    The data and every column of the design go through the same linear map, so the regression
    still holds after it.
    """

    def __init__(
        self, observed: Array, errors: Array | None = None, independent: bool = False
    ) -> None:
        self.rows = np.flatnonzero(observed)
        self.errors = np.ones(len(self.rows)) if errors is None else errors[self.rows]
        self.independent = independent
        # Independent noise has no order, so its gaps can simply be left out.
        self.positions = np.arange(len(self.rows)) if independent else self.rows - self.rows[0]
        self.length = int(self.positions[-1]) + 1
        self.modelled = self.length if independent else modelled_count(self.length)

    def cosines(self, columns: Array) -> Array:
        """Transform columns that are over the whole time axis."""
        scaled = columns[self.rows] / self.errors[:, None]
        if self.independent:
            return scaled
        return to_cosines(self._fill(scaled) if len(scaled) < self.length else scaled)

    def samples(self, cosines: Array) -> Array:
        """Transform back, to the observed samples in units of their errors."""
        return cosines if self.independent else from_cosines(cosines)[self.positions]

    def _fill(self, values: Array) -> Array:
        """Fill each gap with the mean of the observed values around it.

        Interpolating between the two neighbours would count those twice in the fast cosines.
        """
        missing = np.delete(np.arange(self.length), self.positions)
        after = np.searchsorted(self.positions, missing)
        reach = np.minimum(_FILL_REACH, np.minimum(after, len(values) - after))
        filled = np.empty((self.length, values.shape[1]))
        filled[self.positions] = values
        sums = np.vstack([np.zeros(values.shape[1]), values.cumsum(axis=0)])
        filled[missing] = (sums[after + reach] - sums[after - reach]) / (2 * reach[:, None])
        return filled

    @cached_property
    def gap_columns(self) -> Array:
        """The cosines of a column for each missing sample, which makes its value irrelevant.

        In a long record a column stands for a stretch as long as the fastest modelled cosine
        resolves, if most of that is missing. Shorter gaps barely touch the modelled cosines.
        """
        missing = np.ones(self.length, bool)
        missing[self.positions] = False
        if not missing.any():
            return np.zeros((self.length, 0))
        stretch = np.arange(self.length) * self.modelled // self.length
        empty = np.flatnonzero(np.bincount(stretch, missing) > np.bincount(stretch) / 2)
        return to_cosines(1.0 * ((stretch[:, None] == empty) & missing[:, None]))
