"""What the stability test needs of its data, and the errors that say what is lacking."""

import numpy as np
import xarray as xr

from trendscope.core.arrays import with_notes
from trendscope.core.errors import InputError, comma_list
from trendscope.core.types import Array
from trendscope.methods.stability.nulls import complete_rows
from trendscope.runner import groups
from trendscope.runner.method import Record, require_values


def in_subgroups(data: xr.DataArray) -> xr.DataArray:
    data = _without_constants(groups.as_group(data, 1))
    return data if "replicate" in data.dims else data.expand_dims("replicate")


def _without_constants(data: xr.DataArray) -> xr.DataArray:
    """A set point or a dead sensor says nothing of stability, and must not stop the test."""
    values = data.transpose(..., "series").values.reshape(-1, data.sizes["series"])
    constant = np.fmax.reduce(values) == np.fmin.reduce(values)
    if constant.all() or not constant.any():
        return data
    names = comma_list(data["series"].values[constant])
    return with_notes(data.isel(series=~constant), f"We set aside what never changes: {names}.")


def usable_rows(record: Record, serial: bool) -> Array:
    """The complete rows, over (time, replicate, variable)."""
    from trendscope.methods.stability.signed_ranks import scatter_of

    names, (_, n, p) = record.coords["series"], record.values.shape
    fewest = 20 if serial else 12
    for_scatter = 2 * p + 1 if n == 1 else -(-2 * p // (n - 1))
    if (m := record.observed.sum()) >= fewest and m < for_scatter:
        raise InputError(
            f"{p} variables need at least {for_scatter} complete times, and there are {m}. "
            "Select fewer variables, or use a longer period."
        )
    groups.require_common_times(record, max(fewest, for_scatter))
    rows = record.values[record.observed]
    for name, column in zip(names, rows.T, strict=True):
        require_values(column.ravel(), 2, f"The variable {name}")
    scatter = scatter_of(rows[None])[0]
    sd = np.sqrt(scatter.diagonal())
    if (flat := sd <= 1e-10 * rows.std(axis=(0, 1))).any():
        raise InputError(
            f"{comma_list(names[flat])} never varies within a subgroup. Leave it out, or test the "
            "subgroup means."
        )
    values, vectors = np.linalg.eigh(scatter / np.outer(sd, sd))
    if values[0] < 1e-10:
        raise InputError(
            f"The variables {comma_list(names[np.abs(vectors[:, 0]) > 1e-4])} duplicate each "
            "other: one follows from the rest. Leave one of them out."
        )
    return rows


def highest_order(observed: Array, cap: int) -> int:
    """The cap on the lag order, lowered until enough rows have all their lags."""
    for order in range(min(cap, max(1, observed.sum() // 10)), 0, -1):
        if len(complete_rows(observed, order)) >= max(15, observed.sum() / 3):
            return order
    raise InputError(
        "Too few neighbouring times are complete to measure the autocorrelation. Resample to a "
        "coarser step, or use `dependence: none` if the samples are independent."
    )
