"""The colours and axes that a caller of `plot` has chosen, for the figure that is being drawn."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import Colormap

from trendscope.core.errors import InputError, suggestion
from trendscope.core.types import Array

_MAX_LEVELS = 250


@dataclass
class PlotOptions:
    cmap: Colormap | None = None
    levels: int | Array | None = None
    axes: list[Axes] = field(default_factory=list)
    #: The figure whose first panels are `axes`. It collects their legends and labels.
    canvas: Any = None
    has_colour_scale: bool = False  # whether the figure had a use for `cmap` and `levels`


_CURRENT: ContextVar[PlotOptions | None] = ContextVar("plot_options", default=None)


def current_options() -> PlotOptions:
    return _CURRENT.get() or PlotOptions()


@contextmanager
def plot_options(
    cmap: str | Colormap | None, levels: int | Sequence[float] | None, ax: Any
) -> Iterator[PlotOptions]:
    """Check the options, and return a context in which figures follow them."""
    options = PlotOptions(_checked_cmap(cmap), _checked_levels(levels), _checked_axes(ax))
    token = _CURRENT.set(options)
    try:
        yield options
    finally:
        _CURRENT.reset(token)


def _checked_cmap(cmap: str | Colormap | None) -> Colormap | None:
    if cmap is None or isinstance(cmap, Colormap):
        return cmap
    if not isinstance(cmap, str) or cmap not in colormaps:
        raise InputError(f"Matplotlib has no colour map '{cmap}'. {suggestion(cmap, colormaps)}")
    return colormaps[cmap]


def _checked_levels(levels: Any) -> int | Array | None:
    if levels is None:
        return None
    if isinstance(levels, int | np.integer) and 2 <= levels <= _MAX_LEVELS:
        return int(levels)
    try:
        edges = np.asarray(levels, float)
    except (TypeError, ValueError):
        edges = np.empty(0)
    has_size = edges.ndim == 1 and 2 <= len(edges) <= _MAX_LEVELS
    if not (has_size and np.isfinite(edges).all() and (np.diff(edges) > 0).all()):
        raise InputError(
            f"`levels` cannot be {levels!r:.60}. Give a number of colours from 2 to {_MAX_LEVELS}, "
            "or their boundaries in rising order, as in [-0.2, -0.1, 0, 0.1, 0.2]."
        )
    return edges


def _checked_axes(ax: Any) -> list[Axes]:
    axes = [] if ax is None else list(np.ravel(ax))
    if not all(isinstance(each, Axes) and each.name == "rectilinear" for each in axes):
        raise InputError(
            "`ax` takes plain Matplotlib axes, or a list of them. For a projection of your own, "
            "plot the result's variables with xarray."
        )
    return axes
