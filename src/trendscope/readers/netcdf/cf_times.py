"""The times of a CF file: on any calendar, by their bounds, and without rounding errors."""

import re
import warnings

import numpy as np
import xarray as xr

from trendscope.core.errors import comma_list
from trendscope.core.time import calendars
from trendscope.core.types import Array
from trendscope.readers.files.source import Source

_SECONDS = {"d": 86_400, "h": 3600, "min": 60, "s": 1}


def time_variable(source: Source, raw: xr.Dataset) -> str:
    """The variable that holds the times, or a dimension that has none."""
    found = [
        str(name)
        for name, own in raw.variables.items()
        if " since " in str(own.attrs.get("units", "")) and own.ndim
    ]
    found.sort(
        key=lambda name: (
            name not in raw.dims,
            raw[name].attrs.get("standard_name") != "time",
            raw[name].ndim,
        )
    )
    given = source.time_column if isinstance(source.time_column, str) else None
    named = "time" in raw.dims or ("time" in raw.variables and raw["time"].ndim)
    wanted = given or ("time" if named else (found or ["time"])[0])
    if wanted not in raw.dims and not (wanted in raw.variables and raw[wanted].ndim):
        raise source.error(
            f"it has no time dimension '{wanted}'. Set `time_column` to one of: "
            f"{comma_list(raw.dims)}."
        )
    along = [name for name in found if raw[name].dims == (wanted,)]
    return along[0] if along and wanted not in raw.variables else wanted


def stamps(source: Source, raw: xr.Dataset, name: str) -> Array:
    """The times as numbers, NaN where there is none. One that ends its period goes to its start."""
    values = xr.decode_cf(
        xr.Dataset({"t": raw[name].variable.to_base_variable()}),
        decode_times=False,
        decode_timedelta=False,
    )["t"].values
    bounds = raw[name].attrs.get("bounds")
    if bounds in raw.variables and raw[bounds].shape == (*values.shape, 2):
        low, high = np.sort(raw[bounds].values).T
        if ((values == high) & (low < high))[1:].all() and values[-1] == high[-1] > low[-1]:
            source.guesses.append("Each time ends its period, so it was dated by its lower bound.")
            return low
    return values


def dates(values: Array, attrs: dict) -> Array:
    """Numbers stay numbers where the unit names no date."""
    unit, since, origin = str(attrs.get("units", "")).strip().partition(" since ")
    if not since:
        return values
    calendar = str(attrs.get("calendar", "standard")).lower()
    if unit.lower().startswith(("month", "year", "common_year")):  # which xarray does not decode
        year, month = (*map(int, re.findall(r"\d+", origin)[:2]), 1)[:2]
        elapsed = values * (1 if unit.lower().startswith("month") else 12)
        return calendars.month_starts(12 * year + month - 1 + np.floor(elapsed + 0.01))
    size = next((size for start, size in _SECONDS.items() if unit.lower().startswith(start)), None)
    if size and values.dtype.kind == "f":
        seconds = values.astype(float) * size
        # Ten minutes are no exact fraction of a day, and less so in single precision.
        error = max(2 * float(np.spacing(np.abs(values).max())) * size, 0.05 if size > 1 else 0)
        for grain in (3600, 60, 1):
            if np.abs(seconds - (whole := np.rint(seconds / grain) * grain)).max() <= error:
                values, unit = whole.astype(np.int64), "seconds"
                break
    encoded = xr.Variable("time", values, {"units": f"{unit} since {origin}", "calendar": calendar})
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", xr.SerializationWarning)  # falling back on cftime is fine
        return xr.coders.CFDatetimeCoder(time_unit="s").decode(encoded).values
