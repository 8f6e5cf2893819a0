"""The figure of the multiscale trend test."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch

from trendscope.kit import timeline
from trendscope.kit.intervals import findings_panel
from trendscope.kit.style import DOWN, INK, PALE, UP, Drawing, legend, line, panels
from trendscope.kit.views import View
from trendscope.methods.multiscale.weights import smooth

#: Bandwidths as shares of the record, with a shade, width and dash for each.
_SMOOTHS = {
    0.01: ("#c4c4c4", 0.7, "-"),
    0.05: (DOWN, 1.1, "-"),
    0.1: (UP, 1.1, "--"),
    0.15: ("#555555", 1.1, ":"),
    0.2: (INK, 1.3, "-"),
}


def draw(view: View, most: int) -> Iterator[Drawing]:
    names = ("rise", "fall") if view.settings.derivative else ("above 0", "below 0")
    figure, axes = panels(timeline.title_of(view), [1.5, 1.5, 1.4, 1.6])
    series, smooths, findings, scales = axes
    line(series, view.values, color=INK, linewidth=0.6)
    series.set(title=timeline.quantity(view), ylabel=view.unit())
    curves = [
        line(
            smooths,
            smooth(view.values, max(2, round(h * len(view.axis)))),
            color=colour,
            linewidth=width,
            linestyle=dash,
        )
        for h, (colour, width, dash) in _SMOOTHS.items()
    ]
    smooths.set(title="Smoothed over a share of the record", ylabel=view.unit())
    legend(smooths, curves, list(_SMOOTHS))
    findings_panel(findings, view.spans, view["direction"] * view["inside"], view["minimal"], names)
    _scale_map(scales, view, names)
    timeline.finish(axes, view)
    yield Drawing(
        "trend",
        figure,
        "From the top: the series; Epanechnikov smooths, with bandwidths as shares of the "
        "record; the intervals with a finding, the minimal ones in black; and the outcome for "
        "the interval centred on each date, by its half-width.",
    )


def _scale_map(ax: Axes, view: View, names: tuple[str, str]) -> None:
    """The direction over time and scale (SiZer)."""
    widths, length = np.unique(view["half_width"]), len(view.axis)
    edges = np.linspace(-0.5, length - 0.5, min(length, 1200) + 1)
    outcome = np.where(view["tested"] == 1, view["direction"], np.nan)
    rows = []
    for width in widths:
        own = view["half_width"] == width
        centres = view["centre"][own] - 1
        rows.append(
            outcome[own][
                np.searchsorted((centres[1:] + centres[:-1]) / 2, (edges[1:] + edges[:-1]) / 2)
            ]
        )
    ax.imshow(
        rows,
        ListedColormap([DOWN, PALE, UP]),
        vmin=-1.5,
        vmax=1.5,
        origin="lower",
        aspect="auto",
        interpolation="nearest",
        extent=(edges[0], edges[-1], -0.5, len(widths) - 0.5),
    )
    ticks = np.unique(np.linspace(0, len(widths) - 1, 4).round().astype(int))
    per_year = view.axis.per_year
    ax.set_yticks(
        ticks, [f"{float(f'{w / per_year:.2g}'):g}" if per_year else str(w) for w in widths[ticks]]
    )
    ax.set(title="By time and scale", ylabel=f"half-width, {'years' if per_year else 'samples'}")
    kinds = {names[0]: UP, names[1]: DOWN, "no finding": PALE} | (
        {"too few data": "white"} if np.isnan(outcome).any() else {}
    )
    legend(
        ax,
        [Patch(facecolor=colour, edgecolor="#777777", linewidth=0.4) for colour in kinds.values()],
        list(kinds),
    )
