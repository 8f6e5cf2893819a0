"""What a side input declares, and how it is divided among the series of an analysis."""

from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from trendscope.core.arrays import times_of
from trendscope.core.errors import InputError
from trendscope.core.time.axis import Axis
from trendscope.core.types import Array, Data
from trendscope.readers.frames import as_data, needs_table_parser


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
    #: Whether one that comes without times belongs to the data row by row, as they were passed.
    follows_rows: bool = False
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


def column_labels(aligned: xr.DataArray, data: xr.DataArray) -> tuple[str, ...]:
    """Return the labels along the first of an input's dimensions that the data lack."""
    dims = [dim for dim in aligned.dims if dim not in data.dims]
    return tuple(map(str, aligned[dims[0]].values)) if dims else ()


def has_no_times(given: Data) -> bool:
    """Whether the samples of an input are known only by their position."""
    if isinstance(given, pd.Series | pd.DataFrame):
        is_table = isinstance(given, pd.DataFrame) and needs_table_parser(given)
        return given.index.equals(pd.RangeIndex(len(given))) and not is_table
    return not (isinstance(given, xr.DataArray | xr.Dataset) and "time" in given.coords)


def with_times_of(given: Data, data: Data) -> Data:
    """Give a plain array the times of the data as the user passed them.

    The data are sorted and their absent times filled in, and the array must move with them.
    """
    if isinstance(given, Mapping) and not isinstance(given, xr.Dataset):
        return {name: with_times_of(values, data) for name, values in given.items()}
    if not (
        isinstance(given, np.ndarray | list | pd.Series | pd.DataFrame) and has_no_times(given)
    ):
        return given
    if isinstance(data, pd.DataFrame) and needs_table_parser(data):
        values = as_data(data).values
        if not any(
            pd.Series(values.ravel()).equals(
                pd.to_numeric(column, errors="coerce").astype(float).reset_index(drop=True)
            )
            for _, column in data.items()
        ):
            raise InputError(
                "The rows of the data's table are not one series in order of time, so an input "
                "without dates cannot be matched to them. Give both their dates as the index."
            )
        return given
    if has_no_times(data) or len(given) != np.size(times := _times_of(data)) or np.ndim(given) > 2:
        return given
    if isinstance(given, pd.Series | pd.DataFrame):
        return given.set_axis(times)
    if np.ndim(given) == 1:
        return pd.Series(given, times)
    return xr.DataArray(np.asarray(given), {"time": times}, ("time", "series"))


def _times_of(data: Data) -> Array:
    return data["time"].values if isinstance(data, xr.DataArray) else times_of(data.index)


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
                pooling = ", or rename that dimension to pool its runs" if name == "control" else ""
                raise InputError(
                    f"The {name} has some of the data's labels along `{dim}`, and lacks "
                    f"{labels[~present][0]}. Give one for each series{pooling}."
                )
            if is_shared and not np.array_equal(labels, side[dim].values):
                side = side.sel({dim: labels})
        if not is_shared:
            side = side.rename({dim: f"{dim} of the {name}"})
    return side
