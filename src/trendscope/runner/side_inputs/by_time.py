"""Side inputs that are matched to the data time by time: covariates, exposures and errors."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from trendscope.core.errors import InputError, comma_list
from trendscope.core.time.axis import Axis
from trendscope.core.time.calendars import DAY
from trendscope.core.types import Array, Data
from trendscope.preparation.launches import to_regular_axis
from trendscope.readers.frames import as_data
from trendscope.runner.side_inputs.declaration import has_no_times, match_labels


def align_per_value(name: str, data: xr.DataArray, given: Data) -> xr.DataArray:
    """Align an input that has one value for each value of the data, such as an exposure."""
    if isinstance(given, int | float):
        given = np.full(len(data), given)
    elif isinstance(given, xr.DataArray) and "time" not in given.dims:
        given = given.expand_dims(time=data["time"].values)
    side = match_labels(_on_axis_of(data, given, name)[-len(data) :], data, name)
    if extra := [dim for dim in side.dims if dim not in data.dims and side.sizes[dim] > 1]:
        raise InputError(
            f"`{name}` has {side.sizes[extra[0]]} series that are not those of the data: "
            f"{comma_list(side[extra[0]].values, 5)}. Select one, or give each series its own."
        )
    return side.rename(str(side.name or name))


def align_covariates(data: xr.DataArray, given: Data) -> xr.DataArray:
    """Align covariates along a dimension `covariate`.

    The last samples are at the data's times. Any before those are earlier values, for lags.
    """
    if isinstance(given, Mapping):  # A Dataset is one too.
        parts = {str(name): values for name, values in given.items() if np.ndim(values)}
    else:
        parts = _columns_of(given, data)
    if not parts:
        raise InputError("There are no `covariates` in what was given. Leave the option out.")
    aligned = []
    for name, values in parts.items():
        side = match_labels(_on_axis_of(data, values, f"covariate {name}"), data, "covariate")
        if extra := set(side.dims) - set(data.dims):
            raise InputError(
                f"The covariate {name} has several series, by {comma_list(extra)}. Select one."
            )
        aligned.append(side.reset_coords(drop=True))
    joined = xr.concat(aligned, "covariate", join="outer").assign_coords(covariate=list(parts))
    return joined.transpose("time", ...).rename(", ".join(parts))


def _columns_of(given: Data, data: xr.DataArray) -> dict[str, Data]:
    """Return each covariate by its name. Columns with the labels of the data's series are one."""
    if isinstance(given, np.ndarray | list):
        if np.ndim(given) == 1:
            return {"covariate": given}
        return {f"covariate {k}": column for k, column in enumerate(np.transpose(given), 1)}
    array = as_data(given)
    if "series" in array.dims and "series" not in array.coords:
        names = [f"covariate {k + 1}" for k in range(array.sizes["series"])]
        array = array.assign_coords(series=names)
    labels = {dim: set(array[dim].values.tolist()) for dim in array.dims[1:]}
    extra = [
        dim
        for dim, values in labels.items()
        if dim not in data.dims or not values >= set(data[dim].values.tolist())
    ]
    if not extra:
        name = array["series"].item() if "series" in set(array.coords) - set(labels) else array.name
        parts = {str(name or "covariate"): array}
    else:
        names = [str(label) for label in array[extra[0]].values]
        if len(set(names)) < len(names):
            raise InputError(f"Two covariates have the same name: {comma_list(names)}. Rename one.")
        parts = {name: array.isel({extra[0]: k}) for k, name in enumerate(names)}
    return (
        {k: part.drop_vars("time") for k, part in parts.items()} if has_no_times(given) else parts
    )


def _on_axis_of(data: xr.DataArray, given: Data, name: str) -> xr.DataArray:
    """Return `given` at each time of the data, after any earlier samples that it has.

    Its `time` is the index of the data's sample, and so is negative for the earlier ones.
    """
    side = as_data(given)
    if has_no_times(given):
        if len(side) != len(data):
            raise InputError(
                f"The {name} has {len(side)} samples and the data {len(data)}. Give both the same "
                "length, or give both their dates."
            )
        return side.assign_coords(time=np.arange(len(data)))
    side = to_regular_axis(side, allow_uneven=True)
    ours, theirs = Axis(data["time"].values), Axis(side["time"].values)
    places = _places(ours, theirs, name)
    if not ((places >= 0) & (places < len(data))).any():
        raise InputError(
            f"The {name} runs from {theirs.label(0)} to {theirs.label(-1)}, and the data from "
            f"{ours.label(0)} to {ours.label(-1)}, with no time in common. Check their dates."
        )
    side = side.isel(time=places < len(data)).assign_coords(time=places[places < len(data)])
    return side.reindex(time=np.arange(max(min(places[0], 0), -len(data)), len(data)))


def _places(ours: Axis, theirs: Axis, name: str) -> Array:
    """Return the index on our axis of each of their times. One that has none gets our length."""
    if ours.dated != theirs.dated:
        dated, undated = (ours, theirs) if ours.dated else (theirs, ours)
        if not (undated.counts_years and dated.monthly and dated.step.size == 12):
            raise InputError(
                f"Only one of the data and the {name} has dates. Give both dates, or neither."
            )
        ours, theirs = (Axis(a.fields.year) if a.dated else a for a in (ours, theirs))
    if not (ours.is_even and theirs.is_even):
        places = pd.Index(ours.times).get_indexer(pd.Index(theirs.times))
        return np.where(places < 0, len(ours), places)
    step = ours.step
    if step.unit != theirs.step.unit or not np.isclose(step.size, theirs.step.size, rtol=0.01):
        raise InputError(
            f"The time step is {step} in the data and {theirs.step} in the {name}. Resample them "
            "alike."
        )
    first, counts = ours.counts(step.unit)[0], theirs.counts(step.unit)
    # A day, a quarter or a year is the same one wherever in it the time stamp is put.
    if step.unit == "month" or (step.unit == "second" and step.size == DAY):
        return (counts // step.size - first // step.size).astype(int)
    places = (counts - first) / step.size
    if abs(places[0] - round(places[0])) > 0.25:
        raise InputError(
            f"The times of the {name}, such as {theirs.label(0)}, fall between those of the data, "
            f"such as {ours.label(0)}. Resample them alike."
        )
    return round(places[0]) + theirs.positions
