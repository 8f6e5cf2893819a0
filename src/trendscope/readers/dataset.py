"""`read`: the one way in for every file."""

from typing import Literal

import pandas as pd
import xarray as xr

from trendscope.core.options import checked_arguments
from trendscope.readers import combine as joining
from trendscope.readers.files.paths import Paths, find_files
from trendscope.readers.files.source import Source
from trendscope.readers.formats import FormatName, read_file
from trendscope.readers.frames import frame_source


def read(
    path: Paths | pd.DataFrame,
    format: FormatName | None = None,
    variable: str | int | list[str | int] | None = None,
    *,
    time_column: str | list[str] | None = None,
    series_column: str | list[str] | None = None,
    date_format: str | None = None,
    decimal: Literal[".", ","] | None = None,
    missing: list[float | str] | float | str | None = None,
    sheet: str | int | None = None,
    combine: Literal["series", "time"] | None = None,
) -> xr.DataArray:
    """Read a file, a glob, a list of files or a DataFrame as an array over `time`.

    Missing values are NaN. Several series lie along `series`, and soundings along `level`. The
    attribute `notes` lists every guess that was made.

    format: detected from the content unless given.
    variable: the column, element or netCDF variable to read, or a list of them. Any column can be
        named by its place, as "column 4".
    time_column: the column or netCDF dimension that gives the time; a list of columns from the
        year down; or "none" to number the rows.
    series_column: in a long table, the column that names the series, or a list of label columns.
    date_format: strptime codes, as in "%d/%m/%Y", or "excel" for a spreadsheet's day numbers.
    decimal: the decimal mark.
    missing: further codes for a missing value. An empty list says that -999 is a real value.
    sheet: a workbook's sheet, by name or by number from 1, or one of a text's several tables.
    combine: whether several files are different series, or periods of one record.
    """
    options = checked_arguments(read, {k: v for k, v in locals().items() if k != "path"})
    del options["format"], options["combine"]
    if variable is not None:
        options["variable"] = (
            list(map(str, variable)) if isinstance(variable, list | tuple) else str(variable)
        )
    if not isinstance(options["missing"], list | None):
        options["missing"] = [options["missing"]]
    if isinstance(path, pd.DataFrame):
        return read_file(frame_source(path, options), format)
    files = find_files(path)
    parts = [read_file(Source(file, **options), format) for file in files]
    return parts[0] if len(files) == 1 else joining.combine(files, parts, combine)
