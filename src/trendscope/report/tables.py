"""CSV files that a spreadsheet can open safely."""

import csv
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from trendscope.core.arrays import label_text
from trendscope.core.storage import whole_file
from trendscope.kit.views import Results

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
        return f"{value:.10g}"
    if (
        isinstance(value, str)
        and value.lstrip().startswith(("=", "+", "-", "@"))
        and not value[1:].replace(".", "", 1).isdigit()
    ):
        return f"'{value}"  # a spreadsheet would run it as a formula
    return str(value).lower() if isinstance(value, bool) else value


def save_table(path: str | Path, columns: Sequence[str], rows: Iterable[Mapping[str, Any]]) -> None:
    with whole_file(path) as partial, partial.open("w", encoding="utf-8", newline="") as stream:
        writer = csv.writer(stream, lineterminator="\n")
        writer.writerow(map(_cell, columns))
        writer.writerows([_cell(row.get(column)) for column in columns] for row in rows)


def save_values(path: Path, results: Results) -> None:
    """The data and every result over time, in the long form, unless there are too many to open."""
    names = [
        name
        for name, variable in results.method.variables.items()
        if "time" in variable.dims and variable.kind != "time" and name in results
    ]
    if names and results.data.size <= MOST_VALUE_ROWS:
        labels = [*results.mapped, *["series"] * bool(results.method.joint)]
        save_table(path, ["time", *labels, "value", *names], _value_rows(results, names))


def _value_rows(results: Results, names: list[str]) -> Iterator[dict[str, Any]]:
    for view in map(results.__getitem__, range(len(results))):
        values = view.record.values
        values = values.mean(axis=1) if values.ndim == 3 else values.reshape(len(values), -1)
        for k, column in enumerate(values.T):
            labels = view.labels | (
                {"series": view.record.coords["series"][k]} if results.method.joint else {}
            )
            own = [view[name].reshape(len(values), -1)[:, k].tolist() for name in names]
            for t, cells in enumerate(zip(column.tolist(), *own, strict=True)):
                yield (
                    {"time": view.axis.label(t)}
                    | labels
                    | dict(zip(["value", *names], cells, strict=True))
                )


def save_wide(folder: Path, results: Results, names: Sequence[str]) -> None:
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
        with (
            whole_file(folder / f"{name}.csv") as file,
            file.open("w", encoding="utf-8", newline="") as stream,
        ):
            writer = csv.writer(stream, lineterminator="\n")
            writer.writerow(map(_cell, ["time", *headings]))
            writer.writerows(
                [axis.label(t), *map(_cell, row)] for t, row in enumerate(values.tolist())
            )
