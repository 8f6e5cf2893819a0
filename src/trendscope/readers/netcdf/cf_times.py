"""Decoding the times of a CF file, on any calendar and without rounding errors."""

import re
import warnings

import numpy as np
import xarray as xr

from trendscope.core.errors import comma_list
from trendscope.core.time import calendars
from trendscope.core.types import Array
from trendscope.readers.files.source import Source

_SECONDS = {"d": 86_400, "h": 3600, "min": 60, "s": 1}
#: Spellings of calendars that models write, and the CF names for them.
_CALENDAR_NAMES = {
    "365_days": "noleap",
    "365day": "noleap",
    "no_leap": "noleap",
    "366_days": "all_leap",
    "366day": "all_leap",
    "360_days": "360_day",
    "360day": "360_day",
}
_MODEL_CALENDARS = ("noleap", "365_day", "all_leap", "366_day", "360_day")
_CALENDARS = ("standard", "gregorian", "proleptic_gregorian", "julian", *_MODEL_CALENDARS)


def find_time_variable(source: Source, raw: xr.Dataset) -> str:
    """Return the name of the variable that holds the times, or of a time dimension without one."""
    candidates = [
        str(name)
        for name, variable in raw.variables.items()
        if " since " in str(variable.attrs.get("units", "")) and variable.ndim
    ]
    candidates.sort(
        key=lambda name: (
            name not in raw.dims,
            raw[name].attrs.get("standard_name") != "time",
            raw[name].ndim,
        )
    )
    given = source.time_column if isinstance(source.time_column, str) else None
    has_time = "time" in raw.dims or ("time" in raw.variables and raw["time"].ndim)
    wanted = given or ("time" if has_time else (candidates or ["time"])[0])
    if wanted not in raw.dims and not (wanted in raw.variables and raw[wanted].ndim):
        raise source.error(
            f"it has no time dimension '{wanted}'. Set `time_column` to one of: "
            f"{comma_list(raw.dims)}."
        )
    on_dimension = [name for name in candidates if raw[name].dims == (wanted,)]
    return on_dimension[0] if on_dimension and wanted not in raw.variables else wanted


def numeric_times(source: Source, raw: xr.Dataset, name: str) -> Array:
    """Return the times as numbers, with NaN where there is none.

    Times that lie at the end of their bounds are replaced by the start.
    """
    encoded = xr.Dataset({"t": raw[name].variable.to_base_variable()})
    values = xr.decode_cf(encoded, decode_times=False, decode_timedelta=False)["t"].values
    bounds = raw[name].attrs.get("bounds")
    if bounds in raw.variables and raw[bounds].shape == (*values.shape, 2):
        low, high = np.sort(raw[bounds].values).T
        if ((values == high) & (low < high))[1:].all() and values[-1] == high[-1] > low[-1]:
            source.guesses.append("Each time ends its period, so it was dated by its lower bound.")
            return low
    return values


def to_dates(source: Source, values: Array, attrs: dict) -> Array:
    """Convert numeric times to dates. They stay numbers if their unit has no reference date."""
    unit, since, origin = str(attrs.get("units", "")).strip().partition(" since ")
    if not since:
        return values
    if values.dtype.kind == "f" and not (np.abs(values) < 1e30).all():
        raise source.error(
            "some of its times have no value, as when the program that wrote it did not finish. "
            "Remove those records, or get a fresh copy."
        )
    calendar = re.sub(r"[ -]", "_", str(attrs.get("calendar", "standard")).strip().lower())
    calendar = _CALENDAR_NAMES.get(calendar, calendar)
    # On the standard calendar, such a date may instead mean the day before, as it does in MATLAB.
    if calendar in _MODEL_CALENDARS and (zeroth := re.match(r"(\d+)-0+-0+\b", origin)):
        origin = f"{zeroth[1]}-01-01{origin[zeroth.end() :]}"
        source.guesses.append(f"The times count from {zeroth[0]}, which was taken for 1 January.")
    try:
        return _decode_dates(values, unit, origin, calendar)
    except (ValueError, OverflowError):
        if calendar not in _CALENDARS:
            raise source.error(
                f"its times have the unknown calendar '{attrs['calendar']}'. Set their attribute "
                f"`calendar` to one of: {comma_list(_CALENDARS)}."
            ) from None
        raise source.error(
            f"its times, {values.min():g} to {values.max():g} '{attrs['units']}', are no dates on "
            f"the {calendar} calendar. Correct their attribute `units`, as in 'days since "
            "1900-01-01', or get a fresh copy if the numbers are wrong."
        ) from None


def _decode_dates(values: Array, unit: str, origin: str, calendar: str) -> Array:
    if unit.lower().startswith(("month", "year", "common_year")):  # xarray cannot decode these
        year, month = (*map(int, re.findall(r"\d+", origin)[:2]), 1)[:2]  # January by default
        months = values * (1 if unit.lower().startswith("month") else 12)
        return calendars.month_starts(12 * year + month - 1 + np.floor(months + 0.01))
    unit_seconds = next((n for start, n in _SECONDS.items() if unit.lower().startswith(start)), 0)
    if unit_seconds and values.dtype.kind == "f":
        seconds = values.astype(float) * unit_seconds
        # Ten minutes are no exact binary fraction of a day, least of all in single precision.
        # So round to the coarsest of hours, minutes and seconds that the precision allows.
        precision = float(np.spacing(np.abs(values).max()))
        tolerance = max(2 * precision * unit_seconds, 0.05 if unit_seconds > 1 else 0)
        for resolution in (3600, 60, 1):
            rounded = np.rint(seconds / resolution) * resolution
            if np.abs(seconds - rounded).max() <= tolerance:
                values = rounded.astype(np.int64)
                unit = "seconds"
                break
    encoded = xr.Variable("time", values, {"units": f"{unit} since {origin}", "calendar": calendar})
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", xr.SerializationWarning)  # falling back on cftime is fine
        return xr.coders.CFDatetimeCoder(time_unit="s").decode(encoded).values
