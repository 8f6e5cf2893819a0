"""Epidemic curves, each started on the day it reached the same number of cases."""

import numpy as np
import xarray as xr

from trendscope.core.arrays import with_notes
from trendscope.core.errors import InputError, comma_list
from trendscope.core.time.axis import Axis


def align(data: xr.DataArray, total: float) -> xr.DataArray:
    """Day 1 is the first on which the running sum reaches `total`. All are cut to the shortest."""
    if data.dims == ("time",):
        return align(data.expand_dims("series", axis=1), total).isel(series=0)
    if data.dims != ("time", "series"):
        raise InputError(
            f"`align_at` needs series over time, and there are also: {comma_list(data.dims[1:])}. "
            "Use `select` to keep one of each."
        )
    values, names = data.values, data["series"].values
    running = np.nancumsum(values, axis=0)
    if (never := running.max(axis=0) < total).any():
        short = [
            f"{name} ({top:,.0f})" for name, top in zip(names, running.max(axis=0), strict=True)
        ]
        raise InputError(
            f"These series never reach a total of {total:g}: {comma_list(np.array(short)[never])}. "
            "Lower `align_at`, or leave them out with `select`."
        )
    first = (running >= total).argmax(axis=0)
    lengths = len(values) - (~np.isnan(values))[::-1].argmax(axis=0) - first
    days = np.arange(lengths.min())
    rows = first + days[:, None]
    aligned = data[: len(days)].copy(data=np.take_along_axis(values, rows, axis=0))
    dates = Axis(data["time"].values).labels(rows.ravel()).reshape(rows.shape).astype(str)
    return with_notes(
        aligned.assign_coords(time=days + 1, date=(data.dims, dates)),
        f"Each series starts where its total reached {total:g}. All were cut to the {len(days)} "
        f"samples of the shortest, {names[lengths.argmin()]}.",
    )
