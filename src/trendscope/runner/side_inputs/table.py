"""The table of side inputs. A method takes one by having an argument of that name."""

from functools import partial

from trendscope.preparation.reference import align_reference
from trendscope.preparation.steps import TIME_AXIS_STEPS
from trendscope.runner.side_inputs.by_time import align_covariates, align_per_value
from trendscope.runner.side_inputs.control import align_control, equalise_run
from trendscope.runner.side_inputs.declaration import SideInput

#: These put another quantity on the data's time step. Its earlier values are kept, for lags.
_BY_TIME_STEPS = (
    "launches",
    "launch_tolerance",
    "months",
    "resample",
    "year_start",
    "completeness",
)

_DECLARATIONS = [
    SideInput(
        "reference",
        "A series to test against: the test sees the data minus the reference.",
        align_reference,
        steps=TIME_AXIS_STEPS,
        is_coordinate=True,
    ),
    SideInput(
        "control",
        "Unforced series to take the noise from. They are prepared like the data.",
        align_control,
        has_own_period=True,
        transform=equalise_run,
    ),
    SideInput(
        "covariates",
        "Other series to adjust for, such as El Niño or a comparison series.",
        align_covariates,
        steps=_BY_TIME_STEPS,
        follows_rows=True,
    ),
    SideInput(
        "exposure",
        "A population or time at risk for each sample.",
        partial(align_per_value, "exposure"),
        steps=_BY_TIME_STEPS,
        follows_rows=True,
    ),
    SideInput(
        "errors",
        "The standard error of each value.",
        partial(align_per_value, "errors"),
        steps=_BY_TIME_STEPS,
        follows_rows=True,
    ),
]
SIDE_INPUTS = {side.name: side for side in _DECLARATIONS}
#: The names of those that travel as a coordinate of the data.
COORDINATE_INPUTS = [side.name for side in _DECLARATIONS if side.is_coordinate]
