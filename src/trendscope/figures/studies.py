"""The figures of the size and power studies."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from trendscope.presentation.canvas import Canvas, short
from trendscope.presentation.style import GREY, INK, PALE, UP, Drawing, legend

_TITLES = {"size": "Size", "power_a": "Power, scenario A", "power_b": "Power, scenario B"}


def draw_epidemic(table: pd.DataFrame) -> Iterator[Drawing]:
    figure = Canvas(7)
    axes = figure.subplots(3, sharex=True)
    for ax, (name, cells) in zip(axes, table.groupby("table", sort=False), strict=True):
        x = np.arange(len(cells))
        handles = [
            ax.errorbar(
                x,
                cells["rate"],
                2 * cells["joint_error"],
                fmt="o",
                color=INK,
                markersize=3,
                ecolor=GREY,
            )
        ]
        if "published" in cells:
            handles.append(ax.plot(x + 0.25, cells["published"], "x", color=UP, markersize=4)[0])
        legend(ax, dict(zip(("trendscope", "published"), handles, strict=False)))
        ax.set(title=_TITLES[str(name)], ylabel="rate")
        ax.set_xticks(
            x,
            [f"{c.n_times}, {c.n_series}, {c.alpha:g}" for c in cells.itertuples()],
            rotation=90,
            fontsize=7,
        )
    axes[-1].set_xlabel("days, curves, alpha")
    yield Drawing(
        "tables",
        figure,
        "Each cell's rate. Bars are two standard errors of the difference between two such "
        "studies.",
        "Comparison of count curves: size and power on simulated data",
    )


def draw_error_rates(table: pd.DataFrame) -> Iterator[Drawing]:
    for method, cells in table.groupby("method", sort=False):
        figure = Canvas(1.4 + 0.16 * len(cells))
        ax, y, null = (
            figure.subplots(),
            np.arange(len(cells)),
            (cells["measures"] != "power").to_numpy(),
        )
        rate, error = cells["rate"].to_numpy(), 2 * cells["standard_error"].to_numpy()
        handles = [
            ax.errorbar(
                rate[own],
                y[own],
                xerr=error[own],
                fmt=marker,
                color=colour,
                markersize=3.5,
                ecolor=GREY,
            )
            for own, marker, colour in ((null, "o", INK), (~null, "^", UP))
        ]
        level = ax.vlines(cells["alpha"], y - 0.5, y + 0.5, color=INK, linewidth=0.6)
        legend(ax, {"false alarms": handles[0], "power": handles[1], "alpha": level})
        ax.set_xscale("function", functions=(lambda x: np.sqrt(np.abs(x)), np.square))
        ax.set(
            xlim=(0, 1.05),
            ylim=(len(cells) - 0.5, -0.5),
            xticks=[0, 0.01, 0.05, 0.1, 0.25, 0.5, 1],
            xlabel="rate",
        )
        ax.set_yticks(y, [short(text, 75) for text in cells["setting"]], fontsize=6.5)
        ax.grid(axis="y", color=PALE)
        yield Drawing(
            str(method),
            figure,
            f"False alarms and power of {method}, with two standard errors.",
            f"{method}: share of runs with a finding",
        )
