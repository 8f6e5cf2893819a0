"""The figure of the noise model: variance by time scale."""

from collections.abc import Sequence
from types import EllipsisType

import numpy as np
from matplotlib.ticker import NullLocator

from trendscope.presentation.canvas import short
from trendscope.presentation.style import DOWN, INK, UP, Drawing, legend, panels
from trendscope.presentation.views import SeriesView


def by_time_scale(
    view: SeriesView, members: Sequence[int | EllipsisType] = (...,)
) -> list[Drawing]:
    """Empty unless the result comes from the noise model."""
    if "noise_fitted" not in view:
        return []
    figure, axes = panels([2.4 if len(members) == 1 else 1.6] * len(members))
    scale, from_control = view["time_scale"], "control" in view.whole.result.attrs
    for ax, member in zip(axes, members, strict=True):
        measured, fitted, low, high = (
            view[f"noise_{name}"][:, member] for name in ("measured", "fitted", "low", "high")
        )
        known = ~np.isnan(fitted)
        keys = {
            "the control" if from_control else "the record": ax.plot(
                scale, measured, "o", color=INK, markersize=3.5
            )[0],
            "its noise, as fitted": ax.plot(scale[known], fitted[known], color=UP, linewidth=1.4)[
                0
            ],
            "90% band": ax.fill_between(
                scale[known], low[known], high[known], color=DOWN, alpha=0.3, linewidth=0
            ),
        }
        legend(axes[0], keys)
        name = view.subject if member is ... else f"{view.member(member)}, less the mean of all"
        ax.set(
            title=short(name.removeprefix("the "), 50),
            xscale="log",
            yscale="log",
            ylabel="variance",
        )
        ax.yaxis.set_major_formatter("{x:g}")
        ax.yaxis.set_minor_locator(NullLocator())
    ticks = _round_scales(view, scale.min(), scale.max())
    axes[-1].set_xticks(ticks, [view.duration(tick) for tick in ticks])
    axes[-1].xaxis.set_minor_locator(NullLocator())
    axes[-1].set_xlabel("time scale (period)")
    caption = (
        "Variance by time scale. Noise without memory is flat, and long memory keeps rising to the "
        "right. What lies far above the band was taken for a change, not for noise."
    )
    return [Drawing("noise", figure, caption, "the noise")]


def _round_scales(view: SeriesView, low: float, high: float) -> list[float]:
    counts = [k * 10**power for power in range(8) for k in (1, 2, 5)]
    year = view.pace.per_year
    parts = [1 / 8766, 1 / 1461, 1 / 365.2425, 7 / 365.2425, 1 / 12, 1 / 4]
    scales = [own * year for own in (*parts, *counts)] if year else list(map(float, counts))
    ticks: list[float] = []
    for scale in scales:
        if low <= scale <= high and (not ticks or scale > ticks[-1] * (high / low) ** (1 / 8)):
            ticks.append(scale)
    return ticks
