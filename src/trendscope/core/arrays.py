"""Labelled arrays: converting the user's data to them, annotating them, and finding labels."""

from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from trendscope.core import limits
from trendscope.core.batching.lazy_arrays import time_first
from trendscope.core.errors import InputError, comma_list, suggestion
from trendscope.core.time import calendars
from trendscope.core.types import Array, Data

Labelled = TypeVar("Labelled", xr.DataArray, xr.Dataset)


def as_array(data: Data) -> xr.DataArray:
    """Return a DataArray with time first and sorted. Without times, samples are numbered from 1."""
    array = _to_data_array(data)
    if "time" not in array.dims:
        raise InputError(
            f"There is no dimension `time`, only: {comma_list(array.dims) or 'none'}. "
            "Rename the time dimension to `time`."
        )
    if array.size == 0:
        raise InputError("There are no values. Check the period and the selection.")
    if "time" not in array.coords:  # Dated values may yet be resampled, and are checked after that.
        limits.require_time_steps(array.sizes["time"])
    if array.dtype.kind not in "fiub":
        try:
            if array.dtype.kind in "Mmc":
                raise TypeError
            array = array.where(array.notnull(), np.nan).astype(float)
        except (TypeError, ValueError):
            raise InputError(
                "The values are not all real numbers. Move dates to the index and drop any text, "
                "or load the file with trendscope.read."
            ) from None
    if "time" not in array.coords:
        array = array.assign_coords(time=np.arange(1, array.sizes["time"] + 1))
    array = time_first(array.assign_coords(time=times_of(array.indexes["time"])))
    return array if array.indexes["time"].is_monotonic_increasing else array.sortby("time")


def _to_data_array(data: Data) -> xr.DataArray:
    """Wrap a pandas object or an array, whose first dimension is taken to be time."""
    if isinstance(data, xr.DataArray):
        return data
    if isinstance(data, xr.Dataset):
        raise InputError(f"Give one variable of the Dataset: {comma_list(data.data_vars)}.")
    if isinstance(data, pd.Series | pd.DataFrame):
        coords: dict[str, Any] = {}
        if not data.index.equals(pd.RangeIndex(len(data))):
            coords["time"] = times_of(data.index)
        values = data.to_numpy()
        if isinstance(data, pd.Series):
            name = None if data.name is None else str(data.name)
            return xr.DataArray(values, coords, "time", name)
        coords["series"] = [str(column) for column in data.columns]
        return xr.DataArray(values, coords, ("time", "series"))
    try:
        is_masked = np.ma.isMaskedArray(data)
        values = data.astype(float).filled(np.nan) if is_masked else np.asarray(data)
    except ValueError:
        raise InputError("The rows differ in length. Pad the short ones with NaN.") from None
    dims_by_rank = {1: ["time"], 2: ["time", "series"], 3: ["time", "replicate", "series"]}
    if values.ndim not in dims_by_rank:
        raise InputError(
            "Give a DataArray, a pandas object, or an array of 1 to 3 dimensions with time first. "
            "To load a file, call trendscope.read."
        )
    return xr.DataArray(values, dims=dims_by_rank[values.ndim])


def times_of(index: pd.Index) -> Array:
    """Return an index as dates without a time zone, or as numbers. Durations become seconds."""
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    elif index.inferred_type in ("date", "datetime", "string"):
        try:
            index = pd.to_datetime(index, format="ISO8601")
        except ValueError:
            index = pd.Index([None])
    if isinstance(index, pd.DatetimeIndex) and index.tz:
        # Local midnights are whole days apart even where summer time makes one 23 hours.
        is_daily = (index == index.normalize()).all()
        index = index.tz_localize(None) if is_daily else index.tz_convert(None)
    times = index.to_numpy()
    if times.dtype.kind == "m":
        times = times / np.timedelta64(1, "s")
    if pd.isna(times).any() or not (calendars.is_dated(times) or times.dtype.kind in "iuf"):
        raise InputError("Some times are missing, or neither dates nor numbers. Correct the index.")
    return times


def with_notes(data: Labelled, *texts: str) -> Labelled:
    """Record what was guessed or changed. Notes travel with the data into the report."""
    return data.assign_attrs(notes="\n".join(dict.fromkeys([*notes_of(data), *texts])))


def notes_of(data: xr.DataArray | xr.Dataset) -> list[str]:
    return str(data.attrs.get("notes", "")).splitlines()


def unit_of(data: xr.DataArray) -> str:
    """Return the unit of all the values, or "" if it is unknown or differs by series."""
    if "unit" in data.coords:
        units = set(data["unit"].values.ravel().tolist())
        return str(units.pop()) if len(units) == 1 else ""
    return str(data.attrs.get("original_units", data.attrs.get("units", "")))


def label_text(value: object) -> str:
    return f"{value:.7g}" if isinstance(value, float | np.floating) else str(value)


def series_name(data: xr.DataArray, labels: Mapping[Any, object]) -> str:
    """Return the name of the series with these labels, such as "Oxford" or "500 hPa, hour 12"."""
    names = []
    for dim, value in labels.items():
        unit = data.coords.variables[dim].attrs.get("units") if dim in data.coords else None
        is_number = isinstance(value, int | np.integer)
        if unit in ("hPa", "Pa") or (dim in ("series", "file", "variable") and not is_number):
            names.append(f"{label_text(value)} {unit or ''}".strip())
        else:
            names.append(f"{dim} {label_text(value)}")
    return ", ".join(names)


def selected_name(data: xr.DataArray) -> str:
    """Return the name given by the scalar coordinates that a selection has left on `data`."""
    dims = [dim for dim in ("file", "series", "level", "hour") if dim in data.coords]
    return series_name(data, {dim: data[dim].item() for dim in dims if not data[dim].dims})


def find_label(data: xr.DataArray, dim: str, label: object) -> int:
    """Return the position of a label along `dim`.

    Text coordinates along `dim`, such as the names of countries, are searched too. An exact match
    is preferred to one that ignores case and spacing.
    """
    labels = data[dim].values
    if isinstance(label, bool):
        raise InputError(f"The {dim} label was read as {label}. Put it in quotes, as in 'NO'.")
    if labels.dtype.kind in "iuf":
        number = pd.to_numeric(str(label), errors="coerce")
        distance = np.abs(labels - number)
        if distance.min() <= 1e-6 * abs(number):
            return int(distance.argmin())
    searched = [data[dim]] + [
        coord
        for name, coord in data.coords.items()
        if coord.dims == (dim,) and coord.dtype.kind in "OUT" and name not in (dim, "unit")
    ]
    for form in (str, _normalise_label):
        for coord in searched:
            matches = [i for i, name in enumerate(coord.values) if form(name) == form(label)]
            if len(matches) == 1:
                return matches[0]
    known = [label_text(value) for coord in searched for value in coord.values]
    if labels.dtype.kind in "iuf":
        raise InputError(f"There is no {dim} {label}. Choose from: {comma_list(known, 40)}.")
    hint = " Put labels made of digits in quotes." if isinstance(label, int) else ""
    raise InputError(f"There is no {dim} '{label}'. {suggestion(label, known)}{hint}")


def _normalise_label(label: object) -> str:
    return " ".join(str(label).replace("_", " ").split()).casefold()
