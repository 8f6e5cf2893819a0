"""The colour scales of maps and sections, as the `cmap` and `norm` that Matplotlib takes."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import BoundaryNorm, Colormap, ListedColormap
from matplotlib.ticker import MaxNLocator

from trendscope.core.types import Array
from trendscope.presentation.plot_options import current_options

UNDATED_COLOUR = "#fbf0a3"
_ROUND_STEPS = [1, 2, 2.5, 5, 10]
_N_COLOURS = 256


def value_colours(values: Array, signed: bool) -> dict[str, Any]:
    """Return a scale with round levels, from quantiles so as to ignore outliers.

    `signed` values are red above zero and blue below it. If they all have one sign, the shades of
    that colour span only their range, because a scale around zero would hide their pattern.
    """
    options = current_options()
    options.has_colour_scale = True
    finite = values[np.isfinite(values)] if np.isfinite(values).any() else np.ones(1)
    low, high = np.quantile(finite, [0.01, 0.99])
    count = options.levels if isinstance(options.levels, int) else 12
    if isinstance(options.levels, np.ndarray):
        levels = options.levels
    elif signed and (finite.min() <= 0 <= finite.max() or np.isclose(low, high, atol=0)):
        top = np.quantile(np.abs(finite), 0.99) or 1
        levels = np.asarray(
            MaxNLocator(count, symmetric=True, steps=_ROUND_STEPS).tick_values(-top, top)
        )
    else:
        levels = np.asarray(MaxNLocator(count, steps=_ROUND_STEPS).tick_values(low, high))
    below, above = bool(finite.min() < levels[0]), bool(finite.max() > levels[-1])
    extend: Any = [["neither", "max"], ["min", "both"]][below][above]
    if options.cmap is not None:
        cmap = options.cmap
        if len(levels) + 1 > cmap.N:
            cmap = cmap.resampled(_N_COLOURS)
    elif signed:
        cmap = _signed_colours(levels, below, above)
    else:
        cmap = _part_of("cividis", 0.05, 0.95)
    return {"cmap": cmap, "norm": BoundaryNorm(levels, cmap.N, extend=extend)}


def _signed_colours(levels: Array, below: bool, above: bool) -> Colormap:
    """Return a colour for each class, including any beyond the ends: red if above zero."""
    middles = (levels[1:] + levels[:-1]) / 2
    if below:
        middles = np.r_[2 * levels[0] - middles[0], middles]
    if above:
        middles = np.r_[middles, 2 * levels[-1] - middles[-1]]
    if levels[0] < 0 < levels[-1]:
        shades = 0.5 + 0.43 * middles / abs(middles).max()
    else:
        strengths = np.interp(abs(middles), [abs(middles).min(), abs(middles).max()], [0.06, 0.43])
        shades = 0.5 + np.sign(middles) * strengths
    return ListedColormap(colormaps["RdBu_r"](shades))


def time_colours(times: Array) -> dict[str, Any]:
    """Return a scale for times. Values above it get the colour for undated changes."""
    low, high = np.nanmin(times), np.nanmax(times)
    limits = (low, high) if low < high else (low - 1, high + 1)
    levels = MaxNLocator(10, steps=[1, 2, 5, 10], integer=True).tick_values(*limits)
    levels = np.r_[levels[:-1], np.nextafter(levels[-1], np.inf)]  # include the upper limit
    cmap = _part_of("viridis", 0, 0.85).with_extremes(over=UNDATED_COLOUR)
    return {"cmap": cmap, "norm": BoundaryNorm(levels, _N_COLOURS)}


def _part_of(name: str, start: float, stop: float) -> Colormap:
    return ListedColormap(colormaps[name](np.linspace(start, stop, _N_COLOURS)))
