"""The local linear weights of the multiscale tests, and weighted sums in double precision.

With x = (t - c) / s and K = max(1 - x^2, 0), every weight is K (a + b x) on the observed samples.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from trendscope.core.errors import InputError
from trendscope.core.gaps import pad_ends
from trendscope.core.types import Array
from trendscope.formulas.intervals import MIN_COVER


def _of_data(x: Array) -> list[Array]:
    return [1 - x**2, (1 - x**2) * x]


def _of_gaps(x: Array) -> list[Array]:
    return [x**0, *((1 - x**2) ** power * x**k for power in (1, 2) for k in range(3))]


def window_sums(y: Array, grid: Array, factors: Callable[[Array], list[Array]]) -> Array:
    """For each grid point, the sums over its window of y times each factor, a function of x."""
    reach = int(grid[1, -1])
    whole, sums = pad_ends(y.astype(float), reach), []
    for s, starts, columns in _windows(grid.astype(np.int64, copy=False).tobytes(), factors):
        windows = np.ndarray((len(whole) - 2 * s + 2, 2 * s - 1), float, whole, 0, (8, 8))
        sums.append(windows[starts] @ columns)
    return np.concatenate(sums).T


@lru_cache(maxsize=4)  # the series of a batch share their grid
def _windows(grid_bytes: bytes, factors: Callable) -> list[tuple[int, Array, Array]]:
    """Half-widths, with their windows' starts in the padded series and the factors as columns."""
    grid, found = np.frombuffer(grid_bytes, np.int64).reshape(2, -1), []
    widths, firsts = np.unique(grid[1], return_index=True)
    for s, centres in zip(widths.tolist(), np.split(grid[0], firsts[1:]), strict=True):
        columns = np.array(factors(np.arange(1 - s, s) / s)).T
        for part in np.array_split(centres, len(centres) * s // 2**20 + 1):  # bounds the memory
            found.append((s, part - s + widths[-1], columns))
    return found


def weight_terms(observed: Array, grid: Array, derivative: int) -> Array:
    """Rows a and b, scaled so that sum w^2 = 1. NaN for an interval with too few observations."""
    return _weight_terms(observed.tobytes(), grid.astype(np.int64).tobytes(), derivative)


@lru_cache(maxsize=4)  # the series of a batch mostly share their gaps
def _weight_terms(observed_bytes: bytes, grid_bytes: bytes, derivative: int) -> Array:
    observed = np.frombuffer(observed_bytes, bool)
    centre, s = grid = np.frombuffer(grid_bytes, np.int64).reshape(2, -1)
    count, s0, s1, s2, q0, q1, q2 = window_sums(observed, grid, _of_gaps)
    a, b = (-s1, s0) if derivative else (s2, -s1)
    possible = np.minimum(centre + s - 1, len(observed)) - np.maximum(centre - s, 0)
    enough = (count >= 3) & (count >= MIN_COVER * possible)
    return np.array([a, b]) / np.sqrt(
        np.where(enough, a * a * q0 + 2 * a * b * q1 + b * b * q2, np.nan)
    )


def require_testable(observed: Array, grid: Array, derivative: int) -> None:
    if np.isnan(weight_terms(observed, grid, derivative)).all():
        raise InputError("No interval has enough observations. Resample to a coarser step.")


def weight_rows(observed: Array, grid: Array, derivative: int, points: Array) -> Array:
    """The weights themselves, a row for each of a few points of the grid."""
    a, b = weight_terms(observed, grid, derivative)[:, points, None]
    x = (np.arange(1, len(observed) + 1) - grid[0, points, None]) / grid[1, points, None]
    return np.maximum(1 - x**2, 0) * (a + b * x) * observed


def weighted_sums(y: Array, grid: Array, derivative: int) -> Array:
    """sum w y for each grid point."""
    observed = ~np.isnan(y)
    level = y[observed].mean() if derivative else 0  # slope weights sum to 0, so this is free
    sums = window_sums(np.where(observed, y - level, 0), grid, _of_data)
    return (weight_terms(observed, grid, derivative) * sums).sum(axis=0)


def whole_record_weights(observed: Array, derivative: int) -> Array:
    """Those of the least-squares slope, or of the mean, scaled so that sum w^2 = 1."""
    index = np.arange(len(observed))
    weights = observed * (index - index[observed].mean()) ** derivative
    return weights / np.linalg.norm(weights)
