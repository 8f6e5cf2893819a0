"""A result that keeps only each series' single values and findings, and a few series in full.

A series points to its own rows, so that a selection of series stays right.
"""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from trendscope.core.blocks import Tiling, at
from trendscope.core.parts import Part
from trendscope.core.types import Array
from trendscope.runner.block import FINDING
from trendscope.runner.method import F, Method, Record, S
from trendscope.runner.result import as_variable, declared_by, described, quantity_of, stacked
from trendscope.runner.variables import Variable

SHOWN = "shown_"
CLEAREST = 10  # series that are kept in full, besides a typical one
VARIABLES = {
    "findings": Variable("number of findings"),
    "first_finding": Variable("where the series' findings start along `finding`, from 0"),
    "shown_as": Variable("the series' place along `shown`, from 0, or -1"),
    "observed": Variable("number of samples that have a value"),
}


def clearest_first(tested: Array, p_values: Array, statistic: Array) -> Array:
    order = np.flatnonzero(tested)
    return order[np.lexsort((-np.abs(statistic[order]), p_values[order]))]


def typical(tested: Array, detectable: Array) -> int:
    """The series of median sensitivity."""
    order = np.flatnonzero(tested)
    known = order[~np.isnan(detectable[order])]
    order = known if len(known) else order
    return int(order[np.argsort(detectable[order], kind="stable")[len(order) // 2]])


def worth_showing(arrays: Part) -> list[int]:
    tested = arrays["status"].ravel() == "ok"
    order = clearest_first(tested, arrays["p_value"].ravel(), arrays["statistic"].ravel())
    return list(dict.fromkeys([*order[:CLEAREST], typical(tested, arrays["detectable"].ravel())]))


def table_of(tiling: Tiling, arrays: Part, by_block: Mapping[int, Part]) -> Part:
    """The blocks' findings in the order of their series, however those were cut into blocks."""
    counts = np.nan_to_num(arrays["findings"]).astype(int)
    numbers = np.arange(counts.size).reshape(counts.shape)
    owners = np.concatenate(
        [np.repeat(numbers[own].ravel(), counts[own].ravel()) for own in map(at, tiling.blocks)]
    )
    order, parts = (
        owners.argsort(kind="stable"),
        [by_block[k] for k in sorted(by_block) if by_block[k]],
    )
    return {
        name: np.concatenate([own.pop(name) for own in parts])[order] for name in list(parts[0])
    }


def labelled(
    method: Method[S, F],
    settings: S,
    data: xr.DataArray,
    arrays: Part,
    table: Part,
    shown: Mapping[int, Part],
    first: Record,
) -> xr.Dataset:
    assert method.findings
    declared, mapped = declared_by(method) | VARIABLES, data.dims[1:]
    counts = np.nan_to_num(arrays["findings"]).astype(np.int32)
    places = np.full(counts.shape, -1, np.int32)
    places.flat[list(shown)] = range(len(shown))
    arrays = arrays | {
        "first_finding": counts.cumsum().reshape(counts.shape) - counts,
        "shown_as": places,
    }
    variables = {
        name: as_variable(own, mapped, arrays[name], data)
        for name, own in declared.items()
        if name in arrays
    }
    for name, own in method.findings.variables.items():
        variables[FINDING + name] = as_variable(own, ("finding",), table[FINDING + name], data)
    long = {name: own for name, own in declared.items() if name not in arrays} | {
        "observations": quantity_of(data),
        "reference": Variable("the reference", ("time",), "data"),
    }
    rows = [
        {
            name: own.reshape(own.shape[: own.ndim - len(mapped)])
            for name, own in part.items()
            if name in long
        }
        for part in shown.values()
    ]
    for name, values in stacked(rows, (len(rows),)).items():
        variables[SHOWN + name] = as_variable(long[name], (*long[name].dims, "shown"), values, data)
    return described(
        method, settings, data.drop_vars("reference", errors="ignore"), variables, first
    )
