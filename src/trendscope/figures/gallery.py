"""Choosing the figures of a result, and returning the main one or saving them all."""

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

_MIN_SERIES_PER_PROCESS = 4  # fewer are not worth the time that a process takes to start
#: Every process loads the result. With more series than this, that costs more than it saves.
_MAX_SERIES_FOR_PARALLEL = 5000


def plot(
    result: xr.Dataset, series: Label | Sequence[Label] | None = None, *, title: str | bool = True
) -> Figure:
    """Draw the main figure of a result.

    This is the report's first figure: one series in detail, or an overview of many, which is a
    map if they have locations.

    Parameters
    ----------
    result : xarray.Dataset
        What a method returned, or an opened result.nc.
    series : label or pair of labels, optional
        The label of one series or station to show in detail, or the two labels of a compared
        pair. On a grid, choose a cell with `result.sel` first.
    title : str or bool, default True
        The figure's title. True gives the automatic title, and False gives none.

    Returns
    -------
    matplotlib.figure.Figure
        The figure. Save it with its `savefig`. It is not registered with pyplot, so it does not
        need to be closed.

    Examples
    --------
    The data are simulated: 60 years of white noise, with a step of 5 standard deviations in 1990.

    >>> import numpy as np
    >>> import pandas as pd
    >>> import trendscope as ts
    >>> years = np.arange(1960, 2020)
    >>> noise = np.random.default_rng(1).normal(size=60)
    >>> y = pd.Series(noise + 5 * (years >= 1990), index=years)
    >>> result = ts.homogeneity_test(y, noise="independent", draws=199)
    >>> figure = ts.plot(result, title="A simulated step")
    >>> figure.get_suptitle()
    'A simulated step'

    References
    ----------
    .. [1] The trendscope documentation, docs/results.md, on the figures that a run writes.
    """
    results = open_result(result)
    if not results.has_data:
        raise InputError(
            "This result was stored without the data that a figure shows. Run its analysis again. "
            "`findings` and `summary` work on it as it is."
        )
    with house_style():
        if series is None:
            drawing = next(draw_figures(results, 1), None)
        else:
            drawing = _draw_selection(results, series)
        if drawing is None:
            raise InputError(
                f"The series could not be tested, and has no figure. {results[0]['status']}"
            )
        drawing.figure.finish(_full_title(results.title, drawing) if title is True else title or "")
    return drawing.figure


def _draw_selection(results: ResultView, series: Label | Sequence[Label]) -> Drawing | None:
    """Draw the labelled members of a group or series of a batch, or return None if not tested."""
    labels = list(series) if isinstance(series, list | tuple) else [series]
    draw_members = figures_of(results.method.name).part
    if draw_members and len(results) == 1:
        members = [series_position(results[0].record, label) for label in labels]
        return draw_members(results[0], members)
    if len(results.batch_dims) != 1 or len(labels) != 1:
        raise InputError(
            "`series` chooses one of a batch along a single dimension. Leave it out, or use "
            "`result.sel`."
        )
    (dim,) = results.batch_dims
    selected = results.result.isel({dim: [find_label(results.data, dim, labels[0])]})
    return next(draw_figures(open_result(selected), 0), None)


def draw_figures(results: ResultView, limit: int) -> Iterator[Drawing]:
    """Yield an overview if there are many series, then the figures of at most `limit` of them."""
    figures = figures_of(results.method.name)
    is_batch = len(results) > 1
    if is_batch and (overview := (figures.batch or batch_figures.draw_overview)(results)):
        yield overview
    for view in results.series_to_show(limit if is_batch else 1):
        for name, figure, caption, subject in figures.overall(view):
            caption = f"{view.name}. {caption}" if view.name else caption
            subject = ", ".join(filter(None, [view.name, subject]))
            yield Drawing(f"{name} {view.name}", figure, caption, subject)
        if figures.parts and figures.part and not is_batch:
            yield from (figures.part(view, members) for members in figures.parts(view, limit))


def _full_title(title: str, drawing: Drawing) -> str:
    return ": ".join(filter(None, [title, drawing.subject]))


def save_drawings(
    folder: str | Path,
    figures: Iterable[Drawing],
    title: str | None,
    rank: int = 0,
    n_processes: int = 1,
) -> None:
    """Write each figure as PNG and PDF, without timestamps, so that a rerun gives the same bytes.

    Writing costs far more than drawing, so `n_processes` can divide it. Each draws every figure,
    and writes those assigned to its `rank`. The assignment runs back and forth over the ranks,
    because costly and cheap figures alternate.
    """
    captions = []
    with house_style():  # the figures are drawn as they are iterated
        for number, drawing in enumerate(figures, 1):
            stem = f"{number:02d}-{safe_name(drawing.name)}"
            captions.append({"file": f"{stem}.png", "caption": drawing.caption})
            full_title = "" if title is None else _full_title(title, drawing)
            if warning := drawing.figure.fonts_for(full_title).warning:
                captions[-1]["warning"] = f"{warning} Then delete this figure, and run again."
            if number % (2 * n_processes) not in (rank, 2 * n_processes - 1 - rank):
                continue
            drawing.figure.finish(full_title)
            drawing.figure.set_layout_engine("none")  # `finish` has done the layout
            for suffix, dpi, metadata in (("png", 160, {}), ("pdf", 300, {"CreationDate": None})):
                with atomic_write(Path(folder, f"{stem}.{suffix}")) as temporary:
                    drawing.figure.savefig(temporary, dpi=dpi, metadata=metadata)
    save_json(Path(folder, "captions.json"), captions)


def count_useful_processes(file: str, limit: int) -> int:
    """Return how many processes are useful for drawing up to `limit` series of a stored result."""
    with open_dataset(file) as result:
        n_series = result["status"].size
    if n_series > _MAX_SERIES_FOR_PARALLEL:
        return 1
    return max(1, min(limit, n_series) // _MIN_SERIES_PER_PROCESS)


def save_assigned_figures(
    file: str, folder: str, limit: int, titled: bool, rank: int, n_processes: int
) -> None:
    """Write the figures of a stored result that are assigned to process `rank` of `n_processes`."""
    results = open_result(open_dataset(file))
    title = results.title if titled else None
    save_drawings(folder, draw_figures(results, limit), title, rank, n_processes)
    if rank == 0:
        save_thumbnail(Path(folder, "glance.svg"), results)


def save_thumbnail(path: Path, results: ResultView) -> None:
    """Write the report's thumbnail, which shows the most significant series and its findings."""
    with house_style(), matplotlib.rc_context({"svg.hashsalt": "glance"}):
        (view,) = results.series_to_show(1)
        figure = Figure(figsize=(2.2, 0.85))
        ax = figure.add_axes((0, 0, 1, 1), frameon=False, xticks=[], yticks=[])
        figures_of(results.method.name).draw_thumbnail(ax, view)
        ax.set_xlim(*view.span)
        with atomic_write(path) as temporary:
            figure.savefig(temporary, metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
