"""Reading netCDF files and Zarr stores that follow the CF conventions, lazily where possible."""

import tempfile
import warnings
from collections.abc import Iterator
from contextlib import closing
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
from trendscope.readers.assemble import pivot
from trendscope.readers.combine import PACKING
from trendscope.readers.files.source import Source
from trendscope.readers.netcdf import cf_times
from trendscope.readers.netcdf.checked_file import CheckedFile
from trendscope.readers.tables.numbers import numeric_codes

_KEPT_ATTRS = ("units", "long_name", "standard_name")
#: These attributes name variables that only describe another variable.
_AUXILIARY_ATTRS = ("bounds", "climatology", "coordinates", "ancillary_variables")
_COPY_BYTES = 1 << 22
_ERRORS = (OSError, ValueError, RuntimeError, OverflowError, LookupError, AttributeError, TypeError)


def is_netcdf(source: Source) -> bool:
    return source.head.startswith((b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF"))


def read(source: Source) -> xr.DataArray:
    """Read one variable. It stays on disk unless the file has to be unpacked first."""
    if source.container in (None, "zarr"):
        file = CheckedFile(source, source.path)
        data = _read_or_close(source, file)
        file.release(data.size)
        return data
    source.require_size(limits.STREAM_BYTES)
    with tempfile.TemporaryDirectory() as folder:
        unpacked = Path(folder, "unpacked.nc")
        _unpack(source, unpacked)
        with closing(CheckedFile(source, unpacked)) as file:
            data = _read_or_close(source, file)
            limits.require_loadable(data.size, source.path.name)
            return data.load()


def _unpack(source: Source, target: Path) -> None:
    """Write the unpacked file to `target`. An error of writing is not put down to the source."""

    def blocks() -> Iterator[bytes]:
        with source.open() as stream:
            yield from iter(partial(stream.read, _COPY_BYTES), b"")

    try:
        with target.open("wb") as copy:
            copy.writelines(blocks())
    except OSError as error:
        raise source.error(
            f"it could not be unpacked into {tempfile.gettempdir()} ({error.strerror}). Make room "
            "there, name another folder in TMPDIR, or unpack it yourself."
        ) from None


def _read_or_close(source: Source, file: CheckedFile) -> xr.DataArray:
    """Return the chosen variable. A file that is refused is closed, so that it can be replaced."""
    try:
        return _read_variable(source, file)
    except BaseException as error:
        file.close()
        if isinstance(error, InputError) or not isinstance(error, _ERRORS):
            raise
        raise source.error(
            f"its metadata do not follow the CF conventions ({error}). Correct them, or get a "
            "fresh copy if the file is damaged."
        ) from None


def _read_variable(source: Source, file: CheckedFile) -> xr.DataArray:
    """Return the chosen variable, decoded, with dates along `time` and its stations' names."""
    raw = file.raw_dataset()
    time_name = cf_times.find_time_variable(source, raw)
    time_dim = str(raw.variables[time_name].dims[-1]) if time_name in raw.variables else time_name
    name = _choose_variable(source, raw, time_name, time_dim)
    _require_within_limits(source, raw, name, time_name, time_dim)
    used = dict.fromkeys([name, time_name, *raw[name].dims])
    source.guesses += file.check_chunks([key for key in used if key in raw.variables])
    stations = _stations_of_samples(raw, time_dim)
    data = _decode(source, raw, name, time_dim)
    time_numbers = None
    if time_name in raw.variables:
        time_numbers = cf_times.numeric_times(source, raw, time_name)
    if time_numbers is not None and (stations is not None or time_numbers.ndim == 2):
        return _align_stations(source, raw, data, time_numbers, raw[time_name], stations)
    if time_dim != "time":
        data = data.rename({time_dim: "time"})
        data.encoding[FILE_CHUNKS]["time"] = data.encoding[FILE_CHUNKS].pop(time_dim)
        source.guesses.append(f"The dimension '{time_dim}' was taken for time.")
    if time_numbers is not None:
        attrs = raw[time_name].attrs
        time_attrs = {key: attrs[key] for key in _KEPT_ATTRS[1:] if key in attrs}
        dates = cf_times.to_dates(source, time_numbers, attrs)
        data = data.assign_coords(time=("time", dates, time_attrs))
    for dim in data.dims:
        if not _has_names(data, dim) and (labels := _station_names(raw, str(dim))) is not None:
            data.coords[f"{dim}_name"] = dim, labels
    return data


def _require_within_limits(
    source: Source, raw: xr.Dataset, name: str, time_name: str, time_dim: str
) -> None:
    """Check the sizes that the file declares, before any value is read."""
    times = raw.variables.get(time_name)
    is_ragged = any(
        variable.attrs.get("sample_dimension") == time_dim
        or ("instance_dimension" in variable.attrs and variable.dims == (time_dim,))
        for variable in raw.variables.values()
    )
    if not is_ragged:
        what = f"{source.path.name}: Too many times in the file"
        limits.require_within(raw.sizes[time_dim], limits.TIME_STEPS, what, "Split it by period.")
    limits.require_loadable(max(raw.variables[name].shape), source.path.name)  # for a coordinate
    if is_ragged or (times is not None and times.ndim > 1):  # then the values are held whole
        limits.require_loadable(raw.variables[name].size, source.path.name)


def _has_names(data: xr.DataArray, dim: object) -> bool:
    """Whether the dimension has a coordinate of strings."""
    return any(coord.dims == (dim,) and coord.dtype.kind in "OUT" for coord in data.coords.values())


def _decode(source: Source, raw: xr.Dataset, name: str, time_dim: str) -> xr.DataArray:
    """Return the unpacked variable, with NaN where CF 2.5.1 or the user marks a missing value."""
    packed = raw[name]
    attrs = packed.attrs
    if packed.dtype.itemsize > 1 and "_FillValue" not in attrs and source.container != "zarr":
        import netCDF4

        # Values that were never written hold the library's default fill value.
        attrs["_FillValue"] = netCDF4.default_fillvals[packed.dtype.str[1:]]
    # Decoding loads the coordinate of every dimension, also of those that this variable lacks.
    raw = raw.drop_vars([dim for dim in raw.dims if dim not in packed.dims], errors="ignore")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", xr.SerializationWarning)
        data = xr.decode_cf(raw, decode_times=False, decode_timedelta=False)[name]
    unwanted = [c for c, coord in data.coords.items() if time_dim in coord.dims or not coord.dims]
    data = data.drop_vars(unwanted)
    # Without chunks, the values along the last dimensions are contiguous in the file.
    unchunked = {**data.sizes, data.dims[0]: 1}
    data.encoding[FILE_CHUNKS] = unchunked | packed.encoding.get(FILE_CHUNKS, {})
    low, high = attrs.get("valid_range", (attrs.get("valid_min"), attrs.get("valid_max")))
    if "_Unsigned" in attrs:  # its range is written as signed numbers too
        low = high = None
    codes = numeric_codes(source.missing or [])
    if codes or low is not None or high is not None:
        read_valid = partial(_valid_values, data.variable, packed.variable, low, high, codes)
        if stays_in_file(data):
            values = lazy_variable(data.sizes, np.result_type(data.dtype, "f4"), read_valid, data)
            data = with_values(data, values)
        else:
            data = data.copy(data=read_valid({}))
    data.encoding[PACKING] = attrs.get("scale_factor", 0), attrs.get("add_offset", 0)
    for part in (data, *data.coords.values()):
        part.attrs = {key: part.attrs[key] for key in _KEPT_ATTRS if key in part.attrs}
    for key, coord in data.coords.items():
        if coord.dtype.kind == "S":
            data = data.assign_coords({key: coord.str.decode("utf-8", "replace")})
    return data


def _valid_values(
    decoded: xr.Variable, packed: xr.Variable, low: Any, high: Any, codes: Any, indexers: dict
) -> Array:
    """Return the selected values, with NaN for missing-value codes and values out of range."""
    values = decoded.isel(indexers).values
    stored = packed.isel(indexers).values
    is_packed = stored.dtype.kind != "f"
    valid = np.ones(values.shape, bool)
    # The valid range refers to stored values, but some files give it unpacked, as floats.
    bound = low if low is not None else high
    compared = values if is_packed and np.asarray(bound).dtype.kind == "f" else stored
    if low is not None:
        valid &= compared >= low
    if high is not None:
        valid &= compared <= high
    for code in codes:
        step = abs(float(packed.attrs.get("scale_factor", 0))) if is_packed else 0.0
        valid &= (abs(values - code) > max(step / 2, 1e-6 * abs(code))) & (stored != code)
    return np.where(valid, values, np.nan)


def _choose_variable(source: Source, raw: xr.Dataset, time_name: str, time_dim: str) -> str:
    """Return the name of the variable to read.

    Unless the user names one, it is the data variable over time that has the most dimensions. Among
    several such variables, air temperature is preferred.
    """
    all_attrs = [array.attrs for array in raw.variables.values()]
    references = [str(attrs.get(key, "")) for attrs in all_attrs for key in _AUXILIARY_ATTRS]
    auxiliary = " ".join(references).split()
    names = [
        str(name)
        for name, array in raw.data_vars.items()
        if time_dim in array.dims and array.dtype.kind in "fiu" and name != time_name
    ]
    if (wanted := source.single_variable) in names:
        return str(wanted)
    names = [n for n in names if n not in auxiliary and "instance_dimension" not in raw[n].attrs]
    if wanted is not None:
        raise source.error(f"it has no variable '{wanted}' over time. {suggestion(wanted, names)}")
    widest = [name for name in names if raw[name].ndim == max(raw[n].ndim for n in names)]
    temperatures = [n for n in widest if raw[n].attrs.get("standard_name") == "air_temperature"]
    if len(candidates := temperatures or widest) != 1:
        raise source.error(f"set the option `variable` to one of: {comma_list(names)}.")
    if len(names) > 1:
        source.guesses.append(
            f"No `variable` was given, so {candidates[0]} was read, of: {comma_list(names)}."
        )
    return candidates[0]


def _stations_of_samples(raw: xr.Dataset, time_dim: str) -> tuple[str, Array] | None:
    """For a ragged array (CF 9.3), return the station dimension and each sample's index on it."""
    for variable in raw.variables.values():
        if variable.attrs.get("sample_dimension") == time_dim:
            return str(variable.dims[0]), np.repeat(np.arange(variable.size), variable.values)
        if "instance_dimension" in variable.attrs and variable.dims == (time_dim,):
            return variable.attrs["instance_dimension"], variable.values
    return None


def _station_names(raw: xr.Dataset, dim: str) -> Array | None:
    """Return the station identifiers along `dim`, if the file has any."""
    for name, variable in raw.variables.items():
        if variable.attrs.get("cf_role") == "timeseries_id" and variable.dims[:1] == (dim,):
            ids = xr.decode_cf(xr.Dataset({"id": raw[name].variable}))["id"].values
            texts = [v.decode("utf-8", "replace") if isinstance(v, bytes) else str(v) for v in ids]
            return np.array([text.strip() for text in texts], object)
    return None


def _align_stations(
    source: Source,
    raw: xr.Dataset,
    data: xr.DataArray,
    time_numbers: Array,
    time_variable: xr.DataArray,
    stations: tuple[str, Array] | None,
) -> xr.DataArray:
    """Put stations that each have their own times on one common time axis."""
    if set(data.dims) != set(time_variable.dims):
        raise source.error(
            f"{data.name} has dimensions besides stations and times. Choose another `variable`."
        )
    if stations is None:
        n_stations, n_times = time_numbers.shape
        stations = str(time_variable.dims[0]), np.repeat(np.arange(n_stations), n_times)
    dim, station_index = stations
    names = _station_names(raw, dim)
    if names is None:
        names = np.arange(raw.sizes[dim]).astype(str).astype(object)
    values = data.transpose(*time_variable.dims).values.ravel().astype(float)
    time_numbers = time_numbers.ravel()
    # Shorter records are padded with fill values.
    observed = np.flatnonzero(np.abs(time_numbers[: len(station_index)]) < 1e30)
    times = cf_times.to_dates(source, time_numbers[observed], time_variable.attrs)
    labels = {"series": names[station_index[observed]]}
    aligned = pivot(source, times, values[observed], observed + 1, labels)
    return aligned.rename(data.name).assign_attrs(data.attrs)
