"""A figure in the house style, whose legends and labels are placed once its layout is known."""

import io
import textwrap
from collections import defaultdict
from collections.abc import Sequence
from string import ascii_lowercase
from typing import Any, NamedTuple

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

RC: Any = {
    "font.size": 8.5,
    "axes.titlesize": 8.5,
    "axes.titlelocation": "left",
    "axes.titlepad": 4,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "axes.linewidth": 0.6,
    "legend.frameon": False,
    "legend.fontsize": 7.5,
    "lines.linewidth": 1.0,
    "pdf.fonttype": 42,  # journals refuse the default, Type 3
    "text.parse_math": False,  # a $ in a series' name is text
}


_LANES = 5  # labels that would need more are left to the table of findings
_LANE_POINTS = 9.5


def house_style() -> Any:
    return matplotlib.style.context(["default", RC])


def short(text: object, most: int = 36) -> str:
    plain = " ".join("".join(c if c.isprintable() else " " for c in str(text)).split())
    return plain if len(plain) <= most else plain[: most - 1] + "…"


class Label(NamedTuple):
    x: float
    text: str
    colour: str
    on_top: bool


class Canvas(Figure):
    def __init__(self, height: float) -> None:
        super().__init__(figsize=(7.2, height), layout="constrained")
        FigureCanvasAgg(self)
        self.keys: dict[Axes, dict[str, Any]] = defaultdict(dict)
        self.labels: dict[Axes, list[Label]] = defaultdict(list)

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with matplotlib.rc_context(RC):  # ticks and fonts are settled only now
            super().savefig(*arguments, **options)

    def _repr_png_(self) -> bytes:
        """A notebook shows it without pyplot."""
        self.savefig(picture := io.BytesIO(), format="png", dpi=110)
        return picture.getvalue()

    def finish(self, title: str) -> None:
        if title:
            text = textwrap.fill(short(title, 160), 80)
            self.suptitle(text, x=0.01, ha="left", fontsize=10, fontweight="bold")
        panels = [ax for ax in self.axes if ax.get_label() != "<colorbar>"]
        for ax, letter in zip(panels if len(panels) > 1 else [], ascii_lowercase, strict=False):
            ax.set_title(f"({letter}) {ax.get_title('left')}".strip())
        self.keys = {ax: keys for ax, keys in self.keys.items() if set(keys) - {"data"}}
        for ax, keys in self.keys.items():
            _legend(ax, keys, 6)
        self._lay_out()
        if [ax for ax, keys in self.keys.items() if _make_room_for_title(ax, keys)]:
            self._lay_out()
        for ax, labels in self.labels.items():
            for on_top in (True, False):
                _place(ax, [label for label in labels if label.on_top == on_top], on_top)
        if self.labels:  # the room made for them can change the ticks
            self._lay_out()

    def _lay_out(self) -> None:
        if engine := self.get_layout_engine():
            engine.execute(self)


def _legend(ax: Axes, keys: dict[str, Any], columns: int) -> None:
    """Above the panel and to the right, where it hides no data."""
    ax.legend(
        list(keys.values()),
        [short(label, 34) for label in keys],
        loc="lower right",
        bbox_to_anchor=(1, 1),
        ncols=min(len(keys), columns),
        borderaxespad=0,
        borderpad=0.1,
        columnspacing=1.2,
        handlelength=1.8,
        labelspacing=0.2,
    )


def _width(ax: Axes, text: str, size: float) -> float:
    probe = ax.text(0, 0, text, fontsize=size)
    width = probe.get_window_extent().width
    probe.remove()
    return width


def _make_room_for_title(ax: Axes, keys: dict[str, Any]) -> bool:
    """Fold a legend that is too wide, and lift the title over one that it would run into."""

    def extent() -> Any:
        return ax.get_legend().get_window_extent()  # type: ignore[union-attr]

    columns, title = min(len(keys), 6), ax.get_title("left")
    if _width(ax, title, RC["axes.titlesize"]) + extent().width + 10 < ax.bbox.width:
        return False
    while columns > 1 and extent().width > 0.95 * ax.bbox.width:
        _legend(ax, keys, columns := columns - 1)
    ax.set_title(title, pad=3 + extent().height * 72 / ax.figure.dpi)
    return True


def _place(ax: Axes, labels: Sequence[Label], on_top: bool) -> None:
    """Each label beside its line, in the first lane that is free there, clear of the data."""
    lanes: list[list[tuple[float, float]]] = []
    for x, text, colour, _ in sorted(labels):
        at, width = ax.transData.transform((x, 0))[0], _width(ax, text, 7) + 10
        leftward = at + width > ax.bbox.x1
        start, stop = (at - width, at) if leftward else (at, at + width)
        free = (k for k, own in enumerate(lanes) if all(b < start or stop < a for a, b in own))
        if (lane := next(free, len(lanes))) == _LANES:
            continue
        lanes += [[]] * (lane == len(lanes))
        lanes[lane].append((start, stop))
        ax.annotate(
            text,
            (x, on_top),
            (-3 if leftward else 3, (1.5 + _LANE_POINTS * lane) * (-1 if on_top else 1)),
            xycoords=ax.get_xaxis_transform(),
            textcoords="offset points",
            ha="right" if leftward else "left",
            va="top" if on_top else "bottom",
            color=colour,
            fontsize=7,
            bbox={"facecolor": "white", "alpha": 0.85, "linewidth": 0, "pad": 0.5},
        ).set_in_layout(False)
    if lanes:
        share = np.minimum(len(lanes) * _LANE_POINTS * ax.figure.dpi / 72 / ax.bbox.height, 0.5)
        bottom, top = ax.get_ylim()
        room = (top - bottom) * share / (1 - share)
        ax.set_ylim((bottom, top + room) if on_top else (bottom - room, top))
