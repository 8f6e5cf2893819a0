"""The figures of a comparison of curves: overviews of all pairs, and each pair on its own."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap

from trendscope.core.errors import InputError
from trendscope.core.types import Array
from trendscope.presentation import interval_figures, timeline
from trendscope.presentation.canvas import Canvas, short
from trendscope.presentation.style import (
    BOTH,
    DOWN,
    GREY,
    INK,
    PALE,
    UP,
    Drawing,
    data_line,
    legend,
    line,
    panels,
    swatches,
)
from trendscope.presentation.views import SeriesView

_MOST_ROWS = 45


def strongest(view: SeriesView, most: int) -> Array:
    return np.sort(np.argsort(-view["pair_statistic"], kind="stable")[:most])


def pairs_to_show(view: SeriesView, most: int) -> list[list[int]]:
    # Where few pairs differ, the others would only repeat an empty panel.
    count = min(most, max(1, len(view.where("pair_differs")[0])))
    return view.pairs[strongest(view, count)].tolist() if len(view.pairs) > 1 else []


def glance(ax: Axes, view: SeriesView, curves: Array) -> None:
    (pair,) = strongest(view, 1)
    for k in range(min(curves.shape[1], 12)):
        line(ax, curves[:, k], color=GREY, linewidth=0.6)
    for k, colour in zip(view.pairs[pair] if view["reject"] else (), (UP, DOWN), strict=False):
        line(ax, curves[:, k], color=colour, linewidth=1.3)


def overviews(view: SeriesView) -> Iterator[Drawing]:
    shown, total = strongest(view, _MOST_ROWS), len(view.pairs)
    names = [" – ".join(short(view.member(k), 20) for k in view.pairs[pair]) for pair in shown]
    which = (
        "each pair"
        if len(shown) == total
        else f"the {len(shown)} pairs that differ most, of {total:,}"
    )
    if (view["minimal"] == 1).any():
        caption = (
            f"The times that minimal intervals cover, for {which}. Each interval holds a "
            "difference at some time."
        )
        yield Drawing("intervals", _cover(view, shown, names), caption, "where they differ")
    caption = f"The statistic of {which}, against the critical value that they share."
    yield Drawing("pairs", _statistics(view, shown, names), caption, "all pairs")


def _rows(names: list[str]) -> tuple[Canvas, Axes]:
    figure = Canvas(1.3 + 0.2 * len(names))
    ax = figure.subplots()
    ax.set_yticks(range(len(names)), names)
    ax.set_ylim(len(names) - 0.5, -0.5)
    return figure, ax


def _statistics(view: SeriesView, shown: Array, names: list[str]) -> Canvas:
    (figure, ax), statistic = _rows(names), view["pair_statistic"][shown]
    differs = view["pair_differs"][shown] == 1
    ax.hlines(range(len(shown)), view["critical_value"], statistic, color=GREY, linewidth=0.8)
    for name, own, face in (("differs", differs, INK), ("no difference found", ~differs, "white")):
        style = {"color": INK, "markerfacecolor": face, "markersize": 5}
        legend(ax, {name: ax.plot(statistic[own], np.flatnonzero(own), "o", **style)[0]})  # type: ignore[arg-type]
    legend(ax, {"critical value": ax.axvline(view["critical_value"], color=UP, linestyle="--")})
    ax.set_xlabel("largest corrected statistic")
    return figure


def _cover(view: SeriesView, shown: Array, names: list[str]) -> Canvas:
    (figure, ax), cover = _rows(names), np.zeros((len(shown), len(view.axis)), int)
    for row, pair in zip(cover, shown, strict=True):
        for interval in np.flatnonzero(view["minimal"][pair] == 1):
            first, last = view.spans[:, interval]
            row[first : last + 1] |= 1 if view["direction"][pair, interval] > 0 else 2
    kinds = {"no finding": PALE, "first higher": UP, "first lower": DOWN, "both": BOTH}
    colours = ListedColormap(list(kinds.values()))
    ax.imshow(cover, colours, vmin=-0.5, vmax=3.5, aspect="auto", interpolation="nearest")
    between = np.arange(len(shown) - 1) + 0.5
    ax.hlines(between, -0.5, len(view.axis) - 0.5, color="white", linewidth=2)
    legend(ax, swatches(kinds))
    timeline.mark_rows(ax, view, [view.events(view.pairs[pair]) for pair in shown])
    return figure


def one_pair(
    view: SeriesView, members: Sequence[int], curves: dict[str, Array], unit: str
) -> Drawing:
    """`curves` holds the data and their smooths, under the titles of their panels."""
    matches: Any = (
        np.flatnonzero((np.sort(view.pairs) == sorted(members)).all(axis=1))
        if len(members) == 2
        else []
    )
    if not len(matches):
        raise InputError("Give two series that were compared with each other, as in ('A', 'B').")
    pair = matches[0]
    first, second = names = [view.member(k) for k in view.pairs[pair]]
    figure, axes = panels([1.4, 1.4, 1.3])
    for ax, (title, values), width in zip(axes, curves.items(), (0.8, 1.5), strict=False):
        for name, k, colour in zip(names, view.pairs[pair], (UP, DOWN), strict=True):
            ((key, drawn),) = data_line(
                ax, view, values[:, k], color=colour, linewidth=width
            ).items()
            legend(axes[0], {name: drawn})
        ax.set(title=title + f", {key}" * (key != "data" and ax is axes[0]), ylabel=short(unit, 24))
    direction = view["direction"][pair] * view.get("inside", 1)
    higher = f"{short(first, 16)}\nhigher", f"{short(second, 16)}\nhigher"
    interval_figures.findings_panel(axes[2], view.spans, direction, view["minimal"][pair], higher)
    timeline.finish(axes, view, view.pairs[pair])
    caption = (
        f"{first} and {second}: (a) the series, (b) their smooths, and (c) the intervals within "
        "which they differ at some time."
    )
    return Drawing(f"pair {first} {second}", figure, caption, f"{short(first)} and {short(second)}")
