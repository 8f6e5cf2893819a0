"""The figure of the stability test: a panel for each variable."""

from collections.abc import Iterator

import numpy as np

from trendscope.kit import timeline
from trendscope.kit.style import GREY, INK, UP, Drawing, line, panels, short
from trendscope.kit.views import View

_PANELS = 8  # in one figure


def draw(view: View, most: int) -> Iterator[Drawing]:
    moved = (view["shifted"] == 1).any(axis=0)
    shown = np.sort(np.argsort(~moved, kind="stable")[: max(1, most) * _PANELS])
    for page in np.split(shown, range(_PANELS, len(shown), _PANELS)):
        figure, axes = panels(timeline.title_of(view), [max(1.1, 2.4 / len(page))] * len(page))
        for ax, v in zip(axes, page, strict=True):
            line(ax, view.values[:, :, v].mean(axis=1), color=GREY, linewidth=0.8)
            seen = np.flatnonzero(view.record.observed)
            ax.plot(seen, view["fitted"][seen, v], color=INK, linewidth=1.3, drawstyle="steps-mid")
            ax.set(title=short(view.member(v), 70), ylabel=view.unit(v))
            ax.margins(y=0.2)
            steps = np.flatnonzero(view["shifted"][:, v] == 1)
            for number, (at, step) in enumerate(
                sorted(zip(view.place(view["shift_time"][steps]), steps, strict=True))
            ):
                ax.axvline(
                    at,
                    color=UP,
                    linewidth=0.8,
                    linestyle="-" if view["shift_kind"][step] == "step" else "--",
                )
                late = at > 0.85 * len(view.axis)
                ax.annotate(
                    f"{view.axis.label(at)}: {view['shift_size'][step, v]:+.2g}",
                    (at, 0),
                    (-3 if late else 3, 2 + 9 * (number % 3)),
                    xycoords=ax.get_xaxis_transform(),
                    textcoords="offset points",
                    ha="right" if late else "left",
                    color=UP,
                    fontsize=7,
                    bbox={"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 0.5},
                )
        timeline.finish(axes, view, page.tolist())
        data = "subgroup means" if view.values.shape[1] > 1 else "values"
        yield Drawing(
            "stability",
            figure,
            f"Each variable's {data} in grey and its fitted level in black. Solid lines mark "
            "steps, and dashed ones isolated shifts.",
        )
