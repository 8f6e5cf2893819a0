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

_MAX_VALUES = 2_000_000


def json_value(value: Any) -> Any:
    """Return a value that JSON can hold: NumPy types become Python's, and NaN and inf None."""
    if isinstance(value, np.float32):
        value = float(label_text(value))
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _csv_cell(value: Any) -> Any:
    """Return a value as it is written to a CSV file."""
    value = json_value(value)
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
    with atomic_write(path) as temp, temp.open("w", encoding="utf-8", newline="") as stream:
        writer = csv.writer(stream, lineterminator="\n")
        writer.writerow(map(_csv_cell, columns))
        writer.writerows([_csv_cell(row.get(column)) for column in columns] for row in rows)


def save_values(path: Path, results: ResultView) -> None:
    """Write the data and all variables over time in long format, unless too large to open."""
    names = [
        name
        for name, variable in results.method.variables.items()
        if "time" in variable.dims and variable.kind != "time" and name in results
    ]
    if names and results.data.size <= _MAX_VALUES:
        labels = [*results.batch_dims, "series"] if results.method.joint else results.batch_dims
        _save_lines(path, ["time", *labels, "value", *names], _value_lines(results, names))


def _save_lines(path: Path, columns: Sequence[str], lines: Iterable[str]) -> None:
    with atomic_write(path) as temp, temp.open("w", encoding="utf-8", newline="") as stream:
        stream.write(f"{_csv_row(columns)}\n")
        stream.writelines(lines)


def _csv_row(cells: Iterable[Any]) -> str:
    """Return one CSV row, without its line ending."""
    csv.writer(text := io.StringIO(), lineterminator="\n").writerow(map(_csv_cell, cells))
    return text.getvalue()[:-1]


def _csv_cells(values: Array) -> Array:
    """Format an array as `_csv_cell` would, but each distinct value only once: most have few."""
    distinct, inverse = np.unique(values, return_inverse=True)
    if values.dtype.kind == "f":
        texts = [f"{value:z.10g}" if math.isfinite(value) else "" for value in distinct.tolist()]
    else:
        texts = [str(_csv_cell(value)) for value in distinct]
    return np.array(texts, object)[inverse]


def _value_lines(results: ResultView, names: list[str]) -> Iterator[str]:
    """Yield the rows of values.csv, as one block of text for each series."""
    axis = results[0].axis
    times = [_csv_row([axis.label(t)]) for t in range(len(axis))]
    for view in results:
        values = view.record.values
        values = values.mean(axis=1) if values.ndim == 3 else values.reshape(len(values), -1)
        variables = [view[name].reshape(len(values), -1) for name in names]
        by_member = [np.broadcast_to(variable, values.shape) for variable in variables]
        for k, data in enumerate(values.T):
            labels = list(view.labels.values())
            if results.method.joint:
                labels.append(view.record.coords["series"][k])
            arrays = [data, *(variable[:, k] for variable in by_member)]
            columns = [times, [_csv_row(labels)] * len(times)] if labels else [times]
            columns += [_csv_cells(array).tolist() for array in arrays]
            yield "\n".join(map(",".join, zip(*columns, strict=True))) + "\n"


def save_wide(folder: Path, results: ResultView, names: Sequence[str]) -> None:
    """Write each of these variables that the result has to a file with a column for each series."""
    if results.data.size > _MAX_VALUES:
        return
    views = list(results)
    members = range(results.data.sizes["series"]) if results.method.joint else [None]
    headings = [
        ", ".join(filter(None, ["" if k is None else view.member_name(k), view.name]))
        or view.subject
        for view in views
        for k in members
    ]
    axis = views[0].axis
    for name in filter(results.__contains__, names):
        values = np.hstack([view[name].reshape(len(axis), -1) for view in views])
        times = (_csv_row([axis.label(t)]) for t in range(len(axis)))
        lines = (f"{t},{','.join(_csv_cells(row))}\n" for t, row in zip(times, values, strict=True))
        _save_lines(folder / f"{name}.csv", ["time", *headings], lines)
