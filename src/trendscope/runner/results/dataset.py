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
from trendscope.core.time.axis import Axis
from trendscope.core.types import Array, Data
from trendscope.preparation.adjustment import FITTED_PERIOD
from trendscope.runner.diagnostics.messages import merge_similar_warnings
from trendscope.runner.method import F, Method, Outcome, Record, S
from trendscope.runner.records import label_lookup
from trendscope.runner.results.conventions import (
    rate_attributes,
    unit_attributes,
    with_described_coordinates,
)
from trendscope.runner.results.variables import SECOND, Variable
from trendscope.runner.settings import WithScale
from trendscope.runner.side_inputs.table import SIDE_INPUTS

_COMMON_VARIABLES = {
    "status": Variable("ok, or why the series could not be tested"),
    "warnings": Variable("what the checks of the residuals found, one to a line"),
    "error_rate_warnings": Variable("those of them that put the error rate in doubt"),
    "second_options": Variable("the options of a second test, if the first's assumptions failed"),
    "noise_correlation": Variable("lag-one autocorrelation of the residuals"),
    "noise_kurtosis": Variable("excess kurtosis of the residuals"),
    "p_value_across": Variable("p-value, adjusted for the number of series"),
    "alpha_per_series": Variable("the level at which each series was tested"),
}


def declared_variables(method: Method[S, F]) -> dict[str, Variable]:
    """Return the method's variables, and those that the runner adds to any result."""
    second = {
        SECOND + name: declared._replace(long_name=f"{declared.long_name}, under `second_options`")
        for name, declared in method.variables.items()
        if name in method.second_opinion
    }
    return {**method.variables, **_COMMON_VARIABLES, **second}


def stack_outcomes(outcomes: Sequence[Outcome], series_shape: tuple[int, ...]) -> BlockArrays:
    """Stack the outcomes into one array per variable, with `series_shape` as its last dimensions.

    A value that a series lacks becomes NaN, never 0 or False.
    """
    stacked = {}
    for name in dict.fromkeys(name for outcome in outcomes for name in outcome):
        values = [outcome.get(name) for outcome in outcomes]
        if (uniform := _stack_uniform(values)) is not None:
            stacked[name] = uniform.reshape((*uniform.shape[:-1], *series_shape))
            continue
        arrays = [None if value is None else np.asarray(value) for value in values]
        spec = common_spec([None if a is None else ArraySpec(a.shape, a.dtype) for a in arrays])
        require_room(len(outcomes), spec)
        padded = np.stack([pad_to_spec(array, spec, ()) for array in arrays], axis=-1)
        stacked[name] = padded.reshape((*spec.shape, *series_shape))
    return stacked


def _stack_uniform(values: list[Any]) -> Array | None:
    """Stack values that need no padding, which is far quicker. Return None for any others."""
    first = values[0]
    if (
        first is None
        or len(set(map(type, values))) > 1
        or not isinstance(first, np.ndarray | np.generic | str)
    ):
        return None
    if isinstance(first, np.ndarray):
        if first.dtype.kind not in "fib" or len({(v.shape, v.dtype) for v in values}) > 1:
            return None
        require_room(len(values), ArraySpec(first.shape, first.dtype))
    return np.moveaxis(np.array(values, object if isinstance(first, str) else None), 0, -1)


def require_room(series_count: int, spec: ArraySpec) -> None:
    """Refuse a variable that would be too large to keep in memory for this many series."""
    limits.require_within(
        series_count * math.prod(spec.shape),
        limits.RESULT_CELLS,
        "Too many values in the result to hold at once",
        "Select fewer series, chunk the array along them, or use the workflow.",
    )


def as_variable(
    declared: Variable, dims: Sequence[Any], values: Any, data: xr.DataArray, in_logs: bool = False
) -> xr.Variable:
    """Return a declared variable with its attributes. `values` may be a dask array."""
    if declared.kind == "time":
        values = _indices_to_times(values, data["time"].values)
    units, unit = {}, "" if in_logs and declared.kind != "data" else unit_of(data)
    if declared.kind in ("data", "effect"):
        units = unit_attributes(unit)
    elif declared.kind == "rate":
        units = rate_attributes(unit, Axis(data["time"].values).counts_years)
    return xr.Variable(dims, values, {"long_name": declared.long_name} | units)


def observations_variable(data: xr.DataArray) -> Variable:
    return Variable(str(data.attrs.get("long_name") or data.name or "value"), ("time",), "data")


def build_result(
    method: Method[S, F], settings: S, data: xr.DataArray, arrays: Mapping[str, Any], record: Record
) -> xr.Dataset:
    """Return the full result, from the stacked outcomes. `record` is any record of the data."""
    mapped = data.dims[1 + len(method.joint) :]
    declared = declared_variables(method)
    if undeclared := set(arrays) - set(declared):
        raise KeyError(f"{method.name} does not declare the variables {sorted(undeclared)}")
    if method.second_opinion:
        arrays = _padded_alike(declared, arrays)
    in_logs = isinstance(settings, WithScale) and settings.scale != "linear"
    variables = {
        name: as_variable(variable, (*variable.dims, *mapped), arrays[name], data, in_logs)
        for name, variable in declared.items()
        if name in arrays
    }
    variables["observations"] = as_variable(observations_variable(data), data.dims, data.data, data)
    return finish_result(method, settings, data, variables, record)


def _padded_alike(declared: Mapping[str, Variable], arrays: Mapping[str, Any]) -> dict[str, Any]:
    """Give each dimension one size. A second test may list more or fewer shifts than the first."""
    sizes: dict[str, int] = {}
    for name, values in arrays.items():
        for dim, size in zip(declared[name].dims, values.shape, strict=False):
            sizes[dim] = max(size, sizes.get(dim, 0))
    padded = dict(arrays)
    for name, values in arrays.items():
        shape = tuple(sizes[dim] for dim in declared[name].dims)
        if values.shape[: len(shape)] != shape:
            spec = ArraySpec(shape, values.dtype).with_gaps()
            padded[name] = pad_to_spec(values, spec, values.shape[len(shape) :])
    return padded


def finish_result(
    method: Method[S, F],
    settings: S,
    data: xr.DataArray,
    variables: Mapping[str, xr.Variable],
    record: Record,
) -> xr.Dataset:
    """Return a Dataset of the variables, with the coordinates and the global attributes."""
    result = xr.Dataset(variables, method.coords(record, settings) if method.coords else {})
    coords: dict[Any, Any] = {
        name: coord.variable
        for name, coord in data.coords.items()
        if set(coord.dims) <= set(result.dims)
        and name not in (*result.variables, "removed", "samples", FITTED_PERIOD)
    }
    for dim in ("lag", "step"):
        if dim in result.dims:
            coords[dim] = np.arange(1, result.sizes[dim] + 1)
    result = with_described_coordinates(result.assign_coords(coords).drop_encoding())
    inherited = [key for key in ("notes", *SIDE_INPUTS, "station") if key in data.attrs]
    return result.assign_attrs(
        {key: str(data.attrs[key]) for key in inherited},
        Conventions="CF-1.11",
        title=f"{method.name} of {data.name or 'the data'}",
        source=f"trendscope {trendscope.__version__}",
        history=f"trendscope.{method.name}",
        format_version=FORMAT_VERSION,
        method=method.name,
        settings=json.dumps(method.options_of(settings)),
        data_units=unit_of(data),
    )


def warnings_of(result: xr.Dataset, variable: str) -> list[str]:
    """Return the warnings in `variable`, each after its series' name, with similar ones merged."""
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


def _indices_to_times(indices: Any, times: Array) -> Any:
    """Return the times at these sample indices, which may be a dask array. NaN stays missing."""
    if hasattr(indices, "map_blocks"):
        if times.dtype.kind in "iu" and indices.dtype.kind == "f":
            times = times.astype(float)  # Any block may need NaN, and all must have one type.
        meta = times[:0].reshape([0] * indices.ndim)
        return indices.map_blocks(partial(_indices_to_times, times=times), meta=meta)
    is_missing = np.isnan(indices)
    selected = times[np.where(is_missing, 0, indices).astype(int)]
    if not is_missing.any() or times.dtype.kind == "O":  # Model calendars have no missing date.
        return selected
    missing_value = np.array("NaT", times.dtype) if times.dtype.kind == "M" else np.nan
    return np.where(is_missing, missing_value, selected)


def like_input(result: xr.Dataset, name: str, given: Data) -> xr.DataArray:
    """Return one variable of a result, with the input's name, attributes and dimension order."""
    can_have_name = getattr(given, "ndim", 0) == 1 or isinstance(given, xr.DataArray)
    input_name = getattr(given, "name", None) if can_have_name else None
    array = result[name].rename(None if input_name is None else str(input_name))
    if result["status"].chunks or (result["status"] != "ok").any():
        array = array.assign_coords(status=result["status"])
    if not isinstance(given, xr.DataArray):
        return array.drop_attrs(deep=False)
    attrs = {key: value for key, value in given.attrs.items() if key != "sampling"}
    return array.transpose(*given.dims).drop_attrs(deep=False).assign_attrs(attrs)
