"""The table of formats, and reading one file by whichever its content shows."""

from collections.abc import Callable
from typing import Any, Literal, NamedTuple

import xarray as xr

from trendscope.core.arrays import as_array, note
from trendscope.core.axis import UnevenTimes
from trendscope.core.errors import InputError
from trendscope.core.regular import regular
from trendscope.readers import climate_tables, covid, igra, netcdf, stations, table
from trendscope.readers.cells import cells_of
from trendscope.readers.source import Source


class Format(NamedTuple):
    recognises: Callable[[Any], bool]
    read: Callable[[Any], xr.DataArray]


# Formats that read the file themselves, then those that start from its cells. The first to
# recognise a file reads it.
_OWN_LAYOUT = {
    "netcdf": Format(netcdf.is_netcdf, netcdf.read),
    "igra": Format(igra.is_igra, igra.read),
    "ghcn_daily": Format(stations.is_ghcn, stations.read_ghcn),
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
    "table": Format(lambda cells: True, table.read),
}
FormatName = Literal[(*_OWN_LAYOUT, *_TABLES)]  # type: ignore[valid-type]


def read_file(source: Source, name: str | None) -> xr.DataArray:
    name = name or next((n for n, form in _OWN_LAYOUT.items() if form.recognises(source)), None)
    if name in _OWN_LAYOUT:
        data = _OWN_LAYOUT[name].read(source)
    else:
        cells = cells_of(source)
        name = name or next(n for n, form in _TABLES.items() if form.recognises(cells))
        data = _TABLES[name].read(cells)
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
    data = data.rename("value" if data.name is None else data.name)
    return note(data.assign_attrs(format=name), *source.guesses)
