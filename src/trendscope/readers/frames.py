"""DataFrames that are laid out like files: with the dates in a column, or long."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, fields
from pathlib import Path
from typing import IO, Any

import pandas as pd
import xarray as xr

from trendscope.core import limits
from trendscope.core.arrays import as_array, times_of
from trendscope.core.errors import InputError
from trendscope.core.types import Data
from trendscope.readers.files.source import Source
from trendscope.readers.tables import spelling


@dataclass
class _Text(Source):
    text: bytes = b""
    packing = None

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        yield io.BytesIO(self.text)

    def require_size(self, limit: int) -> None:
        """It is in memory already."""


def frame_source(frame: pd.DataFrame, options: dict[str, Any]) -> Source:
    """The frame as the CSV file that it would be saved as, so that one reader serves both."""
    if _index_says_something(frame):
        frame = frame.reset_index(allow_duplicates=True)
    frame = frame.copy()
    for place, dtype in enumerate(frame.dtypes):
        column = frame.iloc[:, place]
        if isinstance(dtype, pd.PeriodDtype | pd.DatetimeTZDtype):
            frame.isetitem(place, times_of(pd.Index(column)))
    text = frame.to_csv(index=False).encode()
    options = {"path": Path("The DataFrame")} | options | {"decimal": "."}
    return _Text(**options, text=text)


def parquet_source(source: Source) -> Source:
    import pyarrow
    from pyarrow import parquet

    source.require_size(limits.TABLE_BYTES)
    try:
        with source.open() as stream:
            file = parquet.ParquetFile(io.BytesIO(stream.read()))
        limits.require_loadable(file.metadata.num_rows * file.metadata.num_columns)
        frame = file.read().to_pandas()
    except (pyarrow.ArrowException, OSError) as error:
        raise source.error(f"it is damaged or cut short ({error}). Get a fresh copy.") from None
    return frame_source(frame, {own.name: getattr(source, own.name) for own in fields(Source)})


def as_data(data: Data) -> xr.DataArray:
    """Any input as a DataArray with time first."""
    if isinstance(data, pd.Series) and isinstance(data.index, pd.MultiIndex):
        data = data.to_frame("value" if data.name is None else data.name)
    if not (isinstance(data, pd.DataFrame) and len(data) and _is_like_a_file(data)):
        return as_array(data)
    from trendscope.readers.formats import read_file

    try:
        return read_file(frame_source(data, {}), None)
    except InputError as error:
        hint = " `trendscope.read(frame, ...)` takes such options." if "`" in str(error) else ""
        raise InputError(f"{error}{hint}") from None


def _index_says_something(frame: pd.DataFrame) -> bool:
    return any(frame.index.names) or not pd.api.types.is_integer_dtype(frame.index)


def _is_like_a_file(frame: pd.DataFrame) -> bool:
    if isinstance(frame.index, pd.MultiIndex):
        return True
    columns = [column for _, column in frame.items()]
    if not all(map(_holds_numbers, columns)):
        return True
    return len(columns) > 1 and not _index_says_something(frame) and any(map(_is_time, columns))


def _holds_numbers(column: pd.Series) -> bool:
    if column.dtype.kind in "fiubcmM":
        return column.dtype.kind != "M"
    try:
        column.dropna().astype(float)
    except (TypeError, ValueError):
        return False
    return True


def _is_time(column: pd.Series) -> bool:
    """A heading is not enough: `T` may be a temperature, and `time` what a process took."""
    if not spelling.is_time_name(str(column.name)) or column.dtype.kind not in "iuf":
        return False
    if spelling.key(str(column.name)) in ("year", "yyyy", "yr", "jahr"):
        return bool(column.between(100, 9999).all())
    return column.is_unique and column.is_monotonic_increasing
