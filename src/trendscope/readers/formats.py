"""The table of formats, and reading one file by whichever its content shows."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, Literal, NamedTuple

import xarray as xr

from trendscope.core.arrays import as_array, unit_of, with_notes
from trendscope.core.errors import InputError
from trendscope.core.time.axis import UnevenTimes
from trendscope.core.time.regular import regular
from trendscope.readers.files.source import Source
from trendscope.readers.frames import parquet_source
from trendscope.readers.netcdf import cf
from trendscope.readers.providers import climate_tables, covid, igra, stations
from trendscope.readers.providers.conventions import PROVIDERS
from trendscope.readers.tables import across, table
from trendscope.readers.tables.cells import Cells
from trendscope.readers.tables.layout import cells_of


class Format(NamedTuple):
    recognises: Callable[[Any], bool]
    read: Callable[[Any], xr.DataArray]
    takes_a_list: bool = False  # of variables. Otherwise it is read once for each


def _by_convention(convention: Any, cells: Cells) -> xr.DataArray:
    return table.read(cells, convention(cells) if callable(convention) else convention)


def _any_table(cells: Cells) -> xr.DataArray:
    return across.read(cells) if across.is_across(cells) else table.read(cells)


# Formats that read the file themselves, then those that start from its cells. The first to
# recognise a file reads it.
_OWN_LAYOUT = {
    "netcdf": Format(cf.is_netcdf, cf.read),
    "zarr": Format(lambda source: source.packing == "zarr", cf.read),
    "igra": Format(igra.is_igra, igra.read),
    "ghcn_daily": Format(stations.is_ghcn, stations.read_ghcn),
    "ghcn_monthly": Format(stations.is_ghcn_monthly, stations.read_ghcn_monthly),
    "metoffice": Format(stations.is_metoffice, stations.read_metoffice),
}
_TABLES = {
    "ecdc": Format(covid.is_ecdc, covid.read_ecdc),
    "who": Format(covid.is_who, covid.read_who),
    "owid": Format(covid.is_owid, covid.read_owid),
    "jhu": Format(covid.is_jhu, covid.read_jhu),
    "hadcet_daily": Format(climate_tables.is_hadcet_daily, climate_tables.read_hadcet_daily),
    "hadcet_monthly": Format(climate_tables.is_hadcet_monthly, climate_tables.read_year_by_month),
    "year_by_month": Format(climate_tables.is_year_by_month, climate_tables.read_year_by_month),
    **{
        name: Format(recognises, partial(_by_convention, convention), name != "ghcn_csv")
        for name, (recognises, convention) in PROVIDERS.items()
    },
    "table": Format(lambda cells: True, _any_table, True),
}
FormatName = Literal[(*_OWN_LAYOUT, *_TABLES)]  # type: ignore[valid-type]


def read_file(source: Source, name: str | None) -> xr.DataArray:
    """All the faults that are found on the way make one error."""
    try:
        if source.head.startswith(b"PAR1"):
            source = parquet_source(source)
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
    data = _on_its_axis(source, data)
    data = data.rename("value" if data.name is None else data.name)
    return with_notes(data.assign_attrs(format=name), *source.guesses)


def _read(source: Source, name: str | None) -> tuple[xr.DataArray, str]:
    name = name or next((n for n, form in _OWN_LAYOUT.items() if form.recognises(source)), None)
    cells = None if name in _OWN_LAYOUT else cells_of(source)
    name = name or next(n for n, form in _TABLES.items() if form.recognises(cells))
    form, variables = (_OWN_LAYOUT | _TABLES)[name], source.variables
    if form.takes_a_list or len(variables) < 2:
        return form.read(cells or source), name
    owns = [replace(source, variable=variable) for variable in variables]
    parts = [form.read(replace(cells, source=own) if cells else own) for own in owns]
    return _side_by_side(source, parts), name


def _side_by_side(source: Source, parts: list[xr.DataArray]) -> xr.DataArray:
    if len({own.dims for own in parts}) > 1 or len(set(source.variables)) < len(parts):
        raise source.error(
            "these variables differ in their dimensions, or one is named twice. Read each on its "
            "own."
        )
    dim, units = "series" if parts[0].ndim == 1 else "variable", list(map(unit_of, parts))
    data = xr.concat(
        parts,
        dim,
        join="outer",
        coords="minimal",
        compat="override",
        combine_attrs="drop_conflicts",
    )
    data = data.assign_coords({dim: source.variables}).transpose(..., dim).rename(None)
    return data.assign_coords(unit=(dim, units)) if len(set(units)) > 1 else data


def _on_its_axis(source: Source, data: xr.DataArray) -> xr.DataArray:
    try:
        data = as_array(data)
        if data.attrs.get("sampling") != "soundings" and data.indexes["time"].is_unique:
            listed = data.sizes["time"]
            data = regular(data)
            if absent := data.sizes["time"] - listed:
                source.guesses.append(f"{absent:,} times absent from the file are gaps.")
    except UnevenTimes:
        source.guesses.append("The times are unevenly spaced, and were kept as they are.")
    except InputError as error:
        raise source.error(str(error)) from None
    return data
