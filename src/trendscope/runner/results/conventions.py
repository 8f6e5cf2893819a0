"""What the CF conventions ask of a result's attributes."""

import re

import xarray as xr

from trendscope.core.time import calendars

_LONG_NAMES = {
    "start": "time of the interval's first sample",
    "end": "time of the interval's last sample",
    "centre": "the interval's centre, in samples from 1",
    "half_width": "the interval's half-width, in samples",
    "length": "the interval's length, in samples",
    "inside": "whether the whole interval lies within the record",
    "time_scale": "period, in samples",
    "term": "term of the regression",
    "term_unit": "unit of the term's estimate",
    "first": "first series of the pair",
    "second": "second series of the pair",
}
#: UDUNITS would take C for coulombs, and F for farads.
_DEGREES = re.compile(r"(?:º|° |deg(?:rees?)? ?)?([CF])")
_COUNT_UNITS = re.compile(r"(case|death|count|patient|visit|admission|person|people)s?", re.I)
_REAL_CALENDARS = (None, "standard", "proleptic_gregorian", "julian")  # None is NumPy's.


def unit_attributes(unit: str) -> dict[str, str]:
    """Return the attributes that state a unit.

    CF requires `units` to be known to UDUNITS. Any other spelling is kept in `original_units`.
    """
    from cf_units import Unit, suppress_errors

    if not unit:
        return {}
    if degrees := _DEGREES.fullmatch(unit):
        return {"units": f"deg{degrees[1]}", "original_units": unit}
    try:
        with suppress_errors():
            if Unit(unit).is_udunits():
                return {"units": unit}
    except ValueError:
        pass
    return {"original_units": unit} | ({"units": "1"} if _COUNT_UNITS.fullmatch(unit) else {})


def rate_attributes(unit: str, per_year: bool) -> dict[str, str]:
    """Return the attributes that state the unit of a slope: per year, or per unit of plain time."""
    known = unit_attributes(unit).get("units", "1")
    spelled = f"{unit} per {'year' if per_year else 'unit of time'}".strip()
    if per_year:
        known = "year-1" if known == "1" else f"{known} year-1"
    return {"units": known, "original_units": spelled}


def with_described_coordinates(result: xr.Dataset) -> xr.Dataset:
    """Return the result with a long name and the other CF attributes on each coordinate."""
    result = result.copy()
    for name, coord in result.coords.items():
        attrs = {k: v for k, v in coord.attrs.items() if k != "bounds"}  # Bounds are not stored.
        if name == "time" and calendars.is_dated(coord.values):
            attrs |= {"standard_name": "time", "axis": "T"}
            if calendars.calendar_of(coord.values) in _REAL_CALENDARS:
                attrs["units_metadata"] = "leap_seconds: none"
        elif name == "level" and attrs.get("units") in ("hPa", "Pa"):
            attrs |= {"standard_name": "air_pressure", "axis": "Z", "positive": "down"}
        long_name = _LONG_NAMES.get(str(name), str(name).replace("_", " "))
        result.variables[name].attrs = {"long_name": long_name} | attrs
        if name in result.dims:
            result.variables[name].encoding["_FillValue"] = None
    return result
