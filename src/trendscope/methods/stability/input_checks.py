"""Arranging and checking the data for the stability test, with errors that say what is lacking."""

import math

import numpy as np
import xarray as xr

from trendscope.core.arrays import with_notes
from trendscope.core.errors import InputError, comma_list
from trendscope.core.types import Array
from trendscope.methods.stability.nulls import complete_rows
from trendscope.runner import groups
from trendscope.runner.method import Record, require_values

#: If a smaller share of the subgroups than this is complete, their means are tested. Otherwise the
#: incomplete ones are left out.
_MIN_COMPLETE_SHARE = 0.9


def arrange_in_subgroups(data: xr.DataArray) -> xr.DataArray:
    """Return the variables that are not constant, with the dimensions `series` and `replicate`."""
    data = _drop_constants(groups.as_group(data, 1))
    if "replicate" in data.dims:
        data = _means_if_unequal(data)
    return data if "replicate" in data.dims else data.expand_dims("replicate")


def _means_if_unequal(data: xr.DataArray) -> xr.DataArray:
    """Replace subgroups of unequal size by their means. The signed ranks need equal sizes."""
    sizes = data.count("replicate").values
    sizes = sizes[sizes > 0]
    if not sizes.size or np.mean(sizes == data.sizes["replicate"]) >= _MIN_COMPLETE_SHARE:
        return data
    return with_notes(
        data.mean("replicate", keep_attrs=True),
        f"The subgroups have {sizes.min()} to {data.sizes['replicate']} values, so we tested their "
        "means.",
    )


def _drop_constants(data: xr.DataArray) -> xr.DataArray:
    """Drop constant variables, such as a set point or a dead sensor, unless all are constant.

    They carry no information on stability, and must not stop the test.
    """
    values = data.transpose(..., "series").values.reshape(-1, data.sizes["series"])
    constant = np.fmax.reduce(values) == np.fmin.reduce(values)
    if constant.all() or not constant.any():
        return data
    names = comma_list(data["series"].values[constant])
    return with_notes(data.isel(series=~constant), f"We set aside what never changes: {names}.")


def usable_rows(record: Record, serial: bool) -> Array:
    """Return the complete rows, over (time, replicate, variable).

    Raise an `InputError` if they are too few, or if the permutation test's scatter matrix is
    singular.
    """
    from trendscope.methods.stability.signed_ranks import scatter_matrix

    names = record.coords["series"]
    _, n, p = record.values.shape
    m = record.observed.sum()
    min_times = 20 if serial else 12
    min_for_scatter = 2 * p + 1 if n == 1 else math.ceil(2 * p / (n - 1))  # 2p degrees of freedom
    if serial:
        min_for_scatter = 0
    if min_times <= m < min_for_scatter:
        raise InputError(
            f"{p} variables need at least {min_for_scatter} complete times, and there are {m}. "
            "Select fewer variables, or use a longer period or `dependence: serial`."
        )
    groups.require_common_times(record, max(min_times, min_for_scatter))
    rows = record.values[record.observed]
    for name, column in zip(names, rows.T, strict=True):
        require_values(column.ravel(), 2, f"The variable {name}")
    scatter = scatter_matrix(rows[None])[0]
    sd = np.sqrt(scatter.diagonal())
    if (flat := sd <= 1e-10 * rows.std(axis=(0, 1))).any():
        raise InputError(
            f"{comma_list(names[flat])} never varies within a subgroup. Leave it out, or test the "
            "subgroup means."
        )
    eigenvalues, eigenvectors = np.linalg.eigh(scatter / np.outer(sd, sd))
    if eigenvalues[0] < 1e-10 and not serial:
        collinear = names[np.abs(eigenvectors[:, 0]) > 1e-4]
        raise InputError(
            f"The variables {comma_list(collinear)} duplicate each other: one follows from the "
            "rest. Leave one of them out."
        )
    return rows


def feasible_max_order(observed: Array, max_order: int) -> int:
    """Return `max_order`, lowered until enough rows have all their lags observed."""
    for order in range(min(max_order, max(1, observed.sum() // 10)), 0, -1):
        if len(complete_rows(observed, order)) >= max(15, observed.sum() / 3):
            return order
    raise InputError(
        "Too few neighbouring times are complete to measure the autocorrelation. Resample to a "
        "coarser step, or use `dependence: none` if the samples are independent."
    )
