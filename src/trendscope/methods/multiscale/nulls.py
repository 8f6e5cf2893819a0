"""The published nulls of the multiscale tests: the same scan on noise with the same gaps."""

from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from trendscope.core.types import Array
from trendscope.noise.autoregression import AR
from trendscope.noise.long_run import estimate
from trendscope.simulation.null import Null, generator, lanes_for, shard_size_for

if TYPE_CHECKING:
    from trendscope.methods.multiscale.scan import Tile


@dataclass(frozen=True, eq=False)
class TrendNull(Null):
    """Independent standard normals."""

    observed: Array
    grid: Array
    derivative: int

    @property
    def lanes(self) -> int:
        return lanes_for(len(self.observed))

    @property
    def shard_size(self) -> int:
        return shard_size_for(len(self.observed))

    def draw(self, rng: np.random.Generator) -> Array:
        return np.concatenate(
            [self.scan(self.noise(rng)) for _ in range(self.shard_size // self.lanes)]
        )

    def noise(self, rng: np.random.Generator) -> Array:
        return rng.standard_normal((len(self.observed), self.lanes), np.float32)

    def scan(self, noise: Array, series: int = 1, pairs: Array | None = None) -> Array:
        from trendscope.methods.multiscale.scan import largest  # only a simulation pays for numba

        noise[~self.observed] = 0
        return largest(noise, tiles_of(self.observed, self.grid, self.derivative), series, pairs)


def tiles_of(observed: Array, grid: Array, derivative: int) -> list["Tile"]:
    return _tiles(observed.tobytes(), grid.astype(np.int64, copy=False).tobytes(), derivative)


@lru_cache(maxsize=4)
def _tiles(observed: bytes, grid: bytes, derivative: int) -> list["Tile"]:
    from trendscope.methods.multiscale.scan import tiles_for

    return tiles_for(
        np.frombuffer(observed, bool), np.frombuffer(grid, np.int64).reshape(2, -1), derivative
    )


@dataclass(frozen=True, eq=False)
class BootstrapNull(TrendNull):
    """The fitted AR noise, divided by a sigma that is estimated again in every draw."""

    ar: Array
    order: int | str  # a criterion picks it again in every draw
    q: int
    r_bar: int

    @property
    def shard_size(self) -> int:
        return self.lanes

    def noise(self, rng: np.random.Generator) -> Array:
        from trendscope.noise.filtering import gaussian_noise

        noise = gaussian_noise(rng, self.ar, len(self.observed), self.lanes)
        lrv = estimate(_with_gaps(noise, self.observed), self.order, self.q, self.r_bar).lrv
        # A draw with no usable fit counts as a large one, which errs on the safe side.
        return (noise / np.sqrt(np.where(lrv > 0, lrv, 1e-12))).astype(np.float32)


def unbiased(ar: Array, observed: Array, q: int, r_bar: int) -> Array:
    """The AR fit less its bias, as far as it stays stationary (Kilian 1998).

    Short records understate persistence, and the bootstrap would inherit that.
    """
    from trendscope.noise.filtering import gaussian_noise

    if len(observed) > 5000 or not len(ar):  # the bias falls as 1 / T
        return ar
    noise = gaussian_noise(generator(0), ar, len(observed), 256)
    refitted = estimate(_with_gaps(noise, observed), len(ar), q, r_bar)
    bias = (
        np.mean(refitted.ar[refitted.stationary] - ar, axis=0) if refitted.stationary.any() else 0
    )
    candidates = (ar - share * bias for share in np.linspace(1, 0.1, 10))
    return next((a for a in candidates if AR(a, 1).largest_root < 1 - 1 / len(observed)), ar)


def _with_gaps(noise: Array, observed: Array) -> Array:
    return np.ascontiguousarray(np.where(observed, noise.T, np.nan))


@dataclass(frozen=True, eq=False)
class ComparisonNull(TrendNull):
    """Differences between demeaned normals, over sqrt(2)."""

    series: int
    pairs: Array | None  # None for all

    @property
    def lanes(self) -> int:
        return max(4, lanes_for(len(self.observed) * self.series) // 4)

    @property
    def shard_size(self) -> int:
        return shard_size_for(len(self.observed) * self.series)

    def draw(self, rng: np.random.Generator) -> Array:
        parts = []
        for _ in range(self.shard_size // self.lanes):
            noise = rng.standard_normal((len(self.observed), self.series * self.lanes), np.float32)
            noise -= noise[self.observed].mean(axis=0, dtype=float)
            noise *= np.sqrt(0.5)
            parts.append(self.scan(noise, self.series, self.pairs))
        return np.concatenate(parts)
