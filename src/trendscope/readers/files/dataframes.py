"""DataFrames and Parquet files as CSV text in memory, so that the table parser can read them."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, fields
from pathlib import Path
from typing import IO, Any

import pandas as pd

from trendscope.core import limits
from trendscope.core.arrays import times_of
from trendscope.readers.files.source import Source


@dataclass
class _InMemorySource(Source):
    text: bytes = b""
    container = None

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        yield io.BytesIO(self.text)

    def require_size(self, limit: int) -> None:
        """No limit applies, because the text is in memory already."""


def has_meaningful_index(frame: pd.DataFrame) -> bool:
    """Whether the index is more than unnamed row numbers."""
    return any(frame.index.names) or not pd.api.types.is_integer_dtype(frame.index)


def frame_source(frame: pd.DataFrame, options: dict[str, Any]) -> Source:
    """Return a `Source` that holds the frame as the CSV file that it would be saved as."""
    if has_meaningful_index(frame):
        frame = frame.reset_index(allow_duplicates=True)
    frame = frame.copy()
    for position, dtype in enumerate(frame.dtypes):
        if isinstance(dtype, pd.PeriodDtype | pd.DatetimeTZDtype):
            frame.isetitem(position, times_of(pd.Index(frame.iloc[:, position])))
    text = frame.to_csv(index=False).encode()
    options = {"path": Path("The DataFrame")} | options | {"decimal": "."}
    return _InMemorySource(**options, text=text)


def parquet_source(source: Source) -> Source:
    """Return a `Source` with the same options that holds the Parquet file's table as CSV."""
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
    options = {field.name: getattr(source, field.name) for field in fields(Source)}
    return frame_source(frame, options)
