"""What was read, in words: the text of `trendscope inspect`."""

import numpy as np
import xarray as xr

from trendscope.core import calendars, limits
from trendscope.core.arrays import label_text, notes, unit_of
from trendscope.core.axis import Axis, UnevenTimes
from trendscope.core.errors import listing


def describe(data: xr.DataArray) -> str:
    axis = Axis(data["time"].values)
    facts = {"format": data.attrs["format"], "variable": data.attrs.get("long_name", data.name)}
    if "station" in data.attrs:
        facts["station"] = data.attrs["station"]
    for dim in data.dims[1:]:
        facts[str(dim)] = f"{data.sizes[dim]}: {listing(map(label_text, data[dim].values), 25)}"
    if data.ndim == 1:
        facts["series"] = "1"
    facts["span"] = f"{axis.label(0)} to {axis.label(-1)} ({len(axis):,} times)"
    if axis.dated and (calendar := calendars.calendar_of(axis.times)):
        facts["calendar"] = calendar
    try:
        facts["step"] = str(axis.step) if data.indexes["time"].is_unique else "uneven"
    except UnevenTimes:
        facts["step"] = "uneven"
    if data.size <= limits.VALUES:
        facts |= _gaps_and_range(data.values.reshape(len(axis), -1), axis)
    units = (
        listing(dict.fromkeys(filter(None, data["unit"].values))) if "unit" in data.coords else ""
    )
    facts["units"] = units or unit_of(data) or "not given"
    lines = [f"{name:<9} {fact}" for name, fact in facts.items()]
    return "\n".join([*lines, "guesses", *(f"  - {text}" for text in notes(data) or ["none"])])


def _gaps_and_range(values: np.ndarray, axis: Axis) -> dict[str, str]:
    absent = np.isnan(values)
    if absent.all():
        return {"gaps": "every value is missing"}
    gaps = f"{absent.sum():,} of {absent.size:,} values ({absent.mean():.1%})"
    starts, ends = np.flatnonzero(np.diff(np.r_[0, absent.all(axis=1), 0])).reshape(-1, 2).T
    if len(starts):
        longest = (ends - starts).argmax()
        gaps += f"; longest {axis.label(starts[longest])} to {axis.label(ends[longest] - 1)}"
    return {"gaps": gaps, "range": f"{np.nanmin(values):.6g} to {np.nanmax(values):.6g}"}
