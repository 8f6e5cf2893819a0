"""What the CF conventions ask of a result's attributes."""

import re

import xarray as xr

from trendscope.core.time import calendars

_COORDINATES = {
    "start": "time of the interval's first sample",
    "end": "time of the interval's last sample",
    "centre": "the interval's centre, in samples from 1",
    "half_width": "the interval's half-width, in samples",
    "length": "the interval's length, in samples",
    "inside": "whether the whole interval lies within the record",
    "time_scale": "period, in samples",
    "first": "first series of the pair",
    "second": "second series of the pair",
}
#: UDUNITS would take C for coulombs, and F for farads.
_DEGREES = re.compile(r"(?:º|° |deg(?:rees?)? ?)?([CF])")
_COUNTS = re.compile(r"(case|death|count|patient|visit|admission|person|people)s?", re.I)


def unit_attributes(unit: str) -> dict[str, str]:
    """`units` must be known to UDUNITS. Any other spelling is kept in `original_units`."""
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
    return {"original_units": unit} | ({"units": "1"} if _COUNTS.fullmatch(unit) else {})


def with_described_coordinates(result: xr.Dataset) -> xr.Dataset:
    result = result.copy()
    for name, coord in result.coords.items():
        attrs = {k: v for k, v in coord.attrs.items() if k != "bounds"}  # which were not kept
        if name == "time" and calendars.is_dated(coord.values):
            attrs |= {"standard_name": "time", "axis": "T"}
            if calendars.calendar_of(coord.values) in (
                None,
                "standard",
                "proleptic_gregorian",
                "julian",
            ):
                attrs["units_metadata"] = "leap_seconds: none"
        elif name == "level" and attrs.get("units") in ("hPa", "Pa"):
            attrs |= {"standard_name": "air_pressure", "axis": "Z", "positive": "down"}
        described = _COORDINATES.get(str(name), str(name).replace("_", " "))
        result.variables[name].attrs = {"long_name": described} | attrs
        if name in result.dims:
            result.variables[name].encoding["_FillValue"] = None
    return result
