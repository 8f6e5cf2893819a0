"""Which figures a result gets: one for a notebook, or all of them in files."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import matplotlib
import xarray as xr
from matplotlib.figure import Figure

from trendscope.core.arrays import find_label
from trendscope.core.errors import InputError
from trendscope.core.files.filenames import safe_name
from trendscope.core.files.storage import atomic_write, open_dataset, save_json
from trendscope.core.options import Label
from trendscope.figures.open_result import open_result
from trendscope.methods.table import figures_of
from trendscope.presentation import batch_figures
from trendscope.presentation.canvas import house_style
from trendscope.presentation.style import Drawing
from trendscope.presentation.views import ResultView
from trendscope.runner.groups import series_position

_SERIES_PER_SHARE = 4  # fewer are not worth the start of a process
#: Each process holds the result. With more series, that costs more than the seconds saved.
_MOST_SHARED = 5000


def plot(
    result: xr.Dataset, series: Label | Sequence[Label] | None = None, *, title: str | bool = True
) -> Figure:
    """The report's first figure: of one series in full, or the overview of many.

    Save it with its `savefig`. It is not known to pyplot, and needs no closing.

    result: what a method returned, or an opened result.nc.
    series: the label of one series or station to show in full, or the two labels of a pair. On a
        grid, choose a cell with `result.sel` first.
    title: a title of your own, or false for none.
    """
    results = open_result(result)
    if not results.has_data:
        raise InputError(
            "This result was stored without the data that a figure shows. Run its analysis again. "
            "`findings` and `summary` work on it as it is."
        )
    with house_style():
        drawing = next(drawings(results, 1), None) if series is None else _chosen(results, series)
        if drawing is None:
            raise InputError(
                f"The series could not be tested, and has no figure. {results[0]['status']}"
            )
        own = _heading(results.title, drawing)
        drawing.figure.finish(own if title is True else title or "")
    return drawing.figure


def _chosen(results: ResultView, series: Label | Sequence[Label]) -> Drawing | None:
    labels = list(series) if isinstance(series, list | tuple) else [series]
    part = figures_of(results.method.name).part
    if part and len(results) == 1:
        return part(results[0], [series_position(results[0].record, label) for label in labels])
    if len(results.mapped) != 1 or len(labels) != 1:
        raise InputError(
            "`series` chooses one of a batch along a single dimension. Leave it out, or use "
            "`result.sel`."
        )
    (dim,) = results.mapped
    one = open_result(results.result.isel({dim: [find_label(results.data, dim, labels[0])]}))
    return next(drawings(one, 0), None)


def drawings(results: ResultView, most: int) -> Iterator[Drawing]:
    """An overview where there are many series, then at most `most` of them in detail."""
    figures, many = figures_of(results.method.name), len(results) > 1
    if many and (overview := (figures.batch or batch_figures.draw)(results)):
        yield overview
    for view in results.detailed(most if many else 1):
        for name, figure, caption, subject in figures.overall(view):
            named = f"{view.name}. {caption}" if view.name else caption
            yield Drawing(
                f"{name} {view.name}", figure, named, ", ".join(filter(None, [view.name, subject]))
            )
        if figures.parts and figures.part and not many:
            yield from (figures.part(view, members) for members in figures.parts(view, most))


def _heading(title: str, drawing: Drawing) -> str:
    return ": ".join(filter(None, [title, drawing.subject]))


def save_drawings(
    folder: str | Path, figures: Iterable[Drawing], title: str | None, share: int = 0, of: int = 1
) -> None:
    """Write each as PNG and PDF, without dates, so that a rerun gives the same bytes.

    Several processes can each take their `share`, for writing costs far more than drawing. Figures
    are dealt to and fro, since costly and cheap ones alternate.
    """
    captions = []
    with house_style():  # the figures are drawn as they are iterated
        for number, drawing in enumerate(figures, 1):
            stem, figure = f"{number:02d}-{safe_name(drawing.name)}", drawing.figure
            captions.append({"file": f"{stem}.png", "caption": drawing.caption})
            if number % (2 * of) not in (share, 2 * of - 1 - share):
                continue
            figure.finish("" if title is None else _heading(title, drawing))
            figure.set_layout_engine("none")  # once is enough
            for suffix, metadata in (("png", {}), ("pdf", {"CreationDate": None})):
                with atomic_write(Path(folder, f"{stem}.{suffix}")) as partial:
                    figure.savefig(partial, dpi=160 if suffix == "png" else 300, metadata=metadata)
    save_json(Path(folder, "captions.json"), captions)


def shares_of(file: str, most: int) -> int:
    """How many processes are of use for a stored result's figures."""
    with open_dataset(file) as result:
        series = result["status"].size
    return 1 if series > _MOST_SHARED else max(1, min(most, series) // _SERIES_PER_SHARE)


def save_share(file: str, folder: str, most: int, titled: bool, share: int, of: int) -> None:
    """One process's part of a stored result's figures."""
    results = open_result(open_dataset(file))
    save_drawings(folder, drawings(results, most), results.title if titled else None, share, of)
    if not share:
        save_glance(Path(folder, "glance.svg"), results)


def save_glance(path: Path, results: ResultView) -> None:
    """The small picture that the report opens with: the clearest series, and what was found."""
    with house_style(), matplotlib.rc_context({"svg.hashsalt": "glance"}):
        figure, (view,) = Figure(figsize=(2.2, 0.85)), results.detailed(1)
        ax = figure.add_axes((0, 0, 1, 1), frameon=False, xticks=[], yticks=[])
        figures_of(results.method.name).glance(ax, view)
        ax.set_xlim(*view.span)
        with atomic_write(path) as partial:
            figure.savefig(partial, metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
