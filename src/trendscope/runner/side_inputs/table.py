"""The table of side inputs. A method takes one by having an argument of that name."""

from trendscope.preparation.reference import align_reference
from trendscope.preparation.steps import TIME_AXIS_STEPS
from trendscope.runner.side_inputs.control import align_control, equalise_run
from trendscope.runner.side_inputs.declaration import SideInput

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
]
SIDE_INPUTS = {side.name: side for side in _DECLARATIONS}
#: The names of those that travel as a coordinate of the data.
COORDINATE_INPUTS = [side.name for side in _DECLARATIONS if side.is_coordinate]
