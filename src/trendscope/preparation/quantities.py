"""Quantities that a plain mean or sum gets wrong: directions, and rates per unit of time."""

import re

import numpy as np
import xarray as xr

from trendscope.core.arrays import unit_of, with_notes
from trendscope.core.time import calendars
from trendscope.core.time.axis import Axis
from trendscope.core.time.calendars import DAY
from trendscope.core.types import Array
from trendscope.preparation.partial_periods import days_in

_DIRECTION = re.compile(
    r"direction|richtung|richting|direcci[oó]n|azimuth|bearing|wi?n?d_?dir|"
    r"(?<![a-z])(wd|dd|ddvec|drct|dir|mwd|wdf[125])(?![a-z])",
    re.I,
)
_ANGLE_UNIT = re.compile(
    r"(°|º|deg|degrees?|grad|graden)?([ _]?(true|t|n|north|from north))?", re.I
)
_SECONDS_IN = {
    "s sec second": 1,
    "min minute": 60,
    "h hr hour": 3600,
    "d day": DAY,
    "wk week": 7 * DAY,
    "mon month": 365.2425 * DAY / 12,
    "a y yr year": 365.2425 * DAY,
}
_TIME_UNITS = {name: size for names, size in _SECONDS_IN.items() for name in names.split()}
_NAMES = "|".join(_TIME_UNITS)
_RATE = re.compile(rf"(.+?)(?: ?/ ?({_NAMES})| per ({_NAMES})|[ .*]({_NAMES})(?:\^?-1|\*\*-1|⁻¹))")


def _by_series(data: xr.DataArray, name: str, default: str) -> Array:
    """Return a text coordinate with one entry for each series, in the order of their columns."""
    if name not in data.coords:
        return np.full(data.size // len(data), default, object)
    sizes = {dim: size for dim, size in data.sizes.items() if dim != "time"}
    return data[name].variable.set_dims(sizes).values.ravel()


def are_directions(data: xr.DataArray) -> Array:
    """Return for each series whether its name and its unit say that it is a compass direction."""
    names = " ".join(str(data.attrs.get(key, "")) for key in ("long_name", "standard_name"))
    labels = zip(
        _by_series(data, "series", ""), _by_series(data, "unit", unit_of(data)), strict=True
    )
    found = np.array(
        [
            bool(_ANGLE_UNIT.fullmatch(unit) and _DIRECTION.search(f"{data.name} {names} {label}"))
            for label, unit in labels
        ]
    )
    columns = data.values.reshape(len(data), -1)[:, found]
    found[found] = ~((columns < -180) | (columns > 360)).any(axis=0)
    return found


def to_amounts(data: xr.DataArray, axis: Axis) -> xr.DataArray:
    """Multiply rates, such as mm/day, by the length of each sample, so that they can be summed."""
    units = _by_series(data, "unit", unit_of(data))
    rates = {unit: match for unit in set(units) if (match := _RATE.fullmatch(unit))}
    if not (rates and axis.per_year and axis.is_even):
        return data
    seconds = np.full(len(axis), calendars.year_length(axis.times) * DAY / axis.per_year)
    columns = data.values.reshape(len(data), -1).copy()
    for unit, match in rates.items():
        per = _TIME_UNITS[next(filter(None, match.groups()[1:]))]
        is_by_day = axis.step.unit == "month" and per <= 7 * DAY
        lengths = DAY * days_in(axis.months, axis) if is_by_day else seconds
        if axis.step.unit == "month" and not is_by_day:  # Months and years are calendar units.
            lengths = np.full(len(axis), axis.step.size * _TIME_UNITS["month"])
        columns[:, units == unit] *= np.round(lengths / per, 12)[:, None]
    amounts = data.copy(data=columns.reshape(data.shape)).drop_vars("packing_step", errors="ignore")
    if "unit" in data.coords:
        renamed = [rates[unit][1] if unit in rates else unit for unit in data["unit"].values.flat]
        amounts["unit"] = data["unit"].dims, np.reshape(renamed, data["unit"].shape)
    amounts.attrs = {k: v for k, v in data.attrs.items() if k not in _OF_THE_RATE}
    if unit_of(data) in rates:
        amounts.attrs["units"] = rates[unit_of(data)][1]
    return with_notes(amounts, "We multiplied each rate by the length of its sample, to sum it.")


_OF_THE_RATE = ("units", "original_units", "standard_name")
