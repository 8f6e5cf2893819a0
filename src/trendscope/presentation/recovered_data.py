"""The data behind a result that was stored without its `observations`, as far as it shows them."""

import numpy as np
import xarray as xr

from trendscope.core.time.axis import Axis, Step, Unit
from trendscope.core.time.regular import every_time
from trendscope.core.types import Array


def stand_in(result: xr.Dataset, joint: tuple[str, ...]) -> xr.DataArray:
    """An array with the right dimensions and labels. What cannot be told is NaN."""
    dims = ["time", *joint, *result["status"].dims]
    if "adjusted" in result:
        data = result["adjusted"] - result["adjustment"].fillna(0)
    elif "deseasonalised" in result:
        data = result["deseasonalised"] + result["season"]
    else:
        data = _blank_times(result)
        for dim in dims[1:]:
            data = data.expand_dims({dim: result.sizes.get(dim, 1)})
        kept = {k: c for k, c in result.coords.items() if set(c.dims) <= set(dims) and k != "time"}
        data = data.assign_coords(kept)
        if "series" in dims and "series" not in data.coords:
            data = data.assign_coords(series=np.arange(data.sizes["series"]))
    name = result.attrs["title"].partition(" of ")[2]
    attrs = {"long_name": "value" if name == "the data" else name}
    return data.transpose(*dims).drop_attrs(deep=False).assign_attrs(attrs)


def _blank_times(result: xr.Dataset) -> xr.DataArray:
    if "time" in result.coords:
        return xr.full_like(result["time"], np.nan, float)
    if "start" not in result.coords:
        return xr.DataArray([np.nan], {"time": [0]})
    ends = np.r_[result["start"].values, result["end"].values]
    times = np.unique(ends)
    if "centre" in result.coords:
        centre, reach = result["centre"].values, result["half_width"].values
        # An interval that the record's end cuts short ends at the same time as others do.
        places = np.r_[np.maximum(centre - reach, 1), centre + reach]
        whole = np.r_[centre >= 0, result["inside"].values]
        known, first = np.unique(ends[whole], return_index=True)
        return _through(known[-2:], np.diff(places[whole][first][-2:]).item(), times)
    shortest = int(result["length"].values.argmin())
    two = np.array([result["start"].values[shortest], result["end"].values[shortest]])
    return _through(two, max(int(result["length"].values[shortest]) - 1, 1), times)


def _through(two: Array, steps: int, times: Array) -> xr.DataArray:
    """The regular axis through `times` on which two of them are so many steps apart."""
    axis = Axis(times)
    unit: Unit = "index" if not axis.dated else "month" if axis.monthly else "second"
    counts = axis.counts(unit)
    size = np.ptp(Axis(two).counts(unit)) / steps or np.diff(counts).min()
    axis.step = Step(unit, size)
    every = every_time(axis, int(axis.positions[-1]) + 1)
    return xr.DataArray(np.full(len(every), np.nan), {"time": every})
