"""The compact result: each series' scalars and findings, and all variables for a few series.

Each series stores where its rows of the findings table are, so that the result stays consistent
when series are selected from it.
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

SHOWN = "shown_"  # the prefix of the variables of the series that are kept in full
MAX_SHOWN = 10  # series that are kept in full, besides a typical one
VARIABLES = {
    "findings": Variable("number of findings"),
    "first_finding": Variable("where the series' findings start along `finding`, from 0"),
    "shown_as": Variable("the series' place along `shown`, from 0, or -1"),
    "observed": Variable("number of samples that have a value"),
}


def order_by_significance(tested: Array, p_values: Array, statistic: Array) -> Array:
    """Return the indices of the tested series by rising p-value, then by falling statistic."""
    indices = np.flatnonzero(tested)
    return indices[np.lexsort((-np.abs(statistic[indices]), p_values[indices]))]


def typical_series(tested: Array, detectable: Array) -> int:
    """Return the index of the tested series whose detectable change is the median."""
    candidates = np.flatnonzero(tested)
    if not np.isnan(detectable[candidates]).all():
        candidates = candidates[~np.isnan(detectable[candidates])]
    order = np.argsort(detectable[candidates], kind="stable")
    return int(candidates[order[len(order) // 2]])


def series_to_show(arrays: BlockArrays) -> list[int]:
    """Return the series to keep in full: the most significant ones, and a typical one."""
    tested = arrays["status"].ravel() == "ok"
    order = order_by_significance(tested, arrays["p_value"].ravel(), arrays["statistic"].ravel())
    typical = typical_series(tested, arrays["detectable"].ravel())
    return list(dict.fromkeys([*order[:MAX_SHOWN], typical]))


def merge_findings(
    tiling: Tiling, arrays: BlockArrays, by_block: Mapping[int, BlockArrays]
) -> BlockArrays:
    """Join the blocks' tables of findings, in the order of the series whatever the tiling."""
    counts = np.nan_to_num(arrays["findings"]).astype(int)
    series = np.arange(counts.size).reshape(counts.shape)
    blocks = map(block_index, tiling.blocks)
    series_of_row = [np.repeat(series[block].ravel(), counts[block].ravel()) for block in blocks]
    order = np.concatenate(series_of_row).argsort(kind="stable")
    tables = [by_block[index] for index in sorted(by_block) if by_block[index]]
    names = list(tables[0])
    return {name: np.concatenate([table.pop(name) for table in tables])[order] for name in names}


def build_compact_result(
    method: Method[S, F],
    settings: S,
    data: xr.DataArray,
    arrays: BlockArrays,
    table: BlockArrays,
    shown: Mapping[int, BlockArrays],
    template: Record,
) -> xr.Dataset:
    """Return the compact result.

    `arrays` has each series' scalars, and `table` all the findings. `shown` has every variable of
    the series that are kept in full, by their flat index. `template` is any record of the data.
    """
    assert method.findings
    declared = declared_variables(method) | VARIABLES
    mapped = data.dims[1:]
    counts = np.nan_to_num(arrays["findings"]).astype(np.int32)
    first_finding = counts.cumsum().reshape(counts.shape) - counts
    shown_as = np.full(counts.shape, -1, np.int32)
    shown_as.flat[list(shown)] = range(len(shown))
    arrays = arrays | {"first_finding": first_finding, "shown_as": shown_as}
    variables = {
        name: as_variable(variable, mapped, arrays[name], data)
        for name, variable in declared.items()
        if name in arrays
    }
    for name, column in method.findings.variables.items():
        variables[FINDING + name] = as_variable(column, ("finding",), table[FINDING + name], data)

    shown_only = {name: variable for name, variable in declared.items() if name not in arrays}
    shown_only["observations"] = observations_variable(data)
    shown_only |= {name: Variable(f"the {name}", ("time",), "data") for name in COORDINATE_INPUTS}
    # Each block holds one series, so its last dimensions have length 1 and are dropped.
    series_axes = tuple(range(-len(mapped), 0))
    outcomes = [
        {name: values.squeeze(series_axes) for name, values in block.items() if name in shown_only}
        for block in shown.values()
    ]
    for name, values in stack_outcomes(outcomes, (len(outcomes),)).items():
        variable = shown_only[name]
        variables[SHOWN + name] = as_variable(variable, (*variable.dims, "shown"), values, data)
    data = data.drop_vars(COORDINATE_INPUTS, errors="ignore")
    return finish_result(method, settings, data, variables, template)
