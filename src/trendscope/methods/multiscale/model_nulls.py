"""The multiscale scans under the noise model, for the data and for its draws alike."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from trendscope.core.types import Array
from trendscope.methods.multiscale.deviations import deviations
from trendscope.methods.multiscale.nulls import tiles_of
from trendscope.methods.multiscale.weights import whole_record_weights
from trendscope.noise.synthesis import correlation_of, draw_together
from trendscope.runner.noise_model import ModelNull

if TYPE_CHECKING:
    from trendscope.methods.multiscale.scan import Tile

#: Two series are taken to keep this much noise of their own, so that a copy has a deviation too.
_MOST_CORRELATION = 0.9999


@dataclass(frozen=True, eq=False)
class ModelTrendNull(ModelNull):
    grid: Array
    derivative: int

    @cached_property
    def whole(self) -> Array:
        return whole_record_weights(self.observed, self.derivative)

    @cached_property
    def deviations(self) -> Array:
        """For each point of the grid, and last for the whole record."""
        (source,) = self.sources
        return deviations(source, self.observed, self.grid, self.derivative, self.whole)

    @cached_property
    def _tiles(self) -> list["Tile"]:
        plain = tiles_of(self.observed, self.grid, self.derivative)
        return [tile.over(self.deviations) for tile in plain]

    def largest(self, rng: np.random.Generator, draws: int) -> Array:
        from trendscope.methods.multiscale.scan import largest  # only a simulation pays for numba

        noise = self.sources[0].draw(rng, draws)
        noise[~self.observed] = 0
        whole = np.abs(self.whole.astype(np.float32) @ noise) / self.deviations[-1]
        return np.maximum(largest(noise, self._tiles), whole)


@dataclass(frozen=True, eq=False)
class ModelComparisonNull(ModelNull):
    """The sources are those of each series less the mean of all, in which shared noise cancels."""

    grid: Array
    pairs: Array

    @cached_property
    def whole(self) -> Array:
        return whole_record_weights(self.observed, 1)

    @cached_property
    def _own(self) -> Array:
        """The deviations over (point, series), and last those of the whole record's slope."""
        return np.column_stack(
            [
                deviations(source, self.observed, self.grid, 0, self.whole, demeaned=True)
                for source in self.sources
            ]
        )

    @cached_property
    def _correlation(self) -> Array:
        return np.minimum(correlation_of(self.sources)[tuple(self.pairs.T)], _MOST_CORRELATION)

    def deviations(self, points: slice = slice(None)) -> Array:
        """Over (pair, point)."""
        a, b = (self._own[points, members] for members in self.pairs.T)
        return np.sqrt(a * a + b * b - 2 * self._correlation * a * b).T

    def largest(self, rng: np.random.Generator, draws: int) -> Array:
        from trendscope.methods.multiscale.scan import largest_by_pair

        noise = draw_together(self.sources, rng, draws)
        noise -= noise[self.observed].mean(axis=0)
        noise[~self.observed] = 0
        slopes, (i, j) = np.tensordot(self.whole, noise, 1), self.pairs.T
        whole = (np.abs(slopes[i] - slopes[j]) / self.deviations(slice(-1, None))).max(axis=0)
        tiles = tiles_of(self.observed, self.grid, 0)
        return np.maximum(
            largest_by_pair(noise, tiles, self.pairs, self._own, self._correlation), whole
        )
