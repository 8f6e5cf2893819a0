"""The control: unforced runs, from which a test takes its noise."""

import numpy as np
import xarray as xr

from trendscope.core.arrays import unit_of
from trendscope.core.errors import InputError
from trendscope.core.time.axis import Axis
from trendscope.core.types import Array, Data
from trendscope.noise.seasonal_spread import equalise_spread, monthly_spread
from trendscope.preparation.launches import to_regular_axis
from trendscope.readers.frames import as_data
from trendscope.runner.side_inputs.declaration import match_labels


def align_control(data: xr.DataArray, given: Data) -> xr.DataArray:
    """Check a control against the data. It keeps its own time axis.

    A dimension with the data's labels gives each series its own control. Any other dimension
    holds runs, which are pooled.
    """
    control = to_regular_axis(as_data(given))
    data_axis, control_axis = Axis(data["time"].values), Axis(control["time"].values)
    if data_axis.dated and control_axis.dated and data_axis.step != control_axis.step:
        raise InputError(
            f"The time step is {data_axis.step} in the data and {control_axis.step} in the "
            "control. Resample them alike."
        )
    # Only differences count, so kelvins will do for degrees Celsius.
    units = {
        unit_of(array).replace("deg", "°").replace(" ", "").replace("K", "°C")
        for array in (data, control)
    }
    if len(units - {""}) > 1:
        raise InputError(
            f"The unit is {unit_of(data)} in the data and {unit_of(control)} in the control. "
            "Convert one."
        )
    return match_labels(control, data, "control").rename("unforced runs")


def equalise_run(run: Array, axis: Axis) -> Array:
    """Give a run one variance all year, as the noise model does with the data."""
    if np.isnan(run).all():
        return run
    return equalise_spread(run, axis, monthly_spread(run, axis))
