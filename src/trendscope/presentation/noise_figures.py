"""The figure of the noise model: variance by time scale."""

from collections.abc import Sequence
from types import EllipsisType

import numpy as np
from matplotlib.ticker import NullLocator

from trendscope.presentation.canvas import shorten
from trendscope.presentation.style import BLACK, BLUE, RED, Drawing, add_legend, stacked_panels
from trendscope.presentation.views import SeriesView


def draw_spectrum(
    view: SeriesView, members: Sequence[int | EllipsisType] = (...,)
) -> list[Drawing]:
    """Draw the measured and the fitted noise spectrum, in a panel for each group member.

    Returns a list of one drawing, or an empty list if the result did not use the noise model.
    """
    if "noise_fitted" not in view:
        return []
    figure, axes = stacked_panels([2.4 if len(members) == 1 else 1.6] * len(members))
    scales = view["time_scale"]
    source = "the control" if "control" in view.parent.result.attrs else "the record"
    for ax, member in zip(axes, members, strict=True):
        measured, fitted, low, high = (
            view[f"noise_{name}"][:, member] for name in ("measured", "fitted", "low", "high")
        )
        has_fit = ~np.isnan(fitted)
        (dots,) = ax.plot(scales, measured, "o", color=BLACK, markersize=3.5)
        (curve,) = ax.plot(scales[has_fit], fitted[has_fit], color=RED, linewidth=1.4)
        band = ax.fill_between(
            scales[has_fit], low[has_fit], high[has_fit], color=BLUE, alpha=0.3, linewidth=0
        )
        add_legend(axes[0], {source: dots, "its noise, as fitted": curve, "90% band": band})
        name = (
            view.subject if member is ... else f"{view.member_name(member)}, less the mean of all"
        )
        title = shorten(name.removeprefix("the "), 50)
        ax.set(title=title, xscale="log", yscale="log", ylabel="variance")
        ax.yaxis.set_major_formatter("{x:g}")
        ax.yaxis.set_minor_locator(NullLocator())
    ticks = _time_scale_ticks(view, scales.min(), scales.max())
    axes[-1].set_xticks(ticks, [view.duration(tick) for tick in ticks])
    axes[-1].xaxis.set_minor_locator(NullLocator())
    axes[-1].set_xlabel("time scale (period)")
    caption = (
        "Variance by time scale. Noise without memory is flat, and long memory keeps rising to the "
        "right. What lies far above the band was taken for a change, not for noise."
    )
    return [Drawing("noise", figure, caption, "the noise")]


def _time_scale_ticks(view: SeriesView, low: float, high: float) -> list[float]:
    """Return round durations, in samples, that are well spaced on a logarithmic axis."""
    scales = [float(k * 10**power) for power in range(8) for k in (1, 2, 5)]
    if per_year := view.original_axis.per_year:
        # In years: an hour, six hours, a day, a week, a month and a quarter.
        subannual = [1 / 8766, 1 / 1461, 1 / 365.2425, 7 / 365.2425, 1 / 12, 1 / 4]
        scales = [years * per_year for years in (*subannual, *scales)]
    ticks: list[float] = []
    for scale in scales:
        if low <= scale <= high and (not ticks or scale > ticks[-1] * (high / low) ** (1 / 8)):
            ticks.append(scale)
    return ticks
