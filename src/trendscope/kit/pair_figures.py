"""The figures of the two comparisons: overviews of all pairs, then the pairs one by one."""

from collections.abc import Iterator

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch

from trendscope.core.types import Array
from trendscope.kit import timeline
from trendscope.kit.intervals import findings_panel
from trendscope.kit.style import (
    DOWN,
    GREY,
    INK,
    PALE,
    UP,
    Drawing,
    canvas,
    legend,
    line,
    panels,
    short,
)
from trendscope.kit.views import View
from trendscope.methods.multiscale.compare_trends import anomalies_of
from trendscope.methods.multiscale.weights import smooth
from trendscope.preparation.smoothing import centred_mean

_MOST_ROWS = 45


def draw_counts(view: View, most: int) -> Iterator[Drawing]:
    counts, unit = np.maximum(view.values, 0), view.unit() or "count"
    if view.settings.exposure:
        counts, unit = counts / view["exposure"] * 1e5, f"{unit} per 100,000"
    window = min(int(view["length"].min()), (len(counts) - 1) // 2 * 2 - 1)
    means = np.column_stack([centred_mean(column, window, "symmetric") for column in counts.T])
    yield from _overviews(view)
    yield from _each_pair(
        view, most, counts, means, ("Counts", f"Mean over {window} samples"), unit
    )


def draw_trends(view: View, most: int) -> Iterator[Drawing]:
    anomalies = anomalies_of(view.record)
    smooths = np.column_stack([smooth(column, max(2, len(column) // 10)) for column in anomalies.T])
    if "cluster" in view:
        yield _clusters(view, smooths)
    yield from _overviews(view)
    yield from _each_pair(
        view, most, anomalies, smooths, ("Less each mean", "Smoothed"), view.unit()
    )


def _directions(view: View) -> Array:
    return view["direction"] * view.get("inside", 1)


def _strongest(view: View, most: int) -> Array:
    return np.sort(np.argsort(-view["pair_statistic"], kind="stable")[:most])


def _overviews(view: View) -> Iterator[Drawing]:
    shown, total = _strongest(view, _MOST_ROWS), len(view.pairs)
    names = [" – ".join(short(view.member(k), 20) for k in view.pairs[pair]) for pair in shown]
    which = (
        "each pair"
        if len(shown) == total
        else f"the {len(shown)} pairs that differ most, of {total:,}"
    )
    height = 1.3 + 0.2 * len(shown)

    figure = canvas(timeline.title_of(view, "all pairs"), height)
    ax, statistic = figure.subplots(), view["pair_statistic"][shown]
    differs = view["pair_differs"][shown] == 1
    ax.hlines(range(len(shown)), view["critical_value"], statistic, color=GREY, linewidth=0.8)
    handles = [
        ax.plot(
            statistic[own], np.flatnonzero(own), "o", color=INK, markerfacecolor=face, markersize=5
        )[0]
        for own, face in ((differs, INK), (~differs, "white"))
    ]
    critical = ax.axvline(view["critical_value"], color=UP, linestyle="--")
    legend(ax, [*handles, critical], ["differs", "no difference found", "critical value"])
    ax.set_yticks(range(len(shown)), names)
    ax.set(xlabel="largest corrected statistic", ylim=(len(shown) - 0.5, -0.5))
    yield Drawing(
        "pairs", figure, f"The statistic of {which}, against the critical value that they share."
    )
    if not (view["minimal"] == 1).any():
        return

    figure = canvas(timeline.title_of(view, "where they differ"), height)
    ax, cover = figure.subplots(), np.zeros((len(shown), len(view.axis)), int)
    for row, pair in zip(cover, shown, strict=True):
        for interval in np.flatnonzero(view["minimal"][pair] == 1):
            row[view.spans[0, interval] : view.spans[1, interval] + 1] |= (
                1 if view["direction"][pair, interval] > 0 else 2
            )
    kinds = {"no finding": PALE, "first higher": UP, "first lower": DOWN, "both": "#707070"}
    ax.imshow(
        cover,
        ListedColormap(list(kinds.values())),
        vmin=-0.5,
        vmax=3.5,
        aspect="auto",
        interpolation="nearest",
    )
    ax.hlines(
        np.arange(len(shown) - 1) + 0.5, -0.5, len(view.axis) - 0.5, color="white", linewidth=2
    )
    ax.set_yticks(range(len(shown)), names)
    legend(ax, [Patch(color=colour) for colour in kinds.values()], list(kinds))
    # An event of one series, or a date in aligned series, belongs in the pairs' own figures.
    shared = "date" not in view.record.coords and all(own is None for _, own in view.whole.events)
    timeline.finish([ax], view, None if shared else [])
    yield Drawing("intervals", figure, f"The times that minimal intervals cover, for {which}.")


def _each_pair(
    view: View, most: int, raw: Array, smooths: Array, titles: tuple[str, str], unit: str
) -> Iterator[Drawing]:
    # Where few pairs differ, the others would only repeat an empty panel.
    count = min(most, max(1, len(view.where("pair_differs")[0])))
    for pair in _strongest(view, count):
        members = view.pairs[pair]
        names = [view.member(k) for k in members]
        figure, axes = panels(
            timeline.title_of(view, " and ".join(map(short, names))), [1.4, 1.4, 1.3]
        )
        for ax, values, title, width in zip(axes, (raw, smooths), titles, (0.8, 1.5), strict=False):
            curves = [
                line(ax, values[:, k], color=colour, linewidth=width)
                for k, colour in zip(members, (UP, DOWN), strict=True)
            ]
            ax.set(title=title, ylabel=short(unit, 24))
        legend(axes[0], curves, names)
        higher = [f"{short(name, 16)}\nhigher" for name in names]
        findings_panel(
            axes[2],
            view.spans,
            _directions(view)[pair],
            view["minimal"][pair],
            (higher[0], higher[1]),
        )
        timeline.finish(axes, view, members)
        caption = (
            f"{names[0]} and {names[1]}: the series, their smooths, and the intervals in which "
            "they differ."
        )
        yield Drawing(f"pair {names[0]} {names[1]}", figure, caption)


def _clusters(view: View, smooths: Array) -> Drawing:
    labels = np.unique(view["cluster"])[:8]
    figure, axes = panels(
        timeline.title_of(view, "clusters"), [max(1.2, 3 / len(labels))] * len(labels)
    )
    shades, dashes = (INK, UP, DOWN), ("-", "--", ":", "-.")
    for ax, label in zip(axes, labels, strict=True):
        members = np.flatnonzero(view["cluster"] == label).tolist()
        curves = [
            line(ax, smooths[:, k], color=shades[n % 3], linestyle=dashes[n % 4])
            for n, k in enumerate(members)
        ]
        if len(members) <= 12:
            ax.legend(
                curves,
                [short(view.member(k), 22) for k in members],
                loc="upper left",
                bbox_to_anchor=(1.0, 1.0),
            )
        ax.set(title=f"Cluster {label:.0f}: {len(members)} series", ylabel=view.unit())
        ax.sharey(axes[0])
    timeline.finish(axes, view)
    return Drawing(
        "clusters",
        figure,
        "The smoothed series less their means, by cluster. No two in a cluster were found to "
        "differ.",
    )
