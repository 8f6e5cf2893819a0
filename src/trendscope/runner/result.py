"""The outcomes of all series, gathered into one labelled Dataset."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

import trendscope
from trendscope.core import limits
from trendscope.core.arrays import series_name, unit_of
from trendscope.core.storage import FORMAT_VERSION
from trendscope.core.types import Array, Data
from trendscope.runner.cautions import each_kind_once
from trendscope.runner.conventions import unit_attributes, with_described_coordinates
from trendscope.runner.method import F, Method, Outcome, S
from trendscope.runner.records import labels_at
from trendscope.runner.variables import Variable

_COMMON = {
    "status": Variable("ok, or why the series could not be tested"),
    "warnings": Variable("what the checks of the residuals found, one to a line"),
    "error_rate_warnings": Variable("those of them that put the error rate in doubt"),
    "noise_correlation": Variable("lag-one autocorrelation of the residuals"),
    "noise_kurtosis": Variable("excess kurtosis of the residuals"),
    "p_value_across": Variable("p-value, adjusted for the number of series"),
    "alpha_per_series": Variable("the level at which each series was tested"),
}


def assemble(
    method: Method[S, F],
    settings: S,
    data: xr.DataArray,
    outcomes: Sequence[Outcome],
    shared: Mapping[str, tuple[str, Array]],
) -> xr.Dataset:
    mapped = data.dims[1 + len(method.joint) :]
    shape = [data.sizes[dim] for dim in mapped]
    unit, variables = unit_of(data), {}
    in_unit = unit_attributes(unit)
    declared = {**method.variables, **_COMMON}
    given = {name for outcome in outcomes for name in outcome}
    if undeclared := given - set(declared):
        raise KeyError(f"{method.name} does not declare the variables {sorted(undeclared)}")
    for name, variable in declared.items():
        if name not in given:
            continue
        values = _stacked([outcome.get(name) for outcome in outcomes])
        if variable.kind == "time":
            values = _as_times(values, data["time"].values)
        attrs = {"long_name": variable.long_name} | (in_unit if variable.kind == "data" else {})
        values = np.moveaxis(values, 0, -1).reshape((*values.shape[1:], *shape))
        variables[name] = xr.Variable((*variable.dims, *mapped), values, attrs)
    quantity = str(data.attrs.get("long_name") or data.name or "value")
    variables["observations"] = xr.Variable(
        data.dims,
        data.values,
        {"long_name": quantity} | in_unit,
    )
    result = xr.Dataset(variables, shared)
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
    options = {
        name: value
        for name, value in vars(settings).items()
        if name not in ("reference", "control")
    }
    return result.assign_attrs(
        {
            key: str(data.attrs[key])
            for key in ("notes", "reference", "control", "station")
            if key in data.attrs
        },
        Conventions="CF-1.11",
        title=f"{method.name} of {data.name or 'the data'}",
        source=f"trendscope {trendscope.__version__}",
        history=f"trendscope.{method.name}",
        format_version=FORMAT_VERSION,
        method=method.name,
        settings=json.dumps(options),
        data_units=unit,
    )


def warnings_of(result: xr.Dataset, variable: str) -> list[str]:
    """The lines of a variable of warnings, under their series' names and each kind once."""
    if variable not in result:
        return []
    texts = result[variable]
    named = (
        (series_name(texts, labels_at(texts, texts.dims, index)), str(text))
        for index, text in enumerate(texts.values.ravel())
        if text
    )
    return each_kind_once(
        f"{name}: {line}" if name else line for name, text in named for line in text.splitlines()
    )


def _stacked(values: Sequence[Any]) -> Array:
    """One row for each series. Where one lacks a value it is NaN, never 0 or false."""
    arrays = {index: np.asarray(value) for index, value in enumerate(values) if value is not None}
    shapes = {array.shape for array in arrays.values()}
    shape = tuple(max(sizes) for sizes in zip(*shapes, strict=True))
    limits.require_within(
        len(values) * int(np.prod(shape)),
        limits.RESULT_CELLS,
        "Too many values in the result",
        "Select fewer series.",
    )
    first = next(iter(arrays.values()))
    if first.dtype.kind in "UO":
        stacked = np.full((len(values), *shape), "", object)
    elif len(arrays) == len(values) and len(shapes) == 1:
        return np.stack(list(arrays.values()))
    else:
        stacked = np.full((len(values), *shape), np.nan, np.result_type(first.dtype, np.float32))
    for index, array in arrays.items():
        place: Any = (index, *map(slice, array.shape), ...)
        stacked[place] = array
    return stacked


def _as_times(indices: Array, times: Array) -> Array:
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
    if (result["status"] != "ok").any():
        array = array.assign_coords(status=result["status"])
    if not isinstance(given, xr.DataArray):
        return array.drop_attrs(deep=False)
    attrs = {key: value for key, value in given.attrs.items() if key != "sampling"}
    return array.transpose(*given.dims).drop_attrs(deep=False).assign_attrs(attrs)
