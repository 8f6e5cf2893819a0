"""The null distributions of the multiscale tests under the published rule.

Each applies the test's scan to simulated noise that has the same gaps as the data.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from trendscope.core.types import Array
from trendscope.noise.autoregression import AR
from trendscope.noise.long_run import estimate_by_row
from trendscope.simulation.null import Null, lanes_for, seeded_generator, shard_size_for

if TYPE_CHECKING:
    from trendscope.methods.multiscale.scan import Tile

#: The bias of an AR fit falls as 1 / T, so it is not corrected on a longer series than this.
_MAX_LENGTH_WITH_BIAS = 5000


@dataclass(frozen=True, eq=False)
class TrendNull(Null):
    """The null distribution of `trend_test`, from independent standard normals."""

    observed: Array
    grid: Array
    derivative: int

    @property
    def lanes(self) -> int:
        """The number of draws that are computed side by side."""
        return lanes_for(len(self.observed))

    @property
    def shard_size(self) -> int:
        return shard_size_for(len(self.observed))

    def draw(self, rng: np.random.Generator) -> Array:
        blocks = self.shard_size // self.lanes
        return np.concatenate([self.scan(self.draw_noise(rng)) for _ in range(blocks)])

    def draw_noise(self, rng: np.random.Generator) -> Array:
        return rng.standard_normal((len(self.observed), self.lanes), np.float32)

    def scan(self, noise: Array, n_series: int = 1, pairs: Array | None = None) -> Array:
        """Set the noise to 0 in the data's gaps, and return the test statistic of each draw."""
        from trendscope.methods.multiscale.scan import max_corrected  # numba is slow to import

        noise[~self.observed] = 0
        tiles = cached_tiles(self.observed, self.grid, self.derivative)
        return max_corrected(noise, tiles, n_series, pairs)


def cached_tiles(observed: Array, grid: Array, derivative: int) -> list["Tile"]:
    """Return `scan.tiles_for` of the same arguments, through a cache that is keyed on bytes."""
    return _tiles(observed.tobytes(), grid.astype(np.int64, copy=False).tobytes(), derivative)


@lru_cache(maxsize=4)
def _tiles(observed: bytes, grid_bytes: bytes, derivative: int) -> list["Tile"]:
    from trendscope.methods.multiscale.scan import tiles_for

    grid = np.frombuffer(grid_bytes, np.int64).reshape(2, -1)
    return tiles_for(np.frombuffer(observed, bool), grid, derivative)


@dataclass(frozen=True, eq=False)
class BootstrapNull(TrendNull):
    """The parametric bootstrap: AR noise, divided by a sigma that is re-estimated in each draw."""

    ar: Array
    order: int | str  # a criterion selects the order again in every draw
    q: int
    r_bar: int

    @property
    def shard_size(self) -> int:
        return self.lanes

    def draw_noise(self, rng: np.random.Generator) -> Array:
        from trendscope.noise.filtering import gaussian_noise

        noise = gaussian_noise(rng, self.ar, len(self.observed), self.lanes)
        lrv = estimate_by_row(_with_gaps(noise, self.observed), self.order, self.q, self.r_bar).lrv
        # A draw with no usable fit gets a very large statistic, which is conservative.
        return (noise / np.sqrt(np.where(lrv > 0, lrv, 1e-12))).astype(np.float32)


def bias_corrected_ar(ar: Array, observed: Array, q: int, r_bar: int) -> Array:
    """Return the AR coefficients minus their simulated bias (Kilian 1998).

    Short records understate persistence, and the bootstrap would inherit that. The correction is
    shrunk in steps of a tenth until the model is stationary, and is dropped if it never is.
    """
    from trendscope.noise.filtering import gaussian_noise

    if len(observed) > _MAX_LENGTH_WITH_BIAS or not len(ar):
        return ar
    noise = gaussian_noise(seeded_generator(0), ar, len(observed), 256)
    refitted = estimate_by_row(_with_gaps(noise, observed), len(ar), q, r_bar)
    estimates = refitted.ar[refitted.stationary]
    bias = np.mean(estimates - ar, axis=0) if len(estimates) else 0
    for share in np.linspace(1, 0.1, 10):
        corrected = ar - share * bias
        if AR(corrected, 1).largest_root < 1 - 1 / len(observed):
            return corrected
    return ar


def _with_gaps(noise: Array, observed: Array) -> Array:
    """Return the noise with shape (draw, time), and NaN in the data's gaps."""
    return np.ascontiguousarray(np.where(observed, noise.T, np.nan))


@dataclass(frozen=True, eq=False)
class ComparisonNull(TrendNull):
    """The null distribution of `compare_trends`: differences of demeaned normals, over sqrt(2)."""

    n_series: int
    pairs: Array | None  # None for all

    @property
    def lanes(self) -> int:
        return max(4, lanes_for(len(self.observed) * self.n_series) // 4)

    @property
    def shard_size(self) -> int:
        return shard_size_for(len(self.observed) * self.n_series)

    def draw(self, rng: np.random.Generator) -> Array:
        shape = len(self.observed), self.n_series * self.lanes
        statistics = []
        for _ in range(self.shard_size // self.lanes):
            noise = rng.standard_normal(shape, np.float32)
            noise -= noise[self.observed].mean(axis=0, dtype=float)
            noise *= np.sqrt(0.5)
            statistics.append(self.scan(noise, self.n_series, self.pairs))
        return np.concatenate(statistics)
