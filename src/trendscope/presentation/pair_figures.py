"""The figures of a comparison of curves: overviews of all pairs, and each pair on its own."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap

from trendscope.core.errors import InputError
from trendscope.core.types import Array
from trendscope.presentation import interval_figures, timeline
from trendscope.presentation.canvas import Canvas, shorten
from trendscope.presentation.style import (
    BLACK,
    BLUE,
    GREY,
    LIGHT_GREY,
    RED,
    Drawing,
    add_legend,
    plot_data,
    plot_line,
    stacked_panels,
    swatches,
)
from trendscope.presentation.views import SeriesView

_MAX_PAIRS = 45
_DARK_GREY = "#707070"


def strongest_pairs(view: SeriesView, limit: int) -> Array:
    """Return the indices, in ascending order, of the pairs with the largest statistics."""
    return np.sort(np.argsort(-view["pair_statistic"], kind="stable")[:limit])


def pairs_to_show(view: SeriesView, limit: int) -> list[list[int]]:
    """Return the members of the pairs that get a separate figure.

    Only significant pairs do, or else the strongest, since the others would repeat an empty panel.
    """
    count = min(limit, max(1, len(view.true_indices("pair_differs")[0])))
    return view.pairs[strongest_pairs(view, count)].tolist() if len(view.pairs) > 1 else []


def plot_pair_thumbnail(ax: Axes, view: SeriesView, curves: Array) -> None:
    """Plot a thumbnail of the curves, with the strongest pair in colour if it is significant."""
    for k in range(min(curves.shape[1], 12)):
        plot_line(ax, curves[:, k], color=GREY, linewidth=0.6)
    if view["reject"]:
        (pair,) = strongest_pairs(view, 1)
        for k, colour in zip(view.pairs[pair], (RED, BLUE), strict=True):
            plot_line(ax, curves[:, k], color=colour, linewidth=1.3)


def draw_overviews(view: SeriesView) -> Iterator[Drawing]:
    """Yield a chart of when the pairs differ, if any do, and a chart of their statistics."""
    shown = strongest_pairs(view, _MAX_PAIRS)
    names = [
        " – ".join(shorten(view.member_name(k), 20) for k in view.pairs[pair]) for pair in shown
    ]
    which = "each pair"
    if len(shown) < len(view.pairs):
        which = f"the {len(shown)} pairs that differ most, of {len(view.pairs):,}"
    if (view["minimal"] == 1).any():
        caption = (
            f"The times that minimal intervals cover, for {which}. Each interval holds a "
            "difference at some time."
        )
        yield Drawing(
            "intervals", _draw_intervals(view, shown, names), caption, "where they differ"
        )
    caption = f"The statistic of {which}, against the critical value that they share."
    yield Drawing("pairs", _draw_statistics(view, shown, names), caption, "all pairs")


def _figure_with_rows(names: list[str]) -> tuple[Canvas, Axes]:
    figure = Canvas(1.3 + 0.2 * len(names))
    ax = figure.subplots()
    ax.set_yticks(range(len(names)), names)
    ax.set_ylim(len(names) - 0.5, -0.5)
    return figure, ax


def _draw_statistics(view: SeriesView, shown: Array, names: list[str]) -> Canvas:
    figure, ax = _figure_with_rows(names)
    statistic = view["pair_statistic"][shown]
    differs = view["pair_differs"][shown] == 1
    ax.hlines(range(len(shown)), view["critical_value"], statistic, color=GREY, linewidth=0.8)
    for name, mask, face in (
        ("differs", differs, BLACK),
        ("no difference found", ~differs, "white"),
    ):
        style: Any = {"color": BLACK, "markerfacecolor": face, "markersize": 5}
        add_legend(ax, {name: ax.plot(statistic[mask], np.flatnonzero(mask), "o", **style)[0]})
    add_legend(
        ax, {"critical value": ax.axvline(view["critical_value"], color=RED, linestyle="--")}
    )
    ax.set_xlabel("largest corrected statistic")
    return figure


def _draw_intervals(view: SeriesView, shown: Array, names: list[str]) -> Canvas:
    """Colour the times that each pair's minimal intervals cover, by their direction.

    A time's code is 1 if the first series is higher, 2 if it is lower, 3 for both, and else 0.
    """
    figure, ax = _figure_with_rows(names)
    codes = np.zeros((len(shown), len(view.axis)), int)
    for row, pair in zip(codes, shown, strict=True):
        for interval in np.flatnonzero(view["minimal"][pair] == 1):
            first, last = view.interval_bounds[:, interval]
            row[first : last + 1] |= 1 if view["direction"][pair, interval] > 0 else 2
    colours = {
        "no finding": LIGHT_GREY,
        "first higher": RED,
        "first lower": BLUE,
        "both": _DARK_GREY,
    }
    cmap = ListedColormap(list(colours.values()))
    ax.imshow(codes, cmap, vmin=-0.5, vmax=3.5, aspect="auto", interpolation="nearest")
    row_borders = np.arange(len(shown) - 1) + 0.5
    ax.hlines(row_borders, -0.5, len(view.axis) - 0.5, color="white", linewidth=2)
    add_legend(ax, swatches(colours))
    timeline.add_dates_and_row_events(ax, view, [view.events(view.pairs[pair]) for pair in shown])
    return figure


def draw_pair(
    view: SeriesView, members: Sequence[int], curves: dict[str, Array], unit: str
) -> Drawing:
    """Draw two series, their smooths, and the intervals in which they differ.

    `curves` maps the titles of the first two panels to the data and to their smooths.
    """
    matches = [k for k, pair in enumerate(view.pairs) if sorted(pair) == sorted(members)]
    if not matches:
        raise InputError("Give two series that were compared with each other, as in ('A', 'B').")
    pair = matches[0]
    first, second = map(view.member_name, view.pairs[pair])
    figure, axes = stacked_panels([1.4, 1.4, 1.3])
    for ax, (title, values), width in zip(axes, curves.items(), (0.8, 1.5), strict=False):
        for k, colour in zip(view.pairs[pair], (RED, BLUE), strict=True):
            handles = plot_data(ax, view, values[:, k], color=colour, linewidth=width)
            description, handle = handles.popitem()
            add_legend(axes[0], {view.member_name(k): handle})
        if ax is axes[0] and description != "data":
            title += f", {description}"
        ax.set(title=title, ylabel=shorten(unit, 24))
    direction = view["direction"][pair] * view.get("inside", 1)
    higher = f"{shorten(first, 16)}\nhigher", f"{shorten(second, 16)}\nhigher"
    interval_figures.plot_intervals(
        axes[2], view.interval_bounds, direction, view["minimal"][pair], higher
    )
    timeline.add_dates_and_events(axes, view, view.pairs[pair])
    caption = (
        f"{first} and {second}: (a) the series, (b) their smooths, and (c) the intervals within "
        "which they differ at some time."
    )
    return Drawing(
        f"pair {first} {second}", figure, caption, f"{shorten(first)} and {shorten(second)}"
    )
