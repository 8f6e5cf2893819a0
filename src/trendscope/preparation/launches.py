"""Put data on a regular time axis, and soundings on that of the launch hours 00 and 12 UTC."""

from typing import Literal

import numpy as np
import xarray as xr

from trendscope.core import limits
from trendscope.core.arrays import with_notes
from trendscope.core.errors import InputError, comma_list
from trendscope.core.time import calendars
from trendscope.core.time.axis import Axis, UnevenTimes
from trendscope.core.time.calendars import DAY
from trendscope.core.time.regular import place_on_axis, regular, require_fillable_axis
from trendscope.preparation.jitter import remove_jitter

Launches = Literal["both", "apart", "00", "12", 0, 12]
TOLERANCE_HOURS = 3.0


def on_launch_grid(data: xr.DataArray, launches: Launches, tolerance: float) -> xr.DataArray:
    """Give each launch time the nearest sounding that has a value, within `tolerance` hours."""
    axis = Axis(data["time"].values)
    if not axis.dated:
        raise InputError("`launches` needs dates with hours, and there are none. Remove it.")
    slot = np.rint(axis.seconds / (DAY / 2)).astype(np.int64)
    distance = np.abs(axis.seconds - slot * (DAY // 2))
    near = distance <= tolerance * 3600
    wanted = near if launches in ("both", "apart") else near & (slot % 2 == int(launches) // 12)
    if not wanted.any():
        raise InputError(
            f"No sounding lies within {tolerance:g} h of the launch hour asked for. The hours are: "
            f"{comma_list(np.unique(axis.fields.second // 3600), 24)}. Change `launches` or "
            "`launch_tolerance`."
        )
    n_series = data.size // len(axis)
    require_fillable_axis(axis, slot, n_series)
    rows = np.flatnonzero(wanted)[np.argsort(distance[wanted], kind="stable")]
    slots, first, slot_of_row = np.unique(slot[rows], return_index=True, return_inverse=True)
    values = data.values.reshape(len(axis), n_series).astype(float)
    merged = values[rows[first]]
    for repeat in np.setdiff1d(np.arange(len(rows)), first):
        nearest = merged[slot_of_row[repeat]]
        np.copyto(nearest, values[rows[repeat]], where=np.isnan(nearest))
    data = data.isel(time=rows[first]).copy(data=merged.reshape(-1, *data.shape[1:]))

    start, stop = slots[0], slots[-1] + 1
    if launches == "apart":
        start, stop = start - start % 2, stop + stop % 2
    seconds = np.arange(start, stop) * (DAY // 2)
    times = calendars.from_seconds(seconds, calendars.calendar_of(axis.times))
    data = place_on_axis(data, slots - start, times)
    if launches == "apart":
        hours = [data[k::2].assign_coords(time=times[::2], hour=12 * k) for k in (0, 1)]
        data = xr.concat(hours, "hour").transpose("time", ..., "hour")
    elif launches != "both":
        data = data[::2]
    data.attrs.pop("sampling", None)
    return with_notes(
        data,
        f"Soundings were put on the 00/12 UTC grid within {tolerance:g} h: {(~near).sum():,} lay "
        f"farther off and were left out, and {len(rows) - len(slots):,} repeated a launch.",
    )


def to_regular_axis(data: xr.DataArray, allow_uneven: bool = False) -> xr.DataArray:
    """Return the data on a regular time axis, which nearly every method needs.

    Uneven times are an error, unless the caller allows them. They then pass unchanged.
    """
    if data.attrs.get("sampling") == "soundings":
        return on_launch_grid(data, "both", TOLERANCE_HOURS)
    limits.require_time_steps(data.sizes["time"])
    try:
        return regular(remove_jitter(data))
    except UnevenTimes:
        if allow_uneven:
            return data
        raise
