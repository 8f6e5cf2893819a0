"""Type names used throughout."""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
#: A DataArray with a `time` dimension, a pandas object, or an array with time first.
Data = Any
