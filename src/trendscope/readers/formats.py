"""The supported formats, and how one file is recognised and read."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, Literal, NamedTuple

import numpy as np
import xarray as xr

from trendscope.core.arrays import as_array, unit_of, with_notes
from trendscope.core.errors import InputError, count_noun
from trendscope.core.time.axis import Axis, UnevenTimes
from trendscope.core.time.regular import regular
from trendscope.readers.describe import FIRST_ROWS, WrittenRow
from trendscope.readers.files.dataframes import parquet_source
from trendscope.readers.files.source import Source
from trendscope.readers.netcdf import cf
from trendscope.readers.providers import climate_tables, covid, igra, stations
from trendscope.readers.providers.conventions import PROVIDERS
from trendscope.readers.tables import times_in_header, wide_and_long
from trendscope.readers.tables.cells import Cells
from trendscope.readers.tables.file_to_cells import read_cells


class Format(NamedTuple):
    """How to recognise and read one format. Both take a `Source`, or both take `Cells`."""

    recognises: Callable[[Any], bool]
    read: Callable[[Any], xr.DataArray]
    reads_several_variables: bool = False  # otherwise `read` is called once for each variable


def _read_with_convention(convention: Any, cells: Cells) -> xr.DataArray:
    return wide_and_long.read(cells, convention(cells) if callable(convention) else convention)


def _read_any_table(cells: Cells) -> xr.DataArray:
    if times_in_header.has_times_in_header(cells):
        return times_in_header.read(cells)
    return wide_and_long.read(cells)


# The first format that recognises a file reads it. Those that parse the file themselves are tried
# before those that start from its table of cells.
_FILE_FORMATS = {
    "netcdf": Format(cf.is_netcdf, cf.read),
    "zarr": Format(lambda source: source.container == "zarr", cf.read),
    "igra": Format(igra.is_igra, igra.read),
    "ghcn_daily": Format(stations.is_ghcn, stations.read_ghcn),
    "ghcn_monthly": Format(stations.is_ghcn_monthly, stations.read_ghcn_monthly),
    "metoffice": Format(stations.is_metoffice, stations.read_metoffice),
}
_TABLE_FORMATS = {
    "ecdc": Format(covid.is_ecdc, covid.read_ecdc),
    "who": Format(covid.is_who, covid.read_who),
    "owid": Format(covid.is_owid, covid.read_owid),
    "jhu": Format(covid.is_jhu, covid.read_jhu),
    "hadcet_daily": Format(climate_tables.is_hadcet_daily, climate_tables.read_hadcet_daily),
    "hadcet_monthly": Format(climate_tables.is_hadcet_monthly, climate_tables.read_year_by_month),
    "year_by_month": Format(climate_tables.is_year_by_month, climate_tables.read_year_by_month),
    **{
        name: Format(recognises, partial(_read_with_convention, convention), name != "ghcn_csv")
        for name, (recognises, convention) in PROVIDERS.items()
    },
    "table": Format(lambda cells: True, _read_any_table, True),
}
FormatName = Literal[(*_FILE_FORMATS, *_TABLE_FORMATS)]  # type: ignore[valid-type]


def read_file(source: Source, name: str | None) -> xr.DataArray:
    """Read one file in the named or detected format. All its faults are raised as one error."""
    try:
        if source.head.startswith(b"PAR1"):
            source = parquet_source(replace(source, encoding=None))
        data, name = _read(source, name)
    except InputError as error:
        raise InputError("\n".join(dict.fromkeys([*source.faults, str(error)]))) from None
    except MemoryError:
        raise source.error(
            "there is not enough memory to read it. Give the job more, or split the file by "
            "series or period."
        ) from None
    if source.faults:
        raise InputError("\n".join(dict.fromkeys(source.faults)))
    if name in _TABLE_FORMATS:
        data = _without_empty_stray_times(source, data)
    data = _regularise_times(source, data)
    data = data.rename("value" if data.name is None else data.name)
    data = with_notes(data.assign_attrs(format=name), *source.guesses)
    if source.first_places:
        data.encoding[FIRST_ROWS] = _first_rows(source)
    return data


def _first_rows(source: Source) -> list[WrittenRow]:
    """Return the header and the first lines of data as written, with the places of their values."""
    texts = source.first_lines
    if not texts:  # a format with a reader of its own
        lines = source.head_text.splitlines()
        texts = {line: lines[line - 1] for line in source.first_places if line <= len(lines)}
    return [
        WrittenRow(line, text, source.first_places.get(line, [])) for line, text in texts.items()
    ]


def _read(source: Source, name: str | None) -> tuple[xr.DataArray, str]:
    """Return the data and the name of their format, which is detected if `name` is None."""
    if not name:
        name = next((n for n, reader in _FILE_FORMATS.items() if reader.recognises(source)), None)
    cells = None if name in _FILE_FORMATS else read_cells(source)
    name = name or next(n for n, reader in _TABLE_FORMATS.items() if reader.recognises(cells))
    reader = (_FILE_FORMATS | _TABLE_FORMATS)[name]
    if reader.reads_several_variables or len(source.variables) < 2:
        return reader.read(cells or source), name
    sources = [replace(source, variable=variable) for variable in source.variables]
    parts = [reader.read(replace(cells, source=single) if cells else single) for single in sources]
    return _stack_variables(source, parts), name


def _stack_variables(source: Source, parts: list[xr.DataArray]) -> xr.DataArray:
    """Stack separately read variables along `series`, or along `variable` if each has series."""
    if len({part.dims for part in parts}) > 1 or len(set(source.variables)) < len(parts):
        raise source.error(
            "these variables differ in their dimensions, or one is named twice. Read each on its "
            "own."
        )
    dim = "series" if parts[0].ndim == 1 else "variable"
    units = list(map(unit_of, parts))
    data = xr.concat(
        parts, dim, join="outer", coords="minimal", compat="override",
        combine_attrs="drop_conflicts",
    )  # fmt: skip
    data = data.assign_coords({dim: source.variables}).transpose(..., dim).rename(None)
    return data.assign_coords(unit=(dim, units)) if len(set(units)) > 1 else data


def _without_empty_stray_times(source: Source, data: xr.DataArray) -> xr.DataArray:
    """Drop the times without a value if only they make the axis uneven, as a logger's events do."""
    values = data.values.reshape(data.sizes["time"], -1)
    if not np.isnan(values[:, 0]).any():
        return data
    times, has_value = data["time"].values, ~np.isnan(values).all(axis=1)
    n_empty = len(times) - int(has_value.sum())
    if (
        not 0 < n_empty < len(times) - 2
        or Axis(times).is_even
        or not Axis(times[has_value]).is_even
    ):
        return data
    source.guesses.append(
        f"Left out, as having no value and an uneven time: {count_noun(n_empty, 'row')}."
    )
    return data.isel(time=has_value)


def _regularise_times(source: Source, data: xr.DataArray) -> xr.DataArray:
    """Put the data on a regular time axis where possible, with gaps at the absent times."""
    try:
        data = as_array(data)
        if data.attrs.get("sampling") != "soundings" and data.indexes["time"].is_unique:
            n_times = data.sizes["time"]
            data = regular(data)
            if absent := data.sizes["time"] - n_times:
                source.guesses.append(f"{absent:,} times absent from the file are gaps.")
    except UnevenTimes:
        source.guesses.append("The times are unevenly spaced, and were kept as they are.")
    except InputError as error:
        raise source.error(str(error)) from None
    return data
