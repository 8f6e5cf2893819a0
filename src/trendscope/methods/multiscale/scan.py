"""The largest corrected value over a grid, for many draws at once, from cumulative moments.

Within its window a weight is a cubic polynomial in t. So the contrast sum w z follows from the
cumulative sums of z t^k, k = 0..3, at the window's two ends. On a long series the powers of t
would cancel catastrophically. So the grid is cut into tiles that are at most a few hundred
half-widths long, and each tile has a separate time origin and separate cumulative sums.

The columns of the noise, called lanes, are processed side by side so that the loops vectorise.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from trendscope.core.compiled import kernel
from trendscope.core.types import Array
from trendscope.methods.multiscale.grid import scale_correction
from trendscope.methods.multiscale.weights import weight_coefficients

_LANES = 32  # the number of draws whose cumulative sums fit in the processor's cache together


class Tile(NamedTuple):
    """Neighbouring intervals of similar half-width, which share their cumulative sums."""

    origin: float
    cuts: Array  # the numbers of samples after which the cumulative sums are stored
    ends: Array  # for each interval, the positions in `cuts` of its two ends
    cubic: Array  # for each interval, its weight's coefficients in powers of t - origin
    correction: Array  # for each interval, the scale correction
    intervals: Array  # for each interval, its position in the grid

    def divided_by(self, standard_errors: Array) -> "Tile":
        """Return the tile with each interval's weights divided by its standard error."""
        return self._replace(cubic=self.cubic / standard_errors[self.intervals, None])


def tiles_for(observed: Array, grid: Array, derivative: int) -> list[Tile]:
    """Return the tiles of the grid, with weights for these gaps and without untested intervals."""
    coefficients = weight_coefficients(observed, grid, derivative)
    tiles = []
    for tile, s, u in _unweighted_tiles(len(observed), grid.astype(np.int64, copy=False).tobytes()):
        a, b = coefficients[:, tile.intervals]
        if len(tested := np.flatnonzero(~np.isnan(a))):
            # w = a + b x - a x^2 - b x^3, with x = (t - origin) / s + u
            cubic = [
                (a + b * u) * (1 - u * u),
                (b - 2 * a * u - 3 * b * u * u) / s,
                -(a + 3 * b * u) / (s * s),
                -b / (s * s * s),
            ]
            fields = (tile.ends, np.column_stack(cubic), tile.correction, tile.intervals)
            tiles.append(Tile(tile.origin, tile.cuts, *(x.take(tested, axis=0) for x in fields)))
    return tiles


@lru_cache(maxsize=2)
def _unweighted_tiles(length: int, grid_bytes: bytes) -> list[tuple[Tile, Array, Array]]:
    """Return the part of the tiles that does not depend on the gaps.

    Each item is a tile without weights, its half-widths s, and u = (origin - centre) / s.
    Half-widths fall into bands that reach to 256, 8192, and so on by factors of 32. A tile has the
    intervals of one band whose centres lie in a stretch of 8 times that band's largest half-width.
    """
    grid = np.frombuffer(grid_bytes, np.int64).reshape(2, -1)
    band = np.maximum(0, np.ceil(np.log2(grid[1] / 256) / 5)).astype(int)
    tile_number = band * length + grid[0] // (2048 * 32**band)
    order = np.argsort(tile_number, kind="stable")
    tiles = []
    for members in np.split(order, np.flatnonzero(np.diff(tile_number[order])) + 1):
        centre, s = grid[:, members]
        cuts, ends = np.unique(np.clip([centre - s, centre + s], 0, length), return_inverse=True)
        origin = (cuts[0] + cuts[-1]) / 2
        correction = scale_correction(grid[:, members], length)
        tile = Tile(origin, cuts, ends.reshape(2, -1).T.copy(), np.zeros(0), correction, members)
        tiles.append((tile, s.astype(float), (origin - centre) / s))
    return tiles


def max_corrected(
    noise: Array, tiles: list[Tile], n_series: int = 1, pairs: Array | None = None
) -> Array:
    """Return, for each draw, the maximum over the intervals of |value| minus the correction.

    `noise` is float32 with shape (time, series x draws), and is 0 in the gaps. For one series the
    value is its contrast. For several it is the difference between the contrasts of two, and the
    maximum also runs over `pairs`, or over all pairs if that is None.
    """
    lanes = noise.shape[1]
    maxima = np.full(lanes // n_series, -np.inf)
    max_cuts = max(len(tile.cuts) for tile in tiles)
    if n_series == 1 and not lanes % _LANES:
        sums = np.empty((max_cuts, 4 * _LANES))
        for origin, cuts, ends, cubic, correction, _ in tiles:
            _scan_single_series(noise, origin, cuts, ends, cubic, correction, sums, maxima)
        return maxima
    sums, values = np.empty((max_cuts, 4, lanes)), np.empty(lanes)
    extremes = np.empty((2, len(maxima)))
    pairs = np.zeros((0, 2), np.int64) if pairs is None else pairs
    for tile in tiles:
        _accumulate_moments(noise, tile.origin, tile.cuts, sums)
        _scan(sums, tile.ends, tile.cubic, tile.correction, pairs, values, extremes, maxima)
    return maxima


def max_corrected_over_pairs(
    noise: Array, tiles: list[Tile], pairs: Array, standard_errors: Array, correlation: Array
) -> Array:
    """Like `max_corrected`, but divide each pair's difference by its standard error.

    `noise` has shape (time, series, draw), and `standard_errors` has shape (interval, series).
    `correlation` is the correlation of each pair's noise.
    """
    maxima = np.full(noise.shape[2], -np.inf)
    noise = noise.reshape(len(noise), -1)
    sums = np.empty((max(len(tile.cuts) for tile in tiles), 4, noise.shape[1]))
    values = np.empty(noise.shape[1])
    for origin, cuts, ends, cubic, correction, intervals in tiles:
        _accumulate_moments(noise, origin, cuts, sums)
        errors = standard_errors[intervals]
        _scan_pairs(sums, ends, cubic, correction, pairs, errors, correlation, values, maxima)
    return maxima


@kernel
def _accumulate_moments(noise: Array, origin: float, cuts: Array, sums: Array) -> None:
    """Fill `sums`, of shape (cut, k, lane), with the cumulative sums of z (t - origin)^k."""
    lanes = noise.shape[1]
    for cut in range(len(cuts)):
        for power in range(4):
            current, previous = sums[cut, power], sums[cut - 1, power]
            for lane in range(lanes):
                current[lane] = previous[lane] if cut else 0.0
        m0, m1, m2, m3 = sums[cut, 0], sums[cut, 1], sums[cut, 2], sums[cut, 3]
        for row in range(cuts[max(cut - 1, 0)], cuts[cut]):
            z, t = noise[row], row + 1 - origin
            for lane in range(lanes):
                m0[lane] += z[lane]
                m1[lane] += z[lane] * t
                m2[lane] += z[lane] * (t * t)
                m3[lane] += z[lane] * (t * t * t)


@kernel
def _fill_contrasts(left: Array, right: Array, cubic: Array, values: Array) -> None:
    """Fill `values` with each lane's sum w z, from the cumulative sums at an interval's ends."""
    c0, c1, c2, c3 = cubic[0], cubic[1], cubic[2], cubic[3]
    for lane in range(len(values)):
        values[lane] = (
            c0 * (right[0, lane] - left[0, lane])
            + c1 * (right[1, lane] - left[1, lane])
            + c2 * (right[2, lane] - left[2, lane])
            + c3 * (right[3, lane] - left[3, lane])
        )


@kernel
def _scan(
    sums: Array, ends: Array, cubic: Array, correction: Array, pairs: Array, values: Array,
    extremes: Array, maxima: Array,
) -> None:  # fmt: skip
    """Update `maxima` with the corrected values of one tile, for `max_corrected`.

    `values` and `extremes` are work space. Empty `pairs` stands for all pairs.
    """
    draws = len(maxima)
    high, low = extremes[0], extremes[1]
    for interval in range(len(ends)):
        _fill_contrasts(sums[ends[interval, 0]], sums[ends[interval, 1]], cubic[interval], values)
        penalty = correction[interval]
        if len(values) == draws:  # a single series
            for draw in range(draws):
                maxima[draw] = max(maxima[draw], abs(values[draw]) - penalty)
        elif len(pairs):
            for pair in range(len(pairs)):
                first, second = values[pairs[pair, 0] * draws :], values[pairs[pair, 1] * draws :]
                for draw in range(draws):
                    maxima[draw] = max(maxima[draw], abs(first[draw] - second[draw]) - penalty)
        else:  # over all pairs, the largest difference is the range
            for draw in range(draws):
                high[draw] = low[draw] = values[draw]
            for start in range(draws, len(values), draws):
                series = values[start:]
                for draw in range(draws):
                    value = series[draw]
                    high[draw], low[draw] = max(high[draw], value), min(low[draw], value)
            for draw in range(draws):
                maxima[draw] = max(maxima[draw], high[draw] - low[draw] - penalty)


@kernel
def _scan_pairs(
    sums: Array, ends: Array, cubic: Array, correction: Array, pairs: Array, errors: Array,
    correlation: Array, values: Array, maxima: Array,
) -> None:  # fmt: skip
    """Update `maxima` with the corrected values of one tile, for `max_corrected_over_pairs`."""
    draws = len(maxima)
    for interval in range(len(ends)):
        _fill_contrasts(sums[ends[interval, 0]], sums[ends[interval, 1]], cubic[interval], values)
        penalty = correction[interval]
        for pair in range(len(pairs)):
            i, j = pairs[pair, 0], pairs[pair, 1]
            se_i, se_j = errors[interval, i], errors[interval, j]
            scale = 1 / np.sqrt(se_i * se_i + se_j * se_j - 2 * correlation[pair] * se_i * se_j)
            first, second = values[i * draws :], values[j * draws :]
            for draw in range(draws):
                maxima[draw] = max(maxima[draw], abs(first[draw] - second[draw]) * scale - penalty)


@kernel
def _scan_single_series(
    noise: Array, origin: float, cuts: Array, ends: Array, cubic: Array, correction: Array,
    sums: Array, maxima: Array,
) -> None:  # fmt: skip
    """Do the work of `_accumulate_moments` and `_scan` for a single series.

    The draws are taken in blocks whose size is known to the compiler, which is three times as fast.
    """
    n = _LANES
    moments, block_maxima = np.empty(4 * n), np.empty(n)
    for first in range(0, noise.shape[1], n):
        moments[:] = 0
        for cut in range(len(cuts)):
            for row in range(cuts[max(cut - 1, 0)], cuts[cut]):
                z, t = noise[row, first:], row + 1 - origin
                for k in range(n):
                    moments[k] += z[k]
                    moments[n + k] += z[k] * t
                    moments[2 * n + k] += z[k] * (t * t)
                    moments[3 * n + k] += z[k] * (t * t * t)
            for k in range(4 * n):
                sums[cut, k] = moments[k]
        for k in range(n):
            block_maxima[k] = maxima[first + k]
        for i in range(len(ends)):
            left, right = np.uint64(ends[i, 0]), np.uint64(ends[i, 1])
            penalty = correction[i]
            c0, c1, c2, c3 = cubic[i, 0], cubic[i, 1], cubic[i, 2], cubic[i, 3]
            for k in range(n):
                value = (
                    c0 * (sums[right, k] - sums[left, k])
                    + c1 * (sums[right, n + k] - sums[left, n + k])
                    + c2 * (sums[right, 2 * n + k] - sums[left, 2 * n + k])
                    + c3 * (sums[right, 3 * n + k] - sums[left, 3 * n + k])
                )
                corrected = abs(value) - penalty
                block_maxima[k] = corrected if corrected > block_maxima[k] else block_maxima[k]
        for k in range(n):
            maxima[first + k] = block_maxima[k]
