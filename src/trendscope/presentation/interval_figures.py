"""The panel of a multiscale test's findings: each interval as a bar along the time axis."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from trendscope.core.types import Array
from trendscope.presentation.style import BLACK, BLUE, GREY, RED, add_legend
from trendscope.presentation.wording import merge_intervals

_MAX_BARS = 150  # for each direction, counted separately for minimal and other intervals


def plot_intervals(
    ax: Axes, spans: Array, direction: Array, minimal: Array, names: tuple[str, str]
) -> None:
    """Plot the significant intervals in grey, and the minimal ones among them in black.

    Those of direction 1 are drawn above those of direction -1. `names` labels the two groups.
    """
    ax.set_title("Findings")
    signs = [sign for sign in (-1, 1) if (direction == sign).any()]
    is_minimal = minimal == 1
    for row, sign in enumerate(signs):
        groups = [np.flatnonzero((direction == sign) & mask) for mask in (~is_minimal, is_minimal)]
        shown = np.concatenate([_thin_evenly(group) for group in groups])
        shown = shown[np.lexsort(spans[:, shown][::-1])]
        heights = row + 0.08 + 0.84 * (np.arange(len(shown)) + 0.5) / len(shown)
        width = np.clip(50 / len(signs) / len(shown), 0.6, 2)
        black = is_minimal[shown]
        ax.hlines(heights[~black], *spans[:, shown[~black]], color=GREY, linewidth=width)
        ax.hlines(heights[black], *spans[:, shown[black]], color=BLACK, linewidth=max(width, 1.2))
    if len(signs) == 2:
        ax.axhline(1, color=BLACK, linewidth=0.4)
    ax.set_ylim(0, max(1, len(signs)))
    ax.set_yticks(np.arange(len(signs)) + 0.5, [names[sign < 0] for sign in signs])
    ax.tick_params(axis="y", length=0)
    if signs:
        for name, colour in (("finding", GREY), ("minimal", BLACK)):
            add_legend(ax, {name: Line2D([], [], color=colour, linewidth=2)})
    else:
        ax.text(0.5, 0.5, "none", transform=ax.transAxes, ha="center", va="center", color="#555555")


def _thin_evenly(indices: Array) -> Array:
    return indices[np.linspace(0, len(indices) - 1, min(len(indices), _MAX_BARS)).astype(int)]


def shade_intervals(ax: Axes, spans: Array, direction: Array) -> None:
    """Shade the times that these intervals cover, in the colour of their direction."""
    for sign, colour in ((1, RED), (-1, BLUE)):
        for first, last, _ in merge_intervals(map(tuple, spans[:, direction == sign].T)):
            ax.axvspan(first, last, color=colour, alpha=0.2, linewidth=0, zorder=0)
