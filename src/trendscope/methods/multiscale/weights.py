"""The local linear weights of the multiscale tests, and weighted sums in double precision.

For centre c and half-width s, let x = (t - c) / s and K = max(1 - x^2, 0), the Epanechnikov kernel.
Every weight has the form w = K (a + b x) on the observed samples, and is 0 in the gaps. With
S_l = sum K x^l, the weights are K (S0 x - S1) for the slope (`derivative` 1) and K (S2 - S1 x) for
the level (`derivative` 0), scaled so that sum w^2 = 1.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from trendscope.core.errors import InputError
from trendscope.core.gaps import pad_ends, row_means
from trendscope.core.products import in_groups
from trendscope.core.types import Array
from trendscope.formulas.intervals import MIN_COVERAGE


def _weight_basis(x: Array) -> list[Array]:
    """Return K and K x, of which every weight is a linear combination."""
    return [1 - x**2, (1 - x**2) * x]


def _moment_basis(x: Array) -> list[Array]:
    """Return 1, then K x^k and K^2 x^k for k = 0, 1, 2."""
    return [x**0, *((1 - x**2) ** power * x**k for power in (1, 2) for k in range(3))]


def _window_sums(y: Array, grid: Array, basis: Callable[[Array], list[Array]]) -> Array:
    """Return sum y f(x) over each interval for each f in `basis`, with shape (f, interval)."""
    padded = pad_ends(y.astype(float), int(grid[1, -1]))
    sums = []
    for s, starts, factors in _window_blocks(grid.astype(np.int64, copy=False).tobytes(), basis):
        # A sliding-window view of the padded series: row k has the 2s - 1 samples from k on.
        windows = np.ndarray((len(padded) - 2 * s + 2, 2 * s - 1), float, padded, 0, (8, 8))
        sums.append(windows[starts] @ factors)
    return np.concatenate(sums).T


@lru_cache(maxsize=4)  # the series of a batch share their grid
def _window_blocks(grid_bytes: bytes, basis: Callable) -> list[tuple[int, Array, Array]]:
    """Split the grid into blocks of intervals that have one half-width.

    Returns, for each block, its half-width, the starts of its windows in the padded series, and
    the basis functions as columns.
    """
    grid = np.frombuffer(grid_bytes, np.int64).reshape(2, -1)
    widths, first_of_width = np.unique(grid[1], return_index=True)
    blocks = []
    for s, centres in zip(widths.tolist(), np.split(grid[0], first_of_width[1:]), strict=True):
        factors = np.array(basis(np.arange(1 - s, s) / s)).T
        for block in np.array_split(centres, len(centres) * s // 2**20 + 1):  # bounds the memory
            blocks.append((s, block - s + widths[-1], factors))
    return blocks


def weight_coefficients(observed: Array, grid: Array, derivative: int) -> Array:
    """Return a and b in w = K (a + b x), as two rows with a column for each interval.

    They are NaN for an interval that is not tested: one with fewer than 3 observed samples, or
    with less than the share `MIN_COVERAGE` of its samples observed.
    """
    return _cached_coefficients(observed.tobytes(), grid.astype(np.int64).tobytes(), derivative)


@lru_cache(maxsize=4)  # the series of a batch mostly share their gaps
def _cached_coefficients(observed_bytes: bytes, grid_bytes: bytes, derivative: int) -> Array:
    observed = np.frombuffer(observed_bytes, bool)
    centre, s = grid = np.frombuffer(grid_bytes, np.int64).reshape(2, -1)
    # S_l = sum K x^l and Q_l = sum K^2 x^l, over the observed samples.
    count, s0, s1, s2, q0, q1, q2 = _window_sums(observed, grid, _moment_basis)
    a, b = (-s1, s0) if derivative else (s2, -s1)
    sum_of_squares = a * a * q0 + 2 * a * b * q1 + b * b * q2
    count_without_gaps = np.minimum(centre + s - 1, len(observed)) - np.maximum(centre - s, 0)
    testable = (count >= 3) & (count >= MIN_COVERAGE * count_without_gaps)
    return np.array([a, b]) / np.sqrt(np.where(testable, sum_of_squares, np.nan))


def require_testable(observed: Array, grid: Array, derivative: int) -> None:
    if np.isnan(weight_coefficients(observed, grid, derivative)).all():
        raise InputError("No interval has enough observations. Resample to a coarser step.")


def weight_matrix(observed: Array, grid: Array, derivative: int, intervals: Array) -> Array:
    """Return the weights of a few `intervals` of the grid, with shape (interval, time)."""
    a, b = weight_coefficients(observed, grid, derivative)[:, intervals, None]
    x = (np.arange(1, len(observed) + 1) - grid[0, intervals, None]) / grid[1, intervals, None]
    return np.maximum(1 - x**2, 0) * (a + b * x) * observed


def weighted_sums(y: Array, grid: Array, derivative: int) -> Array:
    """Return the contrast sum w y for each interval, or NaN where it is not tested."""
    observed = ~np.isnan(y)
    mean = y[observed].mean() if derivative else 0  # slope weights sum to 0, so it has no effect
    sums = _window_sums(np.where(observed, y - mean, 0), grid, _weight_basis)
    return (weight_coefficients(observed, grid, derivative) * sums).sum(axis=0)


def weighted_sums_of_many(y: Array, grid: Array, derivative: int) -> Array:
    """Return `weighted_sums` for each row of `y`, over (series, interval)."""
    observed = ~np.isnan(y)
    blocks = _window_blocks(grid.astype(np.int64, copy=False).tobytes(), _weight_basis)

    def window_sums(group: Array) -> Array:
        padded = np.ascontiguousarray(pad_ends(group, int(grid[1, -1])).T)
        sums = []
        for s, starts, factors in blocks:
            windows = sliding_window_view(padded, 2 * s - 1, axis=0)
            steps = np.diff(starts)
            is_even = len(steps) and (steps == steps[0]).all()  # A slice copies nothing.
            chosen = slice(starts[0], starts[-1] + 1, steps[0]) if is_even else starts
            sums.append(factors.T @ windows[chosen].swapaxes(1, 2))
        return np.concatenate(sums).T

    sums = in_groups(window_sums, np.where(observed, y - derivative * row_means(y), 0))
    a, b = np.stack([weight_coefficients(mask, grid, derivative) for mask in observed], axis=1)
    return np.ascontiguousarray(a * sums[:, 0] + b * sums[:, 1])


def least_squares_weights(observed: Array, derivative: int) -> Array:
    """Return the weights of the whole record's least-squares slope, or mean, with sum w^2 = 1.

    Time is the last axis.
    """
    t = np.where(observed, np.arange(observed.shape[-1]), np.nan)
    weights = np.where(observed, (t - row_means(t)) ** derivative, 0)
    return weights / np.sqrt((weights**2).sum(axis=-1, keepdims=True))
