"""Pivoting records, each with a time and labels, into one array."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from trendscope.core import limits
from trendscope.core.time.axis import Axis
from trendscope.core.types import Array
from trendscope.readers.files.source import SHOWN_ROWS, SHOWN_VALUES, Source

_SEARCHED_RECORDS = 100_000  # more than any one line holds


def pivot(
    source: Source,
    times: Array,
    values: Array,
    lines: Array,
    labels: Mapping[str, Array | pd.Categorical] | None = None,
    column_dim: str = "series",
) -> xr.DataArray:
    """Arrange records as an array with a dimension for time and one for each kind of label.

    `times`, `values`, `lines` (the line numbers in the file) and each array in `labels` have one
    row per record. If `values` has columns, they become the last dimension, `column_dim`. Two
    records with the same time and labels but different values are recorded as a fault.
    """
    labels = labels or {}
    if source.unusable_lines:
        usable = ~np.isin(lines, list(source.unusable_lines))
        if not usable.any():
            raise source.error("no row has a time that can be read.")
        times, values, lines = times[usable], values[usable], lines[usable]
        labels = {dim: texts[usable] for dim, texts in labels.items()}
    if not source.first_places:
        _note_first_places(source, times, lines, labels)
    flat_index, axis = index_times(times)
    coords = {"time": axis}
    size = len(axis)
    for dim, texts in labels.items():
        factor = pd.Categorical(texts)
        coords[dim] = np.asarray(factor.categories, object)
        size *= len(factor.categories)
        limits.require_dense(size * values[0].size, values.size)
        flat_index *= len(factor.categories)
        flat_index += factor.codes
    table = np.full((size, *values.shape[1:]), np.nan)
    table[flat_index] = values
    if count_distinct(flat_index) < len(flat_index):
        _keep_first_values(table, flat_index, values)
        differs = ~np.isnan(values) & (table[flat_index] != values)
        conflicts = differs.reshape(len(values), -1).any(axis=1)
        if conflicts.any():
            row = conflicts.argmax()
            for_labels = "".join(f" for {texts[row]}" for texts in labels.values())
            source.record_fault(
                f"the time {Axis(axis).label(int(np.searchsorted(axis, times[row])))} occurs "
                f"twice{for_labels}, with different values (first on line "
                f"{lines[(flat_index == flat_index[row]).argmax()]}). Remove one. If the rows "
                "belong to different series, set the option `series_column`; if further columns "
                "give the time, list them all in `time_column`.",
                lines[conflicts],
            )
    shape = tuple(map(len, coords.values())) + values.shape[1:]
    dims = [*coords, column_dim] if values.ndim > 1 else list(coords)
    return xr.DataArray(table.reshape(shape), coords, dims)


def _note_first_places(
    source: Source, times: Array, lines: Array, labels: Mapping[str, Array | pd.Categorical]
) -> None:
    """Note where in the array the values of the first lines go, for `trendscope inspect`."""
    start = 0
    while start < len(lines) and len(source.first_places) < SHOWN_ROWS:
        on_line = lines[start : start + _SEARCHED_RECORDS] == lines[start]
        n_records = len(on_line) if on_line.all() else int(on_line.argmin())
        source.first_places[int(lines[start])] = [
            {"time": times[k]} | {dim: texts[k] for dim, texts in labels.items()}
            for k in range(start, start + min(n_records, SHOWN_VALUES))
        ]
        start += n_records


def index_times(times: Array) -> tuple[Array, Array]:
    """Return each time's index among the sorted distinct times, and those distinct times."""
    # Long tables repeat a time in runs of rows, so only the start of each run is looked up.
    run_starts = np.flatnonzero(np.r_[True, times[1:] != times[:-1]])
    indices, distinct = pd.factorize(times[run_starts], sort=True)
    return np.repeat(indices, np.diff(run_starts, append=len(times))), distinct


def count_distinct(numbers: Array) -> int:
    """Count the distinct values among non-negative integers, without sorting them."""
    seen = np.zeros(numbers.max() + 1, bool)
    seen[numbers] = True
    return int(np.count_nonzero(seen))


def _keep_first_values(table: Array, flat_index: Array, values: Array) -> None:
    """Fill `table` in reverse, so that of repeated records the first non-missing value is kept."""
    rows, *columns = (indices[::-1] for indices in np.nonzero(~np.isnan(values)))
    table[(flat_index[rows], *columns)] = values[(rows, *columns)]
