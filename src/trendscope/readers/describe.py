"""The summary of a dataset that `trendscope inspect` prints."""

import numpy as np
import xarray as xr

from trendscope.core.arrays import label_text, notes_of, unit_of
from trendscope.core.batching.tiling import Tiling, copy_chunks
from trendscope.core.errors import comma_list
from trendscope.core.time import calendars
from trendscope.core.time.axis import Axis, UnevenTimes


def describe(data: xr.DataArray) -> str:
    """Return one line for each fact about the data, followed by the reader's guesses."""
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
    units = ""
    if "unit" in data.coords:
        units = comma_list(dict.fromkeys(filter(None, data["unit"].values)))
    facts["units"] = units or unit_of(data) or "not given"
    lines = [f"{name:<9} {fact}" for name, fact in facts.items()]
    return "\n".join([*lines, "guesses", *(f"  - {text}" for text in notes_of(data) or ["none"])])


def _gaps_and_range(data: xr.DataArray, axis: Axis) -> dict[str, str]:
    """Describe the gaps and the range, block by block, since the data may not fit in memory."""
    chunks = {
        dim: tuple(np.diff([*range(0, data.sizes[dim], size), data.sizes[dim]]))
        for dim, size in copy_chunks(data).items()
    }
    observed = np.zeros(len(axis), int)  # the number of values at each time
    low = high = np.nan
    for block in Tiling(chunks).blocks:
        values = data.variable.isel(block).values
        observed[block["time"]] += (~np.isnan(values)).reshape(len(values), -1).sum(axis=1)
        low = np.fmin(low, np.fmin.reduce(values, None))
        high = np.fmax(high, np.fmax.reduce(values, None))
    if not observed.any():
        return {"gaps": "every value is missing"}
    n_missing = data.size - observed.sum()
    gaps = f"{n_missing:,} of {data.size:,} values ({n_missing / data.size:.1%})"
    starts, ends = np.flatnonzero(np.diff(np.r_[0, observed == 0, 0])).reshape(-1, 2).T
    if len(starts):
        longest = (ends - starts).argmax()
        gaps += f"; longest {axis.label(starts[longest])} to {axis.label(ends[longest] - 1)}"
    return {"gaps": gaps, "range": f"{low:.6g} to {high:.6g}"}
