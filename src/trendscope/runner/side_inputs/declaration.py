"""What a side input declares, and how it is divided among the series of an analysis."""

from collections.abc import Callable, Collection, Hashable, Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from trendscope.core.errors import InputError
from trendscope.core.time.axis import Axis
from trendscope.core.types import Array, Data


@dataclass(frozen=True)
class SideInput:
    """A series that a method takes beside its data.

    A method takes it by having an argument of this name. The key in the config, the rule that
    prepares it, its provenance and its division into blocks all follow from this declaration.
    """

    name: str
    #: What the config's reference page says of it.
    description: str
    #: Takes the data and what the user gave, checks that they go together, and returns the input
    #: with `time` first. Any dimension that it shares with the data has the data's labels in the
    #: data's order. Its name says what it is, and becomes an attribute of the result.
    align: Callable[[xr.DataArray, Data], xr.DataArray]
    #: Which of the analysis's `prepare` steps it goes through in a workflow. None is all of them.
    steps: Collection[str] | None = None
    #: Whether the config gives it a `start` and an `end` of its own.
    has_own_period: bool = False
    #: Whether it has a value for each value of the data, and travels as their coordinate. It then
    #: goes through the remaining steps of `prepare` with them, and is stored in the result.
    is_coordinate: bool = False
    #: A change to each of its series, made just before a method sees it.
    transform: Callable[[Array, Axis], Array] | None = None

    def split(
        self, aligned: xr.DataArray, data: xr.DataArray, joint: Sequence[Hashable]
    ) -> list[Array]:
        """Return the values that belong to each record of `data`.

        Each array is over time, then the input's columns (such as the runs of a control), and
        then any of the `joint` dimensions that the input has.
        """
        mapped = {dim: data.sizes[dim] for dim in data.dims[1:] if dim not in joint}
        shared_joint = [dim for dim in joint if dim in aligned.dims]
        shared_mapped = [dim for dim in mapped if dim in aligned.dims]
        values = aligned.astype(float).transpose("time", ..., *shared_joint, *shared_mapped).values
        if np.isinf(values).any():
            raise InputError(
                f"Some values of the {self.name} are infinite. Correct them, or make them missing."
            )
        if self.transform:
            values = np.apply_along_axis(self.transform, 0, values, Axis(aligned["time"].values))
        sizes = [data.sizes[dim] for dim in shared_mapped]
        numbers = np.arange(int(np.prod(sizes))).reshape(sizes)
        values = values.reshape(
            len(values), -1, *(data.sizes[dim] for dim in shared_joint), numbers.size
        )
        number_of_record = xr.Variable(shared_mapped, numbers).set_dims(mapped).values.ravel()
        return [values[..., number] for number in number_of_record]


def match_labels(side: xr.DataArray, data: xr.DataArray, name: str) -> xr.DataArray:
    """Order the side input's series as the data's are, along each dimension that they share.

    A dimension with the name of one of the data's but other labels is renamed, so that it can
    never be taken for a shared one.
    """
    for dim in data.dims[1:]:
        if dim not in side.dims:
            continue
        if dim not in data.coords or dim not in side.coords:
            is_shared = side.sizes[dim] == data.sizes[dim]
        else:
            labels = data[dim].values
            present = np.isin(labels, side[dim].values)
            is_shared = bool(present.all())
            if present.any() and not is_shared:
                raise InputError(
                    f"The {name} has some of the data's labels along `{dim}`, and lacks "
                    f"{labels[~present][0]}. Give one for each series, or rename that dimension to "
                    "pool its runs."
                )
            if is_shared and not np.array_equal(labels, side[dim].values):
                side = side.sel({dim: labels})
        if not is_shared:
            side = side.rename({dim: f"{dim} of the {name}"})
    return side
