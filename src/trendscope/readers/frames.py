"""Converting any input to a DataArray. A DataFrame that is laid out like a file is read as one."""

import pandas as pd
import xarray as xr

from trendscope.core.arrays import as_array
from trendscope.core.errors import InputError
from trendscope.core.types import Data
from trendscope.readers.files.dataframes import frame_source, has_meaningful_index
from trendscope.readers.tables import patterns


def as_data(data: Data) -> xr.DataArray:
    """Convert any input to a DataArray with time as its first dimension."""
    if isinstance(data, pd.Series) and isinstance(data.index, pd.MultiIndex):
        data = data.to_frame("value" if data.name is None else data.name)
    if not (isinstance(data, pd.DataFrame) and len(data) and needs_table_parser(data)):
        return as_array(data)
    from trendscope.readers.formats import read_file  # other input need not load the table parser

    try:
        return read_file(frame_source(data, {}), None)
    except InputError as error:
        hint = " `trendscope.read(frame, ...)` takes such options." if "`" in str(error) else ""
        raise InputError(f"{error}{hint}") from None


def needs_table_parser(frame: pd.DataFrame) -> bool:
    """Whether the frame has its times or labels in columns, or in a MultiIndex."""
    if isinstance(frame.index, pd.MultiIndex):
        return True
    columns = [column for _, column in frame.items()]
    if not all(map(_holds_numbers, columns)):
        return True
    may_hold_times = len(columns) > 1 and not has_meaningful_index(frame)
    return may_hold_times and any(map(_is_time_column, columns))


def _holds_numbers(column: pd.Series) -> bool:
    if column.dtype.kind in "fiubcmM":
        return column.dtype.kind != "M"
    try:
        column.dropna().astype(float)
    except (TypeError, ValueError):
        return False
    return True


def _is_time_column(column: pd.Series) -> bool:
    """Whether a numeric column gives the time, judged by both its heading and its values.

    The heading is not enough: `T` may be a temperature, and `time` the duration of a process.
    """
    if not patterns.is_time_name(str(column.name)) or column.dtype.kind not in "iuf":
        return False
    if patterns.key(str(column.name)) in ("year", "yyyy", "yr", "jahr"):
        return bool(column.between(100, 9999).all())
    return column.is_unique and column.is_monotonic_increasing
