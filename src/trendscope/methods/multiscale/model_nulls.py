"""The null distributions of the multiscale tests under the noise model.

Each class also has the weights and standard errors that are applied to the data, so that the data
and the simulated noise are treated alike.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from trendscope.core.types import Array
from trendscope.methods.multiscale.published_nulls import cached_tiles
from trendscope.methods.multiscale.standard_errors import contrast_standard_errors
from trendscope.methods.multiscale.weights import least_squares_weights
from trendscope.noise.synthesis import draw_correlated, innovation_correlation
from trendscope.runner.noise_model import ModelNull

if TYPE_CHECKING:
    from trendscope.methods.multiscale.scan import Tile

#: Correlations are capped, so that the difference of two identical series has a standard error.
_MAX_CORRELATION = 0.9999


@dataclass(frozen=True, eq=False)
class ModelTrendNull(ModelNull):
    """The null distribution of `trend_test`."""

    grid: Array
    derivative: int

    @cached_property
    def whole_record_weights(self) -> Array:
        return least_squares_weights(self.observed, self.derivative)

    @cached_property
    def standard_errors(self) -> Array:
        """The standard error of each interval's contrast, and last that of the whole record's."""
        return contrast_standard_errors(
            self.sources[0], self.observed, self.grid, self.derivative, self.whole_record_weights
        )

    @cached_property
    def _standardised_tiles(self) -> list["Tile"]:
        tiles = cached_tiles(self.observed, self.grid, self.derivative)
        return [tile.divided_by(self.standard_errors) for tile in tiles]

    def max_statistics(self, rng: np.random.Generator, draws: int) -> Array:
        """Simulate `draws` series of noise, and return the test statistic of each."""
        from trendscope.methods.multiscale.scan import max_corrected  # numba is slow to import

        noise = self.sources[0].draw(rng, draws)
        noise[~self.observed] = 0
        contrast = self.whole_record_weights.astype(np.float32) @ noise
        whole_record = np.abs(contrast) / self.standard_errors[-1]
        return np.maximum(max_corrected(noise, self._standardised_tiles), whole_record)


@dataclass(frozen=True, eq=False)
class ModelComparisonNull(ModelNull):
    """The null distribution of `compare_trends`.

    Each of `sources` models one series minus the mean of all series, in which shared noise cancels.
    """

    grid: Array
    pairs: Array

    @cached_property
    def slope_weights(self) -> Array:
        return least_squares_weights(self.observed, 1)

    @cached_property
    def _series_errors(self) -> Array:
        """Standard errors with shape (interval, series). The last row is the whole-record slope."""
        errors = [
            contrast_standard_errors(
                source, self.observed, self.grid, 0, self.slope_weights, demeaned=True
            )
            for source in self.sources
        ]
        return np.column_stack(errors)

    @cached_property
    def _pair_correlation(self) -> Array:
        return np.minimum(
            innovation_correlation(self.sources)[tuple(self.pairs.T)], _MAX_CORRELATION
        )

    def pair_errors(self, intervals: slice = slice(None)) -> Array:
        """Return the standard errors of the pairs' differences, with shape (pair, interval)."""
        se_i, se_j = (self._series_errors[intervals, series] for series in self.pairs.T)
        return np.sqrt(se_i * se_i + se_j * se_j - 2 * self._pair_correlation * se_i * se_j).T

    def max_statistics(self, rng: np.random.Generator, draws: int) -> Array:
        """Simulate `draws` sets of correlated noise, and return the test statistic of each."""
        from trendscope.methods.multiscale.scan import max_corrected_over_pairs

        noise = draw_correlated(self.sources, rng, draws)
        noise -= noise[self.observed].mean(axis=0)
        noise[~self.observed] = 0
        i, j = self.pairs.T
        slopes = np.tensordot(self.slope_weights, noise, 1)
        slope_z = np.abs(slopes[i] - slopes[j]) / self.pair_errors(slice(-1, None))
        tiles = cached_tiles(self.observed, self.grid, 0)
        interval_maximum = max_corrected_over_pairs(
            noise, tiles, self.pairs, self._series_errors, self._pair_correlation
        )
        return np.maximum(interval_maximum, slope_z.max(axis=0))
