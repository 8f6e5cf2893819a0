"""A figure in the house style, whose legends and labels are placed once its layout is known."""

import io
import textwrap
import warnings
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from string import ascii_lowercase
from typing import Any, NamedTuple

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.text import Text

from trendscope.presentation.fonts import FontChoice, choose_fonts, font_settings

RC_PARAMS: Any = {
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


_MAX_LABEL_ROWS = 5  # labels that would need more rows appear only in the table of findings
_LABEL_ROW_HEIGHT = 9.5  # points


def house_style() -> Any:
    """Return a context in which Matplotlib uses trendscope's style, with the user's font."""
    return matplotlib.style.context(["default", RC_PARAMS, font_settings()])


def shorten(text: object, max_length: int = 36) -> str:
    """Return text as one printable line, cut off with an ellipsis if it is too long."""
    cleaned = " ".join("".join(c if c.isprintable() else " " for c in str(text)).split())
    return cleaned if len(cleaned) <= max_length else cleaned[: max_length - 1] + "…"


class Label(NamedTuple):
    x: float
    text: str
    colour: str
    on_top: bool


class Canvas(Figure):
    """A figure that collects legend entries and labels for each panel, until `finish` is called."""

    def __init__(self, height: float) -> None:
        super().__init__(figsize=(7.2, height), layout="constrained")
        FigureCanvasAgg(self)
        self.legend_handles: dict[Axes, dict[str, Any]] = defaultdict(dict)
        self.labels: dict[Axes, list[Label]] = defaultdict(list)
        self._font_settings = font_settings()
        self._has_warned_of_glyphs = False

    @contextmanager
    def _own_style(self) -> Iterator[None]:
        """Use this figure's fonts, without Matplotlib's warning for each glyph that they lack."""
        with matplotlib.rc_context(RC_PARAMS | self._font_settings), warnings.catch_warnings():
            if self._has_warned_of_glyphs:
                warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does")
            yield

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with self._own_style():  # ticks and fonts are only chosen when rendering
            super().savefig(*arguments, **options)

    def _repr_png_(self) -> bytes:
        """Return the figure as PNG, so that a notebook can show it without pyplot."""
        self.savefig(buffer := io.BytesIO(), format="png", dpi=110)
        return buffer.getvalue()

    def fonts_for(self, title: str) -> FontChoice:
        """Return the fonts that this figure needs once it is finished with this title."""
        return choose_fonts(
            [
                title,
                *(text.get_text() for text in self.findobj(Text)),
                *(name for handles in self.legend_handles.values() for name in handles),
                *(label.text for labels in self.labels.values() for label in labels),
            ]
        )

    def finish(self, title: str) -> None:
        """Choose the fonts, and add the title, the panel letters, the legends and the labels."""
        fonts = self.fonts_for(title)
        if fonts.families != self._font_settings["font.family"]:
            self._font_settings["font.family"] = fonts.families
            for text in self.findobj(Text):
                text.set_fontfamily(fonts.families)
        if fonts.missing:
            warnings.warn(fonts.warning, stacklevel=3)
            self._has_warned_of_glyphs = True
        with self._own_style():
            self._add_texts(title)

    def _add_texts(self, title: str) -> None:
        if title:
            text = textwrap.fill(shorten(title, 160), 80)
            self.suptitle(text, x=0.01, ha="left", fontsize=10, fontweight="bold")
        panels = [ax for ax in self.axes if ax.get_label() != "<colorbar>"]
        if len(panels) > 1:
            for ax, letter in zip(panels, ascii_lowercase, strict=False):
                ax.set_title(f"({letter}) {ax.get_title('left')}".strip())
        legends = {ax: names for ax, names in self.legend_handles.items() if set(names) - {"data"}}
        for ax, handles in legends.items():
            _draw_legend(ax, handles, 6)
        self._lay_out()
        titles_moved = [_make_room_for_title(ax, handles) for ax, handles in legends.items()]
        if any(titles_moved):
            self._lay_out()
        for ax, labels in self.labels.items():
            for on_top in (True, False):
                _place_labels(ax, [label for label in labels if label.on_top == on_top], on_top)
        if self.labels:  # the room made for them can change the ticks
            self._lay_out()

    def _lay_out(self) -> None:
        if engine := self.get_layout_engine():
            engine.execute(self)


def _draw_legend(ax: Axes, handles: dict[str, Any], columns: int) -> None:
    """Draw the legend above the panel and to the right, where it hides no data."""
    ax.legend(
        list(handles.values()),
        [shorten(name, 34) for name in handles],
        loc="lower right",
        bbox_to_anchor=(1, 1),
        ncols=min(len(handles), columns),
        borderaxespad=0,
        borderpad=0.1,
        columnspacing=1.2,
        handlelength=1.8,
        labelspacing=0.2,
    )


def _text_width(ax: Axes, text: str, fontsize: float) -> float:
    """Return the width of a text in pixels."""
    probe = ax.text(0, 0, text, fontsize=fontsize)
    width = probe.get_window_extent().width
    probe.remove()
    return width


def _make_room_for_title(ax: Axes, handles: dict[str, Any]) -> bool:
    """Wrap a wide legend and lift the title above it if they collide. Return whether they did."""

    def legend_box() -> Any:
        return ax.get_legend().get_window_extent()  # type: ignore[union-attr]

    title = ax.get_title("left")
    title_width = _text_width(ax, title, RC_PARAMS["axes.titlesize"])
    if title_width + legend_box().width + 10 < ax.bbox.width:
        return False
    columns = min(len(handles), 6)
    while columns > 1 and legend_box().width > 0.95 * ax.bbox.width:
        columns -= 1
        _draw_legend(ax, handles, columns)
    ax.set_title(title, pad=3 + legend_box().height * 72 / ax.figure.dpi)
    return True


def _place_labels(ax: Axes, labels: Sequence[Label], on_top: bool) -> None:
    """Write each label beside its x in the first free row, and extend the y-axis to fit them."""
    rows: list[list[tuple[float, float]]] = []  # the pixel ranges that are taken in each row
    for x, text, colour, _ in sorted(labels):
        anchor = ax.transData.transform((x, 0))[0]
        width = _text_width(ax, text, 7) + 10
        leftward = anchor + width > ax.bbox.x1
        start, stop = (anchor - width, anchor) if leftward else (anchor, anchor + width)
        is_free = [all(right < start or stop < left for left, right in taken) for taken in rows]
        row = is_free.index(True) if any(is_free) else len(rows)
        if row == _MAX_LABEL_ROWS:
            continue
        if row == len(rows):
            rows.append([])
        rows[row].append((start, stop))
        ax.annotate(
            text,
            (x, on_top),
            (-3 if leftward else 3, (1.5 + _LABEL_ROW_HEIGHT * row) * (-1 if on_top else 1)),
            xycoords=ax.get_xaxis_transform(),
            textcoords="offset points",
            ha="right" if leftward else "left",
            va="top" if on_top else "bottom",
            color=colour,
            fontsize=7,
            bbox={"facecolor": "white", "alpha": 0.85, "linewidth": 0, "pad": 0.5},
        ).set_in_layout(False)
    if rows:
        fraction = min(len(rows) * _LABEL_ROW_HEIGHT * ax.figure.dpi / 72 / ax.bbox.height, 0.5)
        bottom, top = ax.get_ylim()
        margin = (top - bottom) * fraction / (1 - fraction)
        ax.set_ylim((bottom, top + margin) if on_top else (bottom - margin, top))
