"""The figures of the trend and season toolkit."""

from collections.abc import Iterator

import numpy as np

from trendscope.core.axis import Axis
from trendscope.core.types import Array
from trendscope.kit import timeline
from trendscope.kit.style import GREY, INK, UP, Drawing, canvas, legend, line, panels
from trendscope.kit.views import View
from trendscope.noise.autoregression import AR, sample_autocovariance
from trendscope.runner.checks import without_smooth_trend


def _with_curve(view: View, curve: Array, name: str, rest: Array, rest_title: str) -> Drawing:
    figure, axes = panels(timeline.title_of(view), [2.0, 1.2])
    curves = [
        line(axes[0], view.values, color=GREY, linewidth=0.6),
        line(axes[0], curve, color=INK, linewidth=1.3),
    ]
    legend(axes[0], curves, ["data", name])
    axes[0].set(title=timeline.quantity(view), ylabel=view.unit())
    line(axes[1], rest, color=INK, linewidth=0.5)
    axes[1].set(title=rest_title, ylabel=view.unit())
    timeline.finish(axes, view)
    return Drawing(
        name, figure, f"Above, the data and the {name}. Below, the {rest_title.lower()}."
    )


def draw_moving_average(view: View, most: int) -> Iterator[Drawing]:
    yield _with_curve(
        view, view["smooth"], "moving average", view.values - view["smooth"], "Residuals"
    )


def draw_polynomial(view: View, most: int) -> Iterator[Drawing]:
    yield _with_curve(
        view, view["trend"], "polynomial trend", view.values - view["trend"], "Residuals"
    )


def draw_rank(view: View, most: int) -> Iterator[Drawing]:
    fitted = view["intercept"] + view["slope"] * view.axis.elapsed
    yield _with_curve(view, fitted, "line of Sen's slope", view.values - fitted, "Residuals")


def draw_season(view: View, most: int) -> Iterator[Drawing]:
    figure = canvas(timeline.title_of(view), 5)
    series, adjusted, cycle = figure.subplots(3)
    for ax, values, title in (
        (series, view.values, timeline.quantity(view)),
        (adjusted, view["deseasonalised"], "Deseasonalised"),
    ):
        line(ax, values, color=INK, linewidth=0.5)
        ax.set(title=title, ylabel=view.unit())
        timeline.finish([ax], view)
    period = int(view["period"])
    line(cycle, view["season"][: period + 1], color=UP)
    cycle.set(title="The first cycle", ylabel=view.unit())
    timeline.date_ticks(cycle, Axis(view.axis.times[: period + 1]))
    yield Drawing(
        "season", figure, "The data, the data without their season, and one cycle of that season."
    )


def draw_turning_points(view: View, most: int) -> Iterator[Drawing]:
    figure, axes = panels(timeline.title_of(view), [2.0, 1.2])
    line(axes[0], view.values, color=INK, linewidth=0.6)
    axes[0].set(title=timeline.quantity(view), ylabel=view.unit())
    seen = np.flatnonzero(view.record.observed)
    seen = seen[np.r_[True, np.diff(view.values[seen]) != 0]]
    turns = np.diff(np.sign(np.diff(view.values[seen]))) != 0
    axes[1].plot(seen[1:-1], np.cumsum(turns - 2 / 3), color=INK)
    axes[1].axhline(0, color=GREY, linewidth=0.8)
    axes[1].set(title="Turning points so far, less the number expected in random order")
    timeline.finish(axes, view)
    yield Drawing(
        "turning points", figure, "The data, and the running excess of their peaks and troughs."
    )


def draw_noise(view: View, most: int) -> Iterator[Drawing]:
    figure = canvas(timeline.title_of(view), 4.2)
    series, ax = figure.subplots(2)
    line(series, view.values, color=INK, linewidth=0.6)
    series.set(title=timeline.quantity(view), ylabel=view.unit())
    timeline.finish([series], view)
    lags = min(int(view["q"]), 60) + 1
    sample = sample_autocovariance(without_smooth_trend(view.values), lags)
    fitted = AR(view["ar"][: int(view["order"])], 1).autocovariance(lags)
    bars = ax.bar(range(lags), sample / sample[0], 0.5, color=GREY)
    legend(
        ax,
        [bars, ax.plot(fitted / fitted[0], ".-", color=INK)[0]],
        ["around a smooth trend", "fitted AR model"],
    )
    ax.set(title="Autocorrelation", xlabel="lag, samples")
    yield Drawing(
        "noise",
        figure,
        "The data, and the autocorrelation of their noise beside that of the fitted model.",
    )
