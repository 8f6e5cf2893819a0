"""What was read, in words: the text of `trendscope inspect`."""

import numpy as np
import xarray as xr

from trendscope.core.arrays import label_text, notes_of, unit_of
from trendscope.core.batching.tiling import Tiling, copy_chunks
from trendscope.core.errors import comma_list
from trendscope.core.time import calendars
from trendscope.core.time.axis import Axis, UnevenTimes


def describe(data: xr.DataArray) -> str:
    axis = Axis(data["time"].values)
    facts = {"format": data.attrs["format"], "variable": data.attrs.get("long_name", data.name)}
    if "station" in data.attrs:
        facts["station"] = data.attrs["station"]
    for dim in data.dims[1:]:
        facts[str(dim)] = f"{data.sizes[dim]}: {comma_list(map(label_text, data[dim].values), 25)}"
    if data.ndim == 1:
        facts["series"] = "1"
    facts["span"] = f"{axis.label(0)} to {axis.label(-1)} ({len(axis):,} times)"
    if axis.dated and (calendar := calendars.calendar_of(axis.times)):
        facts["calendar"] = calendar
    try:
        facts["step"] = str(axis.step) if data.indexes["time"].is_unique else "uneven"
    except UnevenTimes:
        facts["step"] = "uneven"
    facts |= _gaps_and_range(data, axis)
    units = (
        comma_list(dict.fromkeys(filter(None, data["unit"].values)))
        if "unit" in data.coords
        else ""
    )
    facts["units"] = units or unit_of(data) or "not given"
    lines = [f"{name:<9} {fact}" for name, fact in facts.items()]
    return "\n".join([*lines, "guesses", *(f"  - {text}" for text in notes_of(data) or ["none"])])


def _gaps_and_range(data: xr.DataArray, axis: Axis) -> dict[str, str]:
    """Piece by piece, for the file may be larger than the memory."""
    chunks = {
        dim: tuple(np.diff([*range(0, data.sizes[dim], size), data.sizes[dim]]))
        for dim, size in copy_chunks(data).items()
    }
    held, low, high = np.zeros(len(axis), int), np.nan, np.nan
    for piece in Tiling(chunks).blocks:
        values = data.variable.isel(piece).values
        held[piece["time"]] += (~np.isnan(values)).reshape(len(values), -1).sum(axis=1)
        low = np.fmin(low, np.fmin.reduce(values, None))
        high = np.fmax(high, np.fmax.reduce(values, None))
    if not held.any():
        return {"gaps": "every value is missing"}
    absent = data.size - held.sum()
    gaps = f"{absent:,} of {data.size:,} values ({absent / data.size:.1%})"
    starts, ends = np.flatnonzero(np.diff(np.r_[0, held == 0, 0])).reshape(-1, 2).T
    if len(starts):
        longest = (ends - starts).argmax()
        gaps += f"; longest {axis.label(starts[longest])} to {axis.label(ends[longest] - 1)}"
    return {"gaps": gaps, "range": f"{low:.6g} to {high:.6g}"}
