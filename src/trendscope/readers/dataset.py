"""`read`, the entry point for every kind of file."""

from typing import Literal

import pandas as pd
import xarray as xr

from trendscope.core.batching import tiling
from trendscope.core.options import checked_arguments
from trendscope.readers.combine import combine_files
from trendscope.readers.files.dataframes import frame_source
from trendscope.readers.files.paths import Paths, find_files
from trendscope.readers.files.source import Source
from trendscope.readers.formats import FormatName, read_file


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
    encoding: str | None = None,
    combine: Literal["series", "time"] | None = None,
    units: str | None = None,
) -> xr.DataArray:
    """Read a file, a glob, a list of files or a DataFrame as an array over `time`.

    The format and the layout are detected from the content, so most files need no options. Every
    guess that was made is listed in the attribute `notes`. Ambiguous or faulty input raises an
    `InputError` that gives the cause and the remedy.

    Parameters
    ----------
    path : str, Path, list of these, or DataFrame
        The file, glob pattern or list of files, or a DataFrame that is laid out like a file.
    format : str, optional
        The name of the format. It is detected from the content unless given.
    variable : str, int or list of these, optional
        The column, element or netCDF variable to read, or a list of them. Any column can be named
        by its position, as "column 4".
    time_column : str or list of str, optional
        The column or netCDF dimension that gives the time; a list of columns from the year down,
        or of the date and the time of day; or "none" to number the rows.
    series_column : str or list of str, optional
        In a long table, the column that names the series, or a list of label columns.
    date_format : str, optional
        The strptime codes of the dates, as in "%d/%m/%Y"; "excel" for a spreadsheet's day
        numbers; "unix" for seconds since 1970; or "year", "quarter", "month" or "week" to choose
        among a file's frequencies.
    decimal : {".", ","}, optional
        The decimal mark.
    missing : float, str or list of these, optional
        Further codes for a missing value. An empty list says that -999 is a real value.
    sheet : str or int, optional
        A workbook's sheet, by name or by number from 1, or one of several tables in a text file.
    encoding : str, optional
        The encoding of a text file, such as "shift_jis" or "cp1250". It is detected unless given.
    combine : {"series", "time"}, optional
        Whether several files are different series, or periods of one record.
    units : str, optional
        The unit of the values, where a file gives none. Files that differ in their unit are
        converted to it, or by default to that of the first. No other values are converted.

    Returns
    -------
    xarray.DataArray
        The values, with `time` as the first dimension and NaN where a value is missing. Several
        series lie along `series`, and soundings along `level`. The attribute `format` names the
        format, and `notes` lists every guess that was made.

    Examples
    --------
    Read a small file of simulated annual temperatures, in which -999 marks a missing value.

    >>> import tempfile
    >>> from pathlib import Path
    >>> import trendscope as ts
    >>> rows = ["year,north,south", "2001,8.1,12.4", "2002,-999,12.9", "2003,8.6,13.0"]
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     file = Path(folder, "temperature.csv")
    ...     with file.open("w") as stream:
    ...         print(*rows, sep="\\n", file=stream)
    ...     data = ts.read(file, missing=-999)
    >>> data.dims
    ('time', 'series')
    >>> data["time"].dt.year.values.tolist()
    [2001, 2002, 2003]
    >>> data.sel(series="north").values.tolist()
    [8.1, nan, 8.6]

    References
    ----------
    .. [1] The formats, and what is guessed or refused in each: docs/formats.md.
    """
    options = checked_arguments(read, {k: v for k, v in locals().items() if k != "path"})
    del options["format"], options["combine"], options["units"]
    if isinstance(variable, list | tuple):
        options["variable"] = list(map(str, variable))
    elif variable is not None:
        options["variable"] = str(variable)
    if not isinstance(options["missing"], list | None):
        options["missing"] = [options["missing"]]
    if isinstance(path, pd.DataFrame):
        data = read_file(frame_source(path, options | {"encoding": None}), format)
    else:
        files = find_files(path)
        parts = [read_file(Source(file, **options), format) for file in files]
        data = parts[0] if len(files) == 1 else combine_files(files, parts, combine, units)
    if units:
        data = data.drop_vars("unit", errors="ignore").assign_attrs(units=units)
    # Small data are loaded, so that their files are closed and may be overwritten.
    return data.load() if data.size <= tiling.LARGE else data
