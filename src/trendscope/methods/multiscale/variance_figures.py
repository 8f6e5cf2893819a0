"""The figure of the long-run variance."""

from collections.abc import Iterator

from trendscope.noise.autoregression import AR, sample_autocovariance
from trendscope.presentation import timeline
from trendscope.presentation.canvas import Canvas
from trendscope.presentation.style import (
    BLACK,
    GREY,
    Drawing,
    Figures,
    add_legend,
    plot_data,
    plot_thumbnail,
)
from trendscope.presentation.views import SeriesView
from trendscope.runner.diagnostics.residual_checks import without_smooth_trend


def _draw(view: SeriesView) -> Iterator[Drawing]:
    figure = Canvas(4.2)
    top, bottom = figure.subplots(2)
    add_legend(top, plot_data(top, view, view.values, color=BLACK, linewidth=0.6))
    top.set(title=timeline.panel_title(view), ylabel=view.unit())
    timeline.add_dates_and_events([top], view)
    lags = min(int(view["q"]), 60) + 1
    sample = sample_autocovariance(without_smooth_trend(view.values), lags)
    fitted = AR(view["ar"][: int(view["order"])], 1).autocovariance(lags)
    bars = bottom.bar(range(lags), sample / sample[0], 0.5, color=GREY)
    curve = bottom.plot(fitted / fitted[0], ".-", color=BLACK)[0]
    add_legend(bottom, {"around a smooth trend": bars, "fitted AR model": curve})
    bottom.set(title="Autocorrelation", xlabel=f"lag, in steps of {view.duration(1)}")
    caption = "(a) The data. (b) The autocorrelation of their noise, and that of the fitted model."
    yield Drawing("noise", figure, caption)


FIGURES = Figures(_draw, lambda ax, view: plot_thumbnail(ax, view, view.values))
