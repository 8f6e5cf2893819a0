"""Reconstructing the data of a result that was stored without its `observations`."""

import numpy as np
import xarray as xr

from trendscope.core.time.axis import Axis, Step, Unit
from trendscope.core.time.regular import regular_times
from trendscope.core.types import Array


def recover_data(result: xr.Dataset, joint: tuple[str, ...]) -> xr.DataArray:
    """Return an array with the data's dimensions and labels. Unrecoverable values are NaN."""
    dims = ["time", *joint, *result["status"].dims]
    if "adjusted" in result:
        data = result["adjusted"] - result["adjustment"].fillna(0)
    elif "deseasonalised" in result:
        data = result["deseasonalised"] + result["season"]
    else:
        data = _missing_series(result)
        for dim in dims[1:]:
            data = data.expand_dims({dim: result.sizes.get(dim, 1)})
        coords = {name: c for name, c in result.coords.items() if set(c.dims) <= set(dims)}
        data = data.assign_coords({name: coords[name] for name in coords if name != "time"})
        if "series" in dims and "series" not in data.coords:
            data = data.assign_coords(series=np.arange(data.sizes["series"]))
    name = result.attrs["title"].partition(" of ")[2]
    attrs = {"long_name": "value" if name == "the data" else name}
    return data.transpose(*dims).drop_attrs(deep=False).assign_attrs(attrs)


def _missing_series(result: xr.Dataset) -> xr.DataArray:
    """Return NaN along the result's time axis, which is inferred from its intervals if absent."""
    if "time" in result.coords:
        return xr.full_like(result["time"], np.nan, float)
    if "start" not in result.coords:
        return xr.DataArray([np.nan], {"time": [0]})
    ends = np.r_[result["start"].values, result["end"].values]
    times = np.unique(ends)
    if "centre" in result.coords:
        centre, half_width = result["centre"].values, result["half_width"].values
        positions = np.r_[np.maximum(centre - half_width, 1), centre + half_width]
        # Use every start, but only the ends of intervals that the record's end does not truncate.
        usable = np.r_[centre >= 0, result["inside"].values]
        distinct, first = np.unique(ends[usable], return_index=True)
        return _on_regular_axis(distinct[-2:], np.diff(positions[usable][first][-2:]).item(), times)
    shortest = int(result["length"].values.argmin())
    anchors = np.array([result["start"].values[shortest], result["end"].values[shortest]])
    return _on_regular_axis(anchors, max(int(result["length"].values[shortest]) - 1, 1), times)


def _on_regular_axis(anchors: Array, steps: int, times: Array) -> xr.DataArray:
    """Return NaN on the regular axis through `times` that has two `anchors` `steps` apart."""
    axis = Axis(times)
    unit: Unit = "index" if not axis.dated else "month" if axis.monthly else "second"
    size = np.ptp(Axis(anchors).counts(unit)) / steps or np.diff(axis.counts(unit)).min()
    axis.step = Step(unit, size)
    all_times = regular_times(axis, int(axis.positions[-1]) + 1)
    return xr.DataArray(np.full(len(all_times), np.nan), {"time": all_times})
