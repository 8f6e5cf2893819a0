"""The intervals that a multiscale test examines.

A grid is an integer array with two rows and a column for each interval [c - s, c + s]. The first
row has the centres c, in samples numbered from 1. The second has the half-widths s, in samples.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Annotated

import numpy as np
from pydantic import Field

from trendscope.core import limits
from trendscope.core.errors import InputError
from trendscope.core.options import Length, PositiveInt
from trendscope.core.time.axis import Axis
from trendscope.core.types import Array
from trendscope.formulas.intervals import minimal

HalfWidths = Annotated[list[Length], Field(min_length=1)]
Centres = Annotated[list[PositiveInt], Field(min_length=1)] | Length

_PUBLISHED_STEP = 5  # between centres and between half-widths in Khismatullina and Vogt (2020)
_MAX_EVEN_GRID_LENGTH = 1000  # the size of an evenly spaced grid grows as the length squared


@dataclass(frozen=True, kw_only=True)
class GridSettings:
    half_widths: list[int | str] | None
    centres: list[int] | int | str | None


def grid_for(axis: Axis, settings: GridSettings) -> Array:
    """Return the grid for this time axis, ordered by half-width and then by centre."""
    widths = tuple(sorted({axis.samples(s) for s in settings.half_widths or ()})) or None
    centres = settings.centres
    if isinstance(centres, list):
        return build_grid(len(axis), widths, tuple(sorted(set(centres))))
    return build_grid(len(axis), widths, None if centres is None else max(1, axis.samples(centres)))


@lru_cache(maxsize=4)
def build_grid(
    length: int, widths: Sequence[int] | None, centres: Sequence[int] | int | None
) -> Array:
    """Build the grid from half-widths in samples, and from the centres or their spacing.

    By default the half-widths satisfy log T < s <= T / 4. Up to 1000 samples, centres and
    half-widths are evenly spaced: in the published steps of 5, or of T / 20 below 100 samples. On
    a longer series s grows by a fifth at a time, and the centres are s / 4 apart.
    """
    step = int(np.clip(length // 20, 1, _PUBLISHED_STEP))
    evenly_spaced = length <= _MAX_EVEN_GRID_LENGTH
    if widths is None and evenly_spaced:
        widths = [s for s in range(step, length // 4 + 1, step) if s > np.log(length)]
    elif widths is None:
        smallest = int(np.log(length)) + 1
        count = int(np.log(length / 4 / smallest) / np.log(1.2)) + 2
        widths = np.unique(np.geomspace(smallest, length // 4, count).round().astype(int)).tolist()
    if not widths or not 2 <= widths[0] <= widths[-1] <= length // 2:
        raise InputError(
            f"With {length} samples, half-widths must lie between 2 and {length // 2}. "
            "Change `half_widths`, or use a longer period."
        )
    if isinstance(centres, Sequence):
        limits.require_within(
            len(centres) * len(widths),
            limits.GRID_POINTS,
            "Too many grid points",
            "List fewer `centres` or fewer `half_widths`.",
        )
        centres_by_width = [np.array(centres)] * len(widths)
    else:
        spacings = [centres or (step if evenly_spaced else max(2, s // 4)) for s in widths]
        count = sum(length // spacing for spacing in spacings)
        limits.require_within(
            count, limits.GRID_POINTS, "Too many grid points", "Space `centres` more widely."
        )
        centres_by_width = [np.arange(spacing, length + 1, spacing) for spacing in spacings]
    if not len(centres_by_width[0]) or centres_by_width[0][-1] > length:
        raise InputError(f"`centres` must be sample numbers from 1 to {length}, or their spacing.")
    repeats = [len(row) for row in centres_by_width]
    return np.array([np.concatenate(centres_by_width), np.repeat(widths, repeats)])


def scale_correction(grid: Array, length: int) -> Array:
    """Return sqrt(2 log(T / 2s)) for each interval, which is subtracted from its |value|.

    Without it the many short intervals would dominate the maximum, and mask the few long ones.
    """
    return np.sqrt(2 * np.log(np.maximum(length / (2 * grid[1]), 1)))


def with_whole_record(grid: Array, length: int) -> Array:
    """Append the whole record to the grid as its last interval, whose scale correction is 0."""
    return np.c_[grid, [(length + 1) // 2] * 2]


def interval_ends(grid: Array, length: int) -> tuple[Array, Array]:
    """Return c - s and c + s, in samples numbered from 1.

    If T is odd, the whole record's interval would end beyond the last sample, so it ends at T.
    """
    centre, s = grid
    return centre - s, np.where((centre == s) & (2 * s > length), length, centre + s)


def grid_coords(grid: Array, times: Array) -> dict[str, tuple[str, Array]]:
    """Return the result's coordinates along the dimension `interval`."""
    centre, half_width = grid
    first, last = np.clip([centre - half_width, centre + half_width], 1, len(times)) - 1
    coords = {
        "centre": centre,
        "half_width": half_width,
        "start": times[first],
        "end": times[last],
        "inside": is_within(grid, len(times), slice(0, len(times))),
    }
    return {name: ("interval", values.copy()) for name, values in coords.items()}


def is_within(grid: Array, length: int, span: slice) -> Array:
    """Return a mask of the intervals inside `span`, the stretch in which a series has data."""
    start, end = interval_ends(grid, length)
    return (start >= 0) & (np.maximum(start, 1) > span.start) & (end <= span.stop)


def minimal_on_grid(grid: Array, length: int, span: slice, direction: Array) -> Array:
    """Return a mask of the minimal intervals.

    These are the significant intervals inside `span` that contain no other of the same direction.
    """
    return minimal(*interval_ends(grid, length), direction * is_within(grid, length, span))
