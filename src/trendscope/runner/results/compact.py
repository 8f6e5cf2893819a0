"""A result that keeps only each series' single values and findings, and a few series in full.

A series points to its own rows, so that a selection of series stays right.
"""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from trendscope.core.batching.assembly import BlockArrays
from trendscope.core.batching.tiling import Tiling, block_index
from trendscope.core.types import Array
from trendscope.runner.method import F, Method, Record, S
from trendscope.runner.results.dataset import (
    as_variable,
    declared_variables,
    finish_result,
    observations_variable,
    stack_outcomes,
)
from trendscope.runner.results.variables import FINDING, Variable
from trendscope.runner.side_inputs.table import COORDINATE_INPUTS

SHOWN = "shown_"
MAX_SHOWN = 10  # series that are kept in full, besides a typical one
VARIABLES = {
    "findings": Variable("number of findings"),
    "first_finding": Variable("where the series' findings start along `finding`, from 0"),
    "shown_as": Variable("the series' place along `shown`, from 0, or -1"),
    "observed": Variable("number of samples that have a value"),
}


def clearest_first(tested: Array, p_values: Array, statistic: Array) -> Array:
    order = np.flatnonzero(tested)
    return order[np.lexsort((-np.abs(statistic[order]), p_values[order]))]


def typical_series(tested: Array, detectable: Array) -> int:
    """The series of median sensitivity."""
    order = np.flatnonzero(tested)
    known = order[~np.isnan(detectable[order])]
    order = known if len(known) else order
    return int(order[np.argsort(detectable[order], kind="stable")[len(order) // 2]])


def series_to_show(arrays: BlockArrays) -> list[int]:
    tested = arrays["status"].ravel() == "ok"
    order = clearest_first(tested, arrays["p_value"].ravel(), arrays["statistic"].ravel())
    return list(
        dict.fromkeys([*order[:MAX_SHOWN], typical_series(tested, arrays["detectable"].ravel())])
    )


def merge_findings(
    tiling: Tiling, arrays: BlockArrays, by_block: Mapping[int, BlockArrays]
) -> BlockArrays:
    """The blocks' findings in the order of their series, however those were cut into blocks."""
    counts = np.nan_to_num(arrays["findings"]).astype(int)
    numbers = np.arange(counts.size).reshape(counts.shape)
    owners = np.concatenate(
        [
            np.repeat(numbers[own].ravel(), counts[own].ravel())
            for own in map(block_index, tiling.blocks)
        ]
    )
    order, parts = (
        owners.argsort(kind="stable"),
        [by_block[k] for k in sorted(by_block) if by_block[k]],
    )
    return {
        name: np.concatenate([own.pop(name) for own in parts])[order] for name in list(parts[0])
    }


def build_compact_result(
    method: Method[S, F],
    settings: S,
    data: xr.DataArray,
    arrays: BlockArrays,
    table: BlockArrays,
    shown: Mapping[int, BlockArrays],
    first: Record,
) -> xr.Dataset:
    assert method.findings
    declared, mapped = declared_variables(method) | VARIABLES, data.dims[1:]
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
        "observations": observations_variable(data),
        **{name: Variable(f"the {name}", ("time",), "data") for name in COORDINATE_INPUTS},
    }
    rows = [
        {
            name: own.reshape(own.shape[: own.ndim - len(mapped)])
            for name, own in part.items()
            if name in long
        }
        for part in shown.values()
    ]
    for name, values in stack_outcomes(rows, (len(rows),)).items():
        variables[SHOWN + name] = as_variable(long[name], (*long[name].dims, "shown"), values, data)
    return finish_result(
        method, settings, data.drop_vars(COORDINATE_INPUTS, errors="ignore"), variables, first
    )
