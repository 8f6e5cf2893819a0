"""CF netCDF and Zarr, opened lazily."""

import shutil
import tempfile
import warnings
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from trendscope.core import limits
from trendscope.core.batching.lazy_arrays import lazy_variable, stays_in_file, with_values
from trendscope.core.batching.tiling import FILE_CHUNKS
from trendscope.core.errors import InputError, comma_list, suggestion
from trendscope.core.types import Array
from trendscope.readers.assemble import gather
from trendscope.readers.combine import PACKING
from trendscope.readers.files.source import Source
from trendscope.readers.netcdf import cf_times
from trendscope.readers.netcdf.classic_format import promised_bytes
from trendscope.readers.tables.numbers import numeric_codes

_KEPT = ("units", "long_name", "standard_name")
_HELPERS = ("bounds", "climatology", "coordinates", "ancillary_variables")
_DAMAGE = (OSError, ValueError, RuntimeError, OverflowError, LookupError, AttributeError, TypeError)


def is_netcdf(source: Source) -> bool:
    return source.head.startswith((b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF"))


def read(source: Source) -> xr.DataArray:
    try:
        if source.packing in (None, "zarr"):
            return _variable(source, source.path)
        source.require_size(limits.STREAM_BYTES)
        with tempfile.TemporaryDirectory() as folder:
            unpacked = Path(folder, "unpacked.nc")
            with source.open() as stream, unpacked.open("wb") as copy:
                shutil.copyfileobj(stream, copy)
            with _variable(source, unpacked) as data:
                limits.require_loadable(data.size)
                return data.load()
    except InputError:
        raise
    except _DAMAGE as error:
        kind = "Zarr" if source.packing == "zarr" else "netCDF"
        raise source.error(f"it is not whole CF {kind} ({error}). Get a fresh copy.") from None


def _opened(source: Source, path: Path) -> xr.Dataset:
    if source.packing == "zarr":
        return xr.open_dataset(path, engine="zarr", decode_cf=False, consolidated=False)
    raw = xr.open_dataset(path, engine="netcdf4", decode_cf=False)
    if source.head.startswith(b"CDF"):
        with path.open("rb") as stream:
            if path.stat().st_size < promised_bytes(stream):
                raise source.error("it is cut short of what its header says. Get a fresh copy.")
    return raw


def _variable(source: Source, path: Path) -> xr.DataArray:
    raw = _opened(source, path)
    clock = cf_times.time_variable(source, raw)
    time = str(raw[clock].dims[-1])
    name = _chosen(source, raw, clock, time)
    stations = _stations_of_samples(raw, time)
    if stations is None:
        limits.require_within(
            raw.sizes[time], limits.TIME_STEPS, "Too many times in the file", "Split it by period."
        )
    data = _decoded(source, raw, name, time)
    stamps = cf_times.stamps(source, raw, clock) if clock in raw.variables else None
    if stamps is not None and (stations is not None or stamps.ndim == 2):
        return _by_station(source, raw, data, stamps, raw[clock], stations)
    if time != "time":
        data = data.rename({time: "time"})
        data.encoding[FILE_CHUNKS]["time"] = data.encoding[FILE_CHUNKS].pop(time)
        source.guesses.append(f"The dimension '{time}' was taken for time.")
    if stamps is not None:
        named = {key: raw[clock].attrs[key] for key in _KEPT[1:] if key in raw[clock].attrs}
        data = data.assign_coords(time=("time", cf_times.dates(stamps, raw[clock].attrs), named))
    for dim in data.dims:
        if not _has_names(data, dim) and (labels := _station_names(raw, str(dim))) is not None:
            data.coords[f"{dim}_name"] = dim, labels
    data.set_close(raw.close)
    return data


def _has_names(data: xr.DataArray, dim: object) -> bool:
    return any(own.dims == (dim,) and own.dtype.kind in "OUT" for own in data.coords.values())


def _decoded(source: Source, raw: xr.Dataset, name: str, time: str) -> xr.DataArray:
    """With NaN wherever CF 2.5.1 or the user says that there is no value."""
    packed = raw[name]
    attrs = packed.attrs
    if packed.dtype.itemsize > 1 and "_FillValue" not in attrs and source.packing != "zarr":
        import netCDF4

        attrs["_FillValue"] = netCDF4.default_fillvals[packed.dtype.str[1:]]  # never written
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", xr.SerializationWarning)
        data = xr.decode_cf(raw, decode_times=False, decode_timedelta=False)[name]
    data = data.drop_vars([c for c, own in data.coords.items() if time in own.dims or not own.dims])
    # Without chunks, the values along the last dimensions lie together.
    unchunked = {**data.sizes, data.dims[0]: 1}
    data.encoding[FILE_CHUNKS] = unchunked | packed.encoding.get(FILE_CHUNKS, {})
    low, high = attrs.get("valid_range", (attrs.get("valid_min"), attrs.get("valid_max")))
    if "_Unsigned" in attrs:  # its range is written as signed numbers too
        low = high = None
    codes = numeric_codes(source.missing or [])
    if codes or low is not None or high is not None:
        valid = partial(_valid, data.variable, packed.variable, low, high, codes)
        if stays_in_file(data):
            data = with_values(
                data, lazy_variable(data.sizes, np.result_type(data.dtype, "f4"), valid, data)
            )
        else:
            data = data.copy(data=valid({}))
    data.encoding[PACKING] = attrs.get("scale_factor", 0), attrs.get("add_offset", 0)
    for part in (data, *data.coords.values()):
        part.attrs = {key: part.attrs[key] for key in _KEPT if key in part.attrs}
    for key, coord in data.coords.items():
        if coord.dtype.kind == "S":
            data = data.assign_coords({key: coord.str.decode("utf-8", "replace")})
    return data


def _valid(
    decoded: xr.Variable, packed: xr.Variable, low: Any, high: Any, codes: Any, places: dict
) -> Array:
    """The values at these places, less those that are out of range or are a code for "missing"."""
    values, stored = decoded.isel(places).values, packed.isel(places).values
    is_packed, valid = stored.dtype.kind != "f", np.ones(values.shape, bool)
    # A range is in stored values. Some files give it unpacked, as its type then shows.
    bound = low if low is not None else high
    ranged = values if is_packed and np.asarray(bound).dtype.kind == "f" else stored
    if low is not None:
        valid &= ranged >= low
    if high is not None:
        valid &= ranged <= high
    for code in codes:
        step = abs(float(packed.attrs.get("scale_factor", 0))) * is_packed
        valid &= (abs(values - code) > max(step / 2, 1e-6 * abs(code))) & (stored != code)
    return np.where(valid, values, np.nan)


def _chosen(source: Source, raw: xr.Dataset, clock: str, time: str) -> str:
    helpers = " ".join(
        str(own.attrs.get(key, "")) for own in raw.variables.values() for key in _HELPERS
    ).split()
    names = [
        str(name)
        for name, own in raw.data_vars.items()
        if time in own.dims and own.dtype.kind in "fiu" and name != clock
    ]
    if (wanted := source.one_variable) in names:
        return str(wanted)
    names = [
        name
        for name in names
        if name not in helpers and "instance_dimension" not in raw[name].attrs
    ]
    if wanted is not None:
        raise source.error(f"it has no variable '{wanted}' over time. {suggestion(wanted, names)}")
    widest = [name for name in names if raw[name].ndim == max(raw[n].ndim for n in names)]
    temperatures = [n for n in widest if raw[n].attrs.get("standard_name") == "air_temperature"]
    if len(likely := temperatures or widest) != 1:
        raise source.error(f"set the option `variable` to one of: {comma_list(names)}.")
    if len(names) > 1:
        source.guesses.append(
            f"No `variable` was given, so {likely[0]} was read, of: {comma_list(names)}."
        )
    return likely[0]


def _stations_of_samples(raw: xr.Dataset, time: str) -> tuple[str, Array] | None:
    """In a ragged array (CF 9.3), the stations' dimension and each sample's place along it."""
    for own in raw.variables.values():
        if own.attrs.get("sample_dimension") == time:
            return str(own.dims[0]), np.repeat(np.arange(own.size), own.values)
        if "instance_dimension" in own.attrs and own.dims == (time,):
            return own.attrs["instance_dimension"], own.values
    return None


def _station_names(raw: xr.Dataset, dim: str) -> Array | None:
    for name, own in raw.variables.items():
        if own.attrs.get("cf_role") == "timeseries_id" and own.dims[:1] == (dim,):
            values = xr.decode_cf(xr.Dataset({"id": raw[name].variable}))["id"].values
            return np.array(
                [
                    (v.decode("utf-8", "replace") if isinstance(v, bytes) else str(v)).strip()
                    for v in values
                ],
                object,
            )
    return None


def _by_station(
    source: Source,
    raw: xr.Dataset,
    data: xr.DataArray,
    stamps: Array,
    clock: xr.DataArray,
    stations: tuple[str, Array] | None,
) -> xr.DataArray:
    """Stations that each have times of their own, on one axis."""
    if set(data.dims) != set(clock.dims):
        raise source.error(
            f"{data.name} has dimensions besides stations and times. Choose another `variable`."
        )
    limits.require_loadable(data.size)
    dim, places = stations or (
        str(clock.dims[0]),
        np.repeat(np.arange(len(stamps)), stamps.shape[1]),
    )
    names = _station_names(raw, dim)
    names = np.arange(raw.sizes[dim]).astype(str).astype(object) if names is None else names
    values, stamps = data.transpose(*clock.dims).values.ravel().astype(float), stamps.ravel()
    held = np.flatnonzero(np.abs(stamps[: len(places)]) < 1e30)  # shorter records are padded
    times = cf_times.dates(stamps[held], clock.attrs)
    found = gather(source, times, values[held], held + 1, {"series": names[places[held]]})
    raw.close()
    return found.rename(data.name).assign_attrs(data.attrs)
