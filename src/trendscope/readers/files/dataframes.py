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
from trendscope.core.errors import InputError
from trendscope.readers.files.sizes import parquet_table_bytes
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
    with source.open() as stream:
        content = pyarrow.py_buffer(stream.read())
    try:
        if (size := parquet_table_bytes(content, limits.TABLE_BYTES)) > limits.TABLE_BYTES:
            raise source.error(
                f"it unpacks to {size / 1e6:,.0f} MB, and the limit for a table is "
                f"{limits.TABLE_BYTES / 1e6:,.0f} MB. Split it by series or period, or convert it "
                "to netCDF."
            )
        file = parquet.ParquetFile(content, page_checksum_verification=True)
        table = file.read()
        table.validate(full=True)
        if table.num_rows != file.metadata.num_rows:
            raise ValueError(f"it has {table.num_rows:,} of its {file.metadata.num_rows:,} rows")
        frame = table.to_pandas()
    except (InputError, MemoryError):
        raise
    except Exception as error:  # Arrow's own, and those of pandas about the metadata that it keeps
        detail = " ".join(str(error).split())
        raise source.error(f"it is damaged or cut short ({detail}). Get a fresh copy.") from None
    options = {field.name: getattr(source, field.name) for field in fields(Source)}
    return frame_source(frame, options)
