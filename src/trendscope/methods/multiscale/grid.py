"""The places and scales of a multiscale test, in whole samples numbered from 1."""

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


@dataclass(frozen=True, kw_only=True)
class Scales:
    half_widths: list[int | str] | None
    centres: list[int] | int | str | None


def grid_for(axis: Axis, settings: Scales) -> Array:
    """Two rows, centres and half-widths, ordered by half-width and then by centre."""
    widths = tuple(sorted({axis.samples(s) for s in settings.half_widths or ()})) or None
    centres = settings.centres
    if isinstance(centres, list):
        return _grid(len(axis), widths, tuple(sorted(set(centres))))
    return _grid(len(axis), widths, None if centres is None else max(1, axis.samples(centres)))


@lru_cache(maxsize=4)
def _grid(length: int, widths: Sequence[int] | None, centres: Sequence[int] | int | None) -> Array:
    step = int(np.clip(length // 20, 1, 5))  # 5 is the published grid
    if widths is None and length <= 1000:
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
        rows = [np.array(centres)] * len(widths)
    else:
        steps = [centres or (step if length <= 1000 else max(2, s // 4)) for s in widths]
        count = sum(length // spacing for spacing in steps)
        limits.require_within(
            count, limits.GRID_POINTS, "Too many grid points", "Space `centres` more widely."
        )
        rows = [np.arange(spacing, length + 1, spacing) for spacing in steps]
    if not len(rows[0]) or rows[0][-1] > length:
        raise InputError(f"`centres` must be sample numbers from 1 to {length}, or their spacing.")
    return np.array([np.concatenate(rows), np.repeat(widths, [len(row) for row in rows])])


def scale_correction(grid: Array, length: int) -> Array:
    """What the many short intervals are charged, so that they do not drown the few long ones."""
    return np.sqrt(2 * np.log(np.maximum(length / (2 * grid[1]), 1)))


def with_whole_record(grid: Array, length: int) -> Array:
    """The grid, and last the whole record. Its correction for scale is 0."""
    return np.c_[grid, [(length + 1) // 2] * 2]


def ends_of(grid: Array, length: int) -> tuple[Array, Array]:
    """In samples from 1. The whole of an odd record would end half a step beyond it."""
    centre, s = grid
    return centre - s, np.where((centre == s) & (2 * s > length), length, centre + s)


def grid_coords(grid: Array, times: Array) -> dict[str, tuple[str, Array]]:
    centre, half_width = grid
    first, last = np.clip([centre - half_width, centre + half_width], 1, len(times)) - 1
    values = {
        "centre": centre,
        "half_width": half_width,
        "start": times[first],
        "end": times[last],
        "inside": within(grid, len(times), slice(0, len(times))),
    }
    return {name: ("interval", value.copy()) for name, value in values.items()}


def within(grid: Array, length: int, span: slice) -> Array:
    """Which intervals lie within the span of a series' own data."""
    start, end = ends_of(grid, length)
    return (start >= 0) & (np.maximum(start, 1) > span.start) & (end <= span.stop)


def minimal_on_grid(grid: Array, length: int, span: slice, direction: Array) -> Array:
    return minimal(*ends_of(grid, length), direction * within(grid, length, span))
