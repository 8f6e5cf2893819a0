"""Align epidemic curves, so that each starts on the day it reached a given number of cases."""

import numpy as np
import xarray as xr

from trendscope.core.arrays import with_notes
from trendscope.core.errors import InputError, comma_list
from trendscope.core.time.axis import Axis


def align(data: xr.DataArray, total: float) -> xr.DataArray:
    """Start each series where its cumulative sum reaches `total`, and cut all to the shortest.

    Times are numbered from 1, and the original dates are kept in the coordinate `date`.
    """
    if data.dims == ("time",):
        return align(data.expand_dims("series", axis=1), total).isel(series=0)
    if data.dims != ("time", "series"):
        raise InputError(
            f"`align_at` needs series over time, and there are also: {comma_list(data.dims[1:])}. "
            "Use `select` to keep one of each."
        )
    values, names = data.values, data["series"].values
    cumulative = np.nancumsum(values, axis=0)
    reached = cumulative.max(axis=0)
    if too_low := [f"{names[k]} ({reached[k]:,.0f})" for k in np.flatnonzero(reached < total)]:
        raise InputError(
            f"These series never reach a total of {total:g}: {comma_list(too_low)}. "
            "Lower `align_at`, or leave them out with `select`."
        )
    first = (cumulative >= total).argmax(axis=0)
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
