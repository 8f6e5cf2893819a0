"""The largest corrected value over a grid, for many draws at once, from running moments.

A weight is a cubic in t on its window, so sum w z follows from the running sums of z t^k, k = 0..3,
at the window's two ends. Powers of t would cancel badly on a long series. So the grid is cut into
tiles a few hundred half-widths long at most, and each has its own origin and running sums.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from trendscope.core.compiled import kernel
from trendscope.core.types import Array
from trendscope.methods.multiscale.grid import scale_correction
from trendscope.methods.multiscale.weights import weight_terms

_LANES = 32  # draws whose running sums stay in the cache together


class Tile(NamedTuple):
    origin: float
    cuts: Array  # the numbers of samples after which the running sums are kept
    ends: Array  # for each point, the two cuts that bound its window
    cubic: Array  # for each point, its weight's coefficients in powers of t - origin
    correction: Array
    points: Array  # their places in the grid

    def over(self, deviations: Array) -> "Tile":
        return self._replace(cubic=self.cubic / deviations[self.points, None])


def tiles_for(observed: Array, grid: Array, derivative: int) -> list[Tile]:
    terms, tiles = weight_terms(observed, grid, derivative), []
    for tile, s, u in _frames(len(observed), grid.astype(np.int64, copy=False).tobytes()):
        a, b = terms[:, tile.points]
        if len(tested := np.flatnonzero(~np.isnan(a))):
            # w = a + b x - a x^2 - b x^3, with x = (t - origin) / s + u
            cubic = [
                (a + b * u) * (1 - u * u),
                (b - 2 * a * u - 3 * b * u * u) / s,
                -(a + 3 * b * u) / (s * s),
                -b / (s * s * s),
            ]
            own = (tile.ends, np.column_stack(cubic), tile.correction, tile.points)
            tiles.append(Tile(tile.origin, tile.cuts, *(x.take(tested, axis=0) for x in own)))
    return tiles


@lru_cache(maxsize=2)
def _frames(length: int, grid_bytes: bytes) -> list[tuple[Tile, Array, Array]]:
    """What the gaps do not change: tiles without weights, with each point's s and u."""
    grid, frames = np.frombuffer(grid_bytes, np.int64).reshape(2, -1), []
    band = np.maximum(0, np.ceil(np.log2(grid[1] / 256) / 5)).astype(int)  # to 256, 8192, ...
    number = band * length + grid[0] // (2048 * 32**band)
    order = np.argsort(number, kind="stable")
    for members in np.split(order, np.flatnonzero(np.diff(number[order])) + 1):
        centre, s = grid[:, members]
        cuts, ends = np.unique(np.clip([centre - s, centre + s], 0, length), return_inverse=True)
        origin, correction = (cuts[0] + cuts[-1]) / 2, scale_correction(grid[:, members], length)
        tile = Tile(origin, cuts, ends.reshape(2, -1).T.copy(), np.zeros(0), correction, members)
        frames.append((tile, s.astype(float), (origin - centre) / s))
    return frames


def largest(noise: Array, tiles: list[Tile], series: int = 1, pairs: Array | None = None) -> Array:
    """For float32 noise over (time, series x draws) that is 0 in the gaps, each draw's maximum.

    One series gives |value| less the correction. Several give the difference between two: over
    the `pairs`, or over all of them.
    """
    lanes = noise.shape[1]
    best = np.full(lanes // series, -np.inf)
    if series == 1 and not lanes % _LANES:
        sums = np.empty((max(len(tile.cuts) for tile in tiles), 4 * _LANES))
        for tile in tiles:
            _scan_one(
                noise, tile.origin, tile.cuts, tile.ends, tile.cubic, tile.correction, sums, best
            )
        return best
    sums = np.empty((max(len(tile.cuts) for tile in tiles), 4, lanes))
    pairs = np.zeros((0, 2), np.int64) if pairs is None else pairs
    for tile in tiles:
        _running_moments(noise, tile.origin, tile.cuts, sums)
        _scan(
            sums,
            tile.ends,
            tile.cubic,
            tile.correction,
            pairs,
            np.empty(lanes),
            np.empty((2, len(best))),
            best,
        )
    return best


def largest_by_pair(
    noise: Array, tiles: list[Tile], pairs: Array, deviations: Array, correlation: Array
) -> Array:
    """The same over (time, series, draws), with each pair's difference over its own deviation.

    `deviations` are over (point, series), and `correlation` is that of each pair's noise.
    """
    best, flat = np.full(noise.shape[2], -np.inf), noise.reshape(len(noise), -1)
    sums = np.empty((max(len(tile.cuts) for tile in tiles), 4, flat.shape[1]))
    for tile in tiles:
        _running_moments(flat, tile.origin, tile.cuts, sums)
        own, value = deviations[tile.points], np.empty(flat.shape[1])
        _scan_pairs(
            sums, tile.ends, tile.cubic, tile.correction, pairs, own, correlation, value, best
        )
    return best


@kernel
def _scan_one(
    noise: Array, origin: float, cuts: Array, ends: Array, cubic: Array, correction: Array,
    sums: Array, best: Array,
) -> None:  # fmt: skip
    """`_running_moments` and `_scan` for one series. A fixed width makes it three times as fast."""
    w = _LANES
    moments, top = np.empty(4 * w), np.empty(w)
    for first in range(0, noise.shape[1], w):
        moments[:] = 0
        for cut in range(len(cuts)):
            for row in range(cuts[max(cut - 1, 0)], cuts[cut]):
                z, t = noise[row, first:], row + 1 - origin
                for k in range(w):
                    moments[k] += z[k]
                    moments[w + k] += z[k] * t
                    moments[2 * w + k] += z[k] * (t * t)
                    moments[3 * w + k] += z[k] * (t * t * t)
            for k in range(4 * w):
                sums[cut, k] = moments[k]
        for k in range(w):
            top[k] = best[first + k]
        for point in range(len(ends)):
            a, b, charge = np.uint64(ends[point, 0]), np.uint64(ends[point, 1]), correction[point]
            c0, c1, c2, c3 = cubic[point, 0], cubic[point, 1], cubic[point, 2], cubic[point, 3]
            for k in range(w):
                value = (
                    c0 * (sums[b, k] - sums[a, k])
                    + c1 * (sums[b, w + k] - sums[a, w + k])
                    + c2 * (sums[b, 2 * w + k] - sums[a, 2 * w + k])
                    + c3 * (sums[b, 3 * w + k] - sums[a, 3 * w + k])
                )
                size = abs(value) - charge
                top[k] = size if size > top[k] else top[k]
        for k in range(w):
            best[first + k] = top[k]


@kernel
def _values(left: Array, right: Array, cubic: Array, value: Array) -> None:
    c0, c1, c2, c3 = cubic[0], cubic[1], cubic[2], cubic[3]
    for lane in range(len(value)):
        value[lane] = (
            c0 * (right[0, lane] - left[0, lane])
            + c1 * (right[1, lane] - left[1, lane])
            + c2 * (right[2, lane] - left[2, lane])
            + c3 * (right[3, lane] - left[3, lane])
        )


@kernel
def _scan_pairs(
    sums: Array, ends: Array, cubic: Array, correction: Array, pairs: Array, deviations: Array,
    correlation: Array, value: Array, best: Array,
) -> None:  # fmt: skip
    draws = len(best)
    for point in range(len(ends)):
        _values(sums[ends[point, 0]], sums[ends[point, 1]], cubic[point], value)
        for pair in range(len(pairs)):
            i, j, charge = pairs[pair, 0], pairs[pair, 1], correction[point]
            a, b = deviations[point, i], deviations[point, j]
            scale = 1 / np.sqrt(a * a + b * b - 2 * correlation[pair] * a * b)
            first, second = value[i * draws :], value[j * draws :]
            for draw in range(draws):
                best[draw] = max(best[draw], abs(first[draw] - second[draw]) * scale - charge)


@kernel
def _running_moments(noise: Array, origin: float, cuts: Array, sums: Array) -> None:
    lanes = noise.shape[1]
    for cut in range(len(cuts)):
        for power in range(4):
            now, before = sums[cut, power], sums[cut - 1, power]
            for lane in range(lanes):
                now[lane] = before[lane] if cut else 0.0
        m0, m1, m2, m3 = sums[cut, 0], sums[cut, 1], sums[cut, 2], sums[cut, 3]
        for row in range(cuts[max(cut - 1, 0)], cuts[cut]):
            z, t = noise[row], row + 1 - origin
            for lane in range(lanes):
                m0[lane] += z[lane]
                m1[lane] += z[lane] * t
                m2[lane] += z[lane] * (t * t)
                m3[lane] += z[lane] * (t * t * t)


@kernel
def _scan(
    sums: Array,
    ends: Array,
    cubic: Array,
    correction: Array,
    pairs: Array,
    value: Array,
    span: Array,
    best: Array,
) -> None:
    draws, high, low = len(best), span[0], span[1]
    for point in range(len(ends)):
        _values(sums[ends[point, 0]], sums[ends[point, 1]], cubic[point], value)
        charge = correction[point]
        if len(value) == draws:
            for draw in range(draws):
                best[draw] = max(best[draw], abs(value[draw]) - charge)
        elif len(pairs):
            for pair in range(len(pairs)):
                first, second = value[pairs[pair, 0] * draws :], value[pairs[pair, 1] * draws :]
                for draw in range(draws):
                    best[draw] = max(best[draw], abs(first[draw] - second[draw]) - charge)
        else:  # over all pairs, the largest difference is the range
            for draw in range(draws):
                high[draw] = low[draw] = value[draw]
            for start in range(draws, len(value), draws):
                other = value[start:]
                for draw in range(draws):
                    high[draw], low[draw] = (
                        max(high[draw], other[draw]),
                        min(low[draw], other[draw]),
                    )
            for draw in range(draws):
                best[draw] = max(best[draw], high[draw] - low[draw] - charge)
