"""A log whose clock is a little early or late, put on the steps that it was meant to keep."""

import numpy as np
import xarray as xr

from trendscope.core.arrays import with_notes
from trendscope.core.time.axis import Axis

#: In seconds, the steps that loggers are set to.
_STEPS = np.array(
    [0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.25, 0.5]
    + [size * unit for unit in (1, 60) for size in (1, 2, 3, 4, 5, 6, 10, 12, 15, 20, 30)]
    + [3600 * size for size in (1, 2, 3, 4, 6, 8, 12, 24)]
)
_MOST = 0.2  # of a step


def without_jitter(data: xr.DataArray) -> xr.DataArray:
    """The data as they are, unless every time lies near a step of its own."""
    axis = Axis(data["time"].values)
    if axis.times.dtype.kind != "M" or len(axis) < 5:
        return data
    counts = axis.counts("microsecond")
    usual = max(np.median(np.diff(counts)), 1)
    step = round(1e6 * _STEPS[np.abs(np.log(1e6 * _STEPS / usual)).argmin()])
    if (
        not np.any(np.diff(counts) % step)
        or abs(usual / step - 1) > _MOST
        or (axis.is_even and not np.ptp(np.diff(counts)))
    ):
        return data
    turn = np.exp(2j * np.pi * (counts % step) / step).mean()
    phase = np.angle(turn) / (2 * np.pi) * step
    # The round time is meant, if it is near enough.
    for origin in (0, round(phase / (grain := 10 ** int(np.log10(step / 10)))) * grain):
        slots = (counts - origin + step // 2) // step
        off = np.abs(counts - origin - slots * step).max()
        if off <= _MOST * step and np.diff(slots).min() > 0:
            times = (origin + slots * step).astype("datetime64[us]")
            seconds = times.astype("datetime64[s]")
            data = data.assign_coords(time=seconds if (seconds == times).all() else times)
            return with_notes(
                data,
                f"We moved the times by up to {off / 1e6:g} s, onto steps of {step / 1e6:g} s.",
            )
    return data
