"""The outcomes of all series, gathered into one labelled Dataset."""

import json
import math
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

import trendscope
from trendscope.core import limits
from trendscope.core.arrays import series_name, unit_of
from trendscope.core.batching.assembly import ArraySpec, BlockArrays, common_spec, pad_to_spec
from trendscope.core.files.storage import FORMAT_VERSION
from trendscope.core.types import Array, Data
from trendscope.runner.diagnostics.messages import merge_similar_warnings
from trendscope.runner.method import F, Method, Outcome, Record, S
from trendscope.runner.records import label_lookup
from trendscope.runner.results.conventions import unit_attributes, with_described_coordinates
from trendscope.runner.results.variables import Variable
from trendscope.runner.side_inputs.table import SIDE_INPUTS

_COMMON = {
    "status": Variable("ok, or why the series could not be tested"),
    "warnings": Variable("what the checks of the residuals found, one to a line"),
    "error_rate_warnings": Variable("those of them that put the error rate in doubt"),
    "noise_correlation": Variable("lag-one autocorrelation of the residuals"),
    "noise_kurtosis": Variable("excess kurtosis of the residuals"),
    "p_value_across": Variable("p-value, adjusted for the number of series"),
    "alpha_per_series": Variable("the level at which each series was tested"),
}


def declared_variables(method: Method[S, F]) -> dict[str, Variable]:
    return {**method.variables, **_COMMON}


def stack_outcomes(outcomes: Sequence[Outcome], series: tuple[int, ...]) -> BlockArrays:
    """Each variable over its own dimensions and the series'. Where a series lacks a value it is
    NaN, never 0 or false."""
    part = {}
    for name in dict.fromkeys(name for outcome in outcomes for name in outcome):
        arrays = [None if (v := own.get(name)) is None else np.asarray(v) for own in outcomes]
        form = common_spec([None if a is None else ArraySpec(a.shape, a.dtype) for a in arrays])
        require_room(len(outcomes), form)
        values = np.stack([pad_to_spec(own, form, ()) for own in arrays], axis=-1)
        part[name] = values.reshape((*form.shape, *series))
    return part


def require_room(series: int, form: ArraySpec) -> None:
    limits.require_within(
        series * math.prod(form.shape),
        limits.RESULT_CELLS,
        "Too many values in the result to hold at once",
        "Select fewer series, chunk the array along them, or use the workflow.",
    )


def as_variable(
    declared: Variable, dims: Sequence[Any], values: Any, data: xr.DataArray
) -> xr.Variable:
    """`values` may be a dask array."""
    if declared.kind == "time":
        values = _as_times(values, data["time"].values)
    in_unit = unit_attributes(unit_of(data)) if declared.kind == "data" else {}
    return xr.Variable(dims, values, {"long_name": declared.long_name} | in_unit)


def observations_variable(data: xr.DataArray) -> Variable:
    return Variable(str(data.attrs.get("long_name") or data.name or "value"), ("time",), "data")


def build_result(
    method: Method[S, F], settings: S, data: xr.DataArray, arrays: Mapping[str, Any], first: Record
) -> xr.Dataset:
    """`first` is any record of the data."""
    mapped, declared = data.dims[1 + len(method.joint) :], declared_variables(method)
    if undeclared := set(arrays) - set(declared):
        raise KeyError(f"{method.name} does not declare the variables {sorted(undeclared)}")
    variables = {
        name: as_variable(own, (*own.dims, *mapped), arrays[name], data)
        for name, own in declared.items()
        if name in arrays
    }
    variables["observations"] = as_variable(observations_variable(data), data.dims, data.data, data)
    return finish_result(method, settings, data, variables, first)


def finish_result(
    method: Method[S, F],
    settings: S,
    data: xr.DataArray,
    variables: Mapping[str, xr.Variable],
    first: Record,
) -> xr.Dataset:
    """With the data's coordinates, and the attributes of a result."""
    result = xr.Dataset(variables, method.coords(first, settings) if method.coords else {})
    carried = {
        name: coord.variable
        for name, coord in data.coords.items()
        if set(coord.dims) <= set(result.dims)
        and name not in (*result.variables, "removed", "samples")
    }
    counted = {
        dim: np.arange(1, result.sizes[dim] + 1) for dim in ("lag", "step") if dim in result.dims
    }
    result = with_described_coordinates(result.assign_coords(carried | counted).drop_encoding())
    options = {name: value for name, value in vars(settings).items() if name not in SIDE_INPUTS}
    return result.assign_attrs(
        {
            key: str(data.attrs[key])
            for key in ("notes", *SIDE_INPUTS, "station")
            if key in data.attrs
        },
        Conventions="CF-1.11",
        title=f"{method.name} of {data.name or 'the data'}",
        source=f"trendscope {trendscope.__version__}",
        history=f"trendscope.{method.name}",
        format_version=FORMAT_VERSION,
        method=method.name,
        settings=json.dumps(options),
        data_units=unit_of(data),
    )


def warnings_of(result: xr.Dataset, variable: str) -> list[str]:
    """The lines of a variable of warnings, under their series' names and each kind once."""
    if variable not in result:
        return []
    texts = result[variable].compute()
    labels_at = label_lookup(texts, texts.dims)
    named = (
        (series_name(texts, labels_at(index)), str(text))
        for index, text in enumerate(texts.values.ravel())
        if text
    )
    return merge_similar_warnings(
        f"{name}: {line}" if name else line for name, text in named for line in text.splitlines()
    )


def _as_times(indices: Any, times: Array) -> Any:
    if hasattr(indices, "map_blocks"):
        numbers = times.dtype.kind in "iu" and indices.dtype.kind == "f"
        own = times.astype(float) if numbers else times
        return indices.map_blocks(
            partial(_as_times, times=own), meta=own[:0].reshape([0] * indices.ndim)
        )
    unknown = np.isnan(indices)
    found = times[np.where(unknown, 0, indices).astype(int)]
    if not unknown.any() or times.dtype.kind == "O":  # model calendars have no missing date
        return found
    return np.where(
        unknown, np.array("NaT", times.dtype) if times.dtype.kind == "M" else np.nan, found
    )


def like_input(result: xr.Dataset, name: str, given: Data) -> xr.DataArray:
    """One variable of a result, with the name, attributes and order of dimensions of the input."""
    own = (
        getattr(given, "name", None)
        if getattr(given, "ndim", 0) == 1 or isinstance(given, xr.DataArray)
        else None
    )
    array = result[name].rename(None if own is None else str(own))
    if result["status"].chunks or (result["status"] != "ok").any():
        array = array.assign_coords(status=result["status"])
    if not isinstance(given, xr.DataArray):
        return array.drop_attrs(deep=False)
    attrs = {key: value for key, value in given.attrs.items() if key != "sampling"}
    return array.transpose(*given.dims).drop_attrs(deep=False).assign_attrs(attrs)
