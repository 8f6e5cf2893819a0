"""CSV files that a spreadsheet can open safely."""

import csv
import io
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from trendscope.core.arrays import label_text
from trendscope.core.files.storage import atomic_write
from trendscope.core.types import Array
from trendscope.presentation.views import ResultView

MOST_VALUE_ROWS = 2_000_000


def plain(value: Any) -> Any:
    """A value as JSON can hold it: NumPy's types become Python's, and NaN becomes None."""
    if isinstance(value, np.float32):
        value = float(label_text(value))
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _cell(value: Any) -> Any:
    value = plain(value)
    if isinstance(value, float):
        return f"{value:z.10g}"
    if (
        isinstance(value, str)
        and value.lstrip().startswith(("=", "+", "-", "@"))
        and not value[1:].replace(".", "", 1).isdigit()
    ):
        return f"'{value}"  # a spreadsheet would run it as a formula
    return str(value).lower() if isinstance(value, bool) else value


def save_table(path: str | Path, columns: Sequence[str], rows: Iterable[Mapping[str, Any]]) -> None:
    with atomic_write(path) as partial, partial.open("w", encoding="utf-8", newline="") as stream:
        writer = csv.writer(stream, lineterminator="\n")
        writer.writerow(map(_cell, columns))
        writer.writerows([_cell(row.get(column)) for column in columns] for row in rows)


def save_values(path: Path, results: ResultView) -> None:
    """The data and every result over time, in the long form, unless there are too many to open."""
    names = [
        name
        for name, variable in results.method.variables.items()
        if "time" in variable.dims and variable.kind != "time" and name in results
    ]
    if names and results.data.size <= MOST_VALUE_ROWS:
        labels = [*results.mapped, *["series"] * bool(results.method.joint)]
        _save_lines(path, ["time", *labels, "value", *names], _value_lines(results, names))


def _save_lines(path: Path, columns: Sequence[str], lines: Iterable[str]) -> None:
    with atomic_write(path) as partial, partial.open("w", encoding="utf-8", newline="") as stream:
        stream.write(f"{_line(columns)}\n")
        stream.writelines(lines)


def _line(cells: Iterable[Any]) -> str:
    csv.writer(text := io.StringIO(), lineterminator="\n").writerow(map(_cell, cells))
    return text.getvalue()[:-1]


def _texts(values: Array) -> Array:
    """As `_cell` writes them. Each distinct value is worded once, for most columns have few."""
    distinct, which = np.unique(values, return_inverse=True)
    if values.dtype.kind == "f":
        texts = [f"{value:z.10g}" if math.isfinite(value) else "" for value in distinct.tolist()]
    else:
        texts = [str(_cell(value)) for value in distinct]
    return np.array(texts, object)[which]


def _value_lines(results: ResultView, names: list[str]) -> Iterator[str]:
    axis = results[0].axis
    times = [_line([axis.label(t)]) for t in range(len(axis))]
    for view in map(results.__getitem__, range(len(results))):
        values = view.record.values
        values = values.mean(axis=1) if values.ndim == 3 else values.reshape(len(values), -1)
        for k, column in enumerate(values.T):
            labels = [*view.labels.values()]
            labels += [view.record.coords["series"][k]] if results.method.joint else []
            own = [column, *(view[name].reshape(len(values), -1)[:, k] for name in names)]
            named = [[_line(labels)] * len(times)] if labels else []
            rows = zip(times, *named, *(_texts(one).tolist() for one in own), strict=True)
            yield "\n".join(map(",".join, rows)) + "\n"


def save_wide(folder: Path, results: ResultView, names: Sequence[str]) -> None:
    """Those of these variables that there are, as data come: a column for each series."""
    if results.data.size > MOST_VALUE_ROWS:
        return
    views = list(results)
    members = range(results.data.sizes["series"]) if results.method.joint else [None]
    headings = [
        ", ".join(filter(None, ["" if k is None else view.member(k), view.name])) or view.subject
        for view in views
        for k in members
    ]
    axis = views[0].axis
    for name in filter(results.__contains__, names):
        values = np.hstack([view[name].reshape(len(axis), -1) for view in views])
        lines = (
            f"{_line([axis.label(t)])},{','.join(_texts(row))}\n" for t, row in enumerate(values)
        )
        _save_lines(folder / f"{name}.csv", ["time", *headings], lines)
