"""The figures of the size and power studies."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from trendscope.presentation.canvas import Canvas, shorten
from trendscope.presentation.style import BLACK, GREY, LIGHT_GREY, RED, Drawing, add_legend

_TITLES = {"size": "Size", "power_a": "Power, scenario A", "power_b": "Power, scenario B"}


def draw_epidemic(table: pd.DataFrame) -> Iterator[Drawing]:
    """Yield a figure of the size and power of `compare_counts`, beside any published rates."""
    figure = Canvas(7)
    axes = figure.subplots(3, sharex=True)
    for ax, (name, cells) in zip(axes, table.groupby("table", sort=False), strict=True):
        x = np.arange(len(cells))
        error = 2 * cells["joint_error"]
        bars = ax.errorbar(x, cells["rate"], error, fmt="o", color=BLACK, markersize=3, ecolor=GREY)
        add_legend(ax, {"trendscope": bars})
        if "published" in cells:
            (crosses,) = ax.plot(x + 0.25, cells["published"], "x", color=RED, markersize=4)
            add_legend(ax, {"published": crosses})
        ax.set(title=_TITLES[str(name)], ylabel="rate")
        names = [f"{cell.n_times}, {cell.n_series}, {cell.alpha:g}" for cell in cells.itertuples()]
        ax.set_xticks(x, names, rotation=90, fontsize=7)
    axes[-1].set_xlabel("days, curves, alpha")
    caption = (
        "Each cell's rate. Bars are two standard errors of the difference between two such studies."
    )
    title = "Comparison of count curves: size and power on simulated data"
    yield Drawing("tables", figure, caption, title)


def draw_error_rates(table: pd.DataFrame) -> Iterator[Drawing]:
    """Yield a figure for each method, of its false alarm rate or power in each setting."""
    for method, cells in table.groupby("method", sort=False):
        figure = Canvas(1.4 + 0.16 * len(cells))
        ax = figure.subplots()
        y = np.arange(len(cells))
        is_power = (cells["measures"] == "power").to_numpy()
        rate = cells["rate"].to_numpy()
        error = 2 * cells["standard_error"].to_numpy()
        groups = [("false alarms", ~is_power, "o", BLACK), ("power", is_power, "^", RED)]
        for name, mask, marker, colour in groups:
            style: Any = {"fmt": marker, "color": colour, "markersize": 3.5, "ecolor": GREY}
            add_legend(ax, {name: ax.errorbar(rate[mask], y[mask], xerr=error[mask], **style)})
        add_legend(
            ax, {"alpha": ax.vlines(cells["alpha"], y - 0.5, y + 0.5, color=BLACK, linewidth=0.6)}
        )
        ax.set_xscale("function", functions=(lambda x: np.sqrt(np.abs(x)), np.square))
        ax.set(xlim=(0, 1.05), xticks=[0, 0.01, 0.05, 0.1, 0.25, 0.5, 1], xlabel="rate")
        ax.set_ylim(len(cells) - 0.5, -0.5)
        ax.set_yticks(y, [shorten(text, 75) for text in cells["setting"]], fontsize=6.5)
        ax.grid(axis="y", color=LIGHT_GREY)
        caption = f"False alarms and power of {method}, with two standard errors."
        yield Drawing(str(method), figure, caption, f"{method}: share of runs with a finding")
