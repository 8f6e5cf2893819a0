"""Snap the time stamps of a logger, which may be a little early or late, to a regular step."""

import numpy as np
import xarray as xr

from trendscope.core.arrays import with_notes
from trendscope.core.time.axis import Axis

#: The sampling intervals that loggers are usually set to, in seconds.
LOGGER_STEPS = np.array(
    [0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.25, 0.5]
    + [size * unit for unit in (1, 60) for size in (1, 2, 3, 4, 5, 6, 10, 12, 15, 20, 30)]
    + [3600 * size for size in (1, 2, 3, 4, 6, 8, 12, 24)]
)
MAX_JITTER = 0.2  # the largest shift of a time stamp, as a fraction of the step


def remove_jitter(data: xr.DataArray) -> xr.DataArray:
    """Snap the times to a regular grid if each is near a different point of it, else keep them."""
    axis = Axis(data["time"].values)
    if axis.times.dtype.kind != "M" or len(axis) < 5:
        return data
    microseconds = axis.counts("microsecond")
    spacing = np.diff(microseconds)
    median_spacing = max(np.median(spacing), 1)
    step = round(1e6 * LOGGER_STEPS[np.abs(np.log(1e6 * LOGGER_STEPS / median_spacing)).argmin()])
    is_regular = not np.any(spacing % step) or (axis.is_even and not np.ptp(spacing))
    if is_regular or abs(median_spacing / step - 1) > MAX_JITTER:
        return data
    circular_mean = np.exp(2j * np.pi * (microseconds % step) / step).mean()
    phase = np.angle(circular_mean) / (2 * np.pi) * step
    resolution = 10 ** int(np.log10(step / 10))
    # Try a grid on round times first, and then one with the mean phase of the time stamps.
    for origin in (0, round(phase / resolution) * resolution):
        slots = (microseconds - origin + step // 2) // step
        shift = np.abs(microseconds - origin - slots * step).max()
        if shift <= MAX_JITTER * step and np.diff(slots).min() > 0:
            times = (origin + slots * step).astype("datetime64[us]")
            seconds = times.astype("datetime64[s]")
            data = data.assign_coords(time=seconds if (seconds == times).all() else times)
            note = f"We moved the times by up to {shift / 1e6:g} s, onto steps of {step / 1e6:g} s."
            return with_notes(data, note)
    return data
