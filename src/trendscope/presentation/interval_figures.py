"""The panel of a multiscale test's findings: each interval as a bar along the time axis."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from trendscope.core.types import Array
from trendscope.presentation.style import DOWN, GREY, INK, UP, empty, legend
from trendscope.presentation.wording import stretches

_MOST_BARS = 150  # of each direction and shade


def findings_panel(
    ax: Axes, spans: Array, direction: Array, minimal: Array, names: tuple[str, str]
) -> None:
    """Findings in grey and minimal ones in black: those of direction 1 above, and of -1 below."""
    ax.set_title("Findings")
    signs = [sign for sign in (-1, 1) if (direction == sign).any()]
    for row, sign in enumerate(signs):
        shown = np.concatenate(
            [
                _thinned(np.flatnonzero((direction == sign) & ((minimal == 1) == kind)))
                for kind in (False, True)
            ]
        )
        shown = shown[np.lexsort(spans[:, shown][::-1])]
        heights = row + 0.08 + 0.84 * (np.arange(len(shown)) + 0.5) / len(shown)
        width = np.clip(50 / len(signs) / len(shown), 0.6, 2)
        for kind, colour, weight in ((False, GREY, width), (True, INK, max(width, 1.2))):
            own = (minimal[shown] == 1) == kind
            ax.hlines(heights[own], *spans[:, shown[own]], color=colour, linewidth=weight)
    if len(signs) == 2:
        ax.axhline(1, color=INK, linewidth=0.4)
    ax.set_ylim(0, max(1, len(signs)))
    ax.set_yticks(np.arange(len(signs)) + 0.5, [names[sign < 0] for sign in signs])
    ax.tick_params(axis="y", length=0)
    if signs:
        shades = {"finding": GREY, "minimal": INK}
        legend(
            ax, {name: Line2D([], [], color=shade, linewidth=2) for name, shade in shades.items()}
        )
    else:
        empty(ax, "none")


def _thinned(members: Array) -> Array:
    return members[np.linspace(0, len(members) - 1, min(len(members), _MOST_BARS)).astype(int)]


def shade(ax: Axes, spans: Array, direction: Array) -> None:
    """In a thumbnail, the times that these findings cover."""
    for sign, colour in ((1, UP), (-1, DOWN)):
        for first, last, _ in stretches(map(tuple, spans[:, direction == sign].T)):
            ax.axvspan(first, last, color=colour, alpha=0.2, linewidth=0, zorder=0)
