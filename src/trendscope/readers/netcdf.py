"""CF netCDF on any calendar, opened lazily."""

import re
import shutil
import tempfile
import warnings
from pathlib import Path

import numpy as np
import xarray as xr

from trendscope.core import calendars, limits
from trendscope.core.errors import InputError, listing, suggestion
from trendscope.readers.source import Source

_KEPT = ("units", "long_name", "standard_name")


def is_netcdf(source: Source) -> bool:
    return source.head.startswith((b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF"))


def read(source: Source) -> xr.DataArray:
    source.require_size(limits.STREAM_BYTES)
    try:
        if not source.packing:
            return _variable(source, source.path)
        with tempfile.TemporaryDirectory() as folder:
            unpacked = Path(folder, "unpacked.nc")
            with source.open() as stream, unpacked.open("wb") as copy:
                shutil.copyfileobj(stream, copy)
            with _variable(source, unpacked) as data:
                limits.require_loadable(data.size)
                return data.load()
    except InputError:
        raise
    except (OSError, ValueError, RuntimeError, OverflowError, KeyError, AttributeError) as error:
        raise source.error(f"it is not whole CF netCDF ({error}). Get a fresh copy.") from None


def _variable(source: Source, path: Path) -> xr.DataArray:
    raw = xr.open_dataset(path, engine="netcdf4", decode_cf=False)
    # The classic format reads zeros past the end of a file that was cut short.
    if source.head.startswith(b"CDF") and path.stat().st_size < raw.nbytes:
        raise source.error("it is shorter than its header says. Get a fresh copy.")
    time = _time_dimension(source, raw)
    limits.require_within(
        raw.sizes[time], limits.TIME_STEPS, "Too many times in the file", "Split it by period."
    )
    name = _chosen(source, raw, time)
    packing = raw[name].attrs
    if (
        raw[name].dtype.kind in "fi"
        and raw[name].dtype.itemsize > 1
        and "_FillValue" not in packing
    ):
        import netCDF4

        packing["_FillValue"] = netCDF4.default_fillvals[raw[name].dtype.str[1:]]  # never written
    months = _months_since(raw[time])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", xr.SerializationWarning)  # falling back on cftime is fine
        dates = xr.coders.CFDatetimeCoder(time_unit="s") if months is None else False
        data = xr.decode_cf(raw, decode_times=dates, decode_timedelta=False)[name]
    if months is not None:
        data = data.assign_coords({time: months})
    beside = [
        c for c in data.coords if c not in data.dims and (time in data[c].dims or not data[c].dims)
    ]
    data = data.drop_vars(beside)
    if time != "time":
        data = data.rename({time: "time"})
        source.guesses.append(f"The dimension '{time}' was taken for time.")
    if source.missing:
        limits.require_loadable(data.size)
        data = data.where(
            ~data.isin([code for code in source.missing if not isinstance(code, str)])
        )
    for part in (data, *data.coords.values()):
        part.attrs = {key: part.attrs[key] for key in _KEPT if key in part.attrs}
    for key, coord in data.coords.items():
        if coord.dtype.kind == "S":
            data = data.assign_coords({key: coord.str.decode("utf-8", "replace")})
    data.set_close(raw.close)
    return data


def _time_dimension(source: Source, raw: xr.Dataset) -> str:
    found = [str(dim) for dim in raw.dims if " since " in str(raw[dim].attrs.get("units", ""))]
    wanted = source.time_column or ("time" if "time" in raw.dims else (found or ["time"])[0])
    if wanted not in raw.dims:
        raise source.error(
            f"it has no time dimension '{wanted}'. Set `time_column` to one of: "
            f"{listing(raw.dims)}."
        )
    return wanted


def _chosen(source: Source, raw: xr.Dataset, time: str) -> str:
    helpers = " ".join(
        str(variable.attrs.get(key, ""))
        for variable in raw.variables.values()
        for key in ("bounds", "climatology", "coordinates")
    ).split()
    names = [
        str(name)
        for name, variable in raw.data_vars.items()
        if time in variable.dims and name not in helpers and variable.dtype.kind in "fiu"
    ]
    if source.variable in names:
        return str(source.variable)
    if source.variable is not None:
        known = suggestion(source.variable, names)
        raise source.error(f"it has no variable '{source.variable}' over time. {known}")
    widest = [name for name in names if raw[name].ndim == max(raw[n].ndim for n in names)]
    temperatures = [n for n in widest if raw[n].attrs.get("standard_name") == "air_temperature"]
    if len(likely := temperatures or widest) != 1:
        raise source.error(f"set the option `variable` to one of: {listing(names)}.")
    if len(names) > 1:
        source.guesses.append(
            f"No `variable` was given, so {likely[0]} was read, of: {listing(names)}."
        )
    return likely[0]


def _months_since(time: xr.DataArray) -> np.ndarray | None:
    """Dates for "months since" and "years since", which xarray does not decode."""
    match = re.match(r"(month|year)s? since (\d+)-(\d+)", str(time.attrs.get("units", "")))
    if not match:
        return None
    elapsed = time.values * (12 if match[1] == "year" else 1)
    return calendars.month_starts(12 * int(match[2]) + int(match[3]) - 1 + np.floor(elapsed + 0.01))
