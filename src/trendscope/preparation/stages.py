"""The steps of `prepare` that work on values, in three stages.

Each treats a block of series as it would the whole array. Between two of them the empty ends of
the record may be dropped, which takes all series to know.
"""

from collections.abc import Callable
from types import SimpleNamespace

import numpy as np
import xarray as xr

from trendscope.core import limits
from trendscope.core.arrays import with_notes
from trendscope.core.errors import InputError
from trendscope.core.time.axis import Axis
from trendscope.core.types import Array, Data
from trendscope.preparation import alignment, derived, periods, resampling, selection
from trendscope.preparation.jitter import without_jitter
from trendscope.preparation.launches import on_grid
from trendscope.preparation.reference import align_reference
from trendscope.preparation.season import Season
from trendscope.preparation.smoothing import polynomial
from trendscope.preparation.tally import Tally


def loaded(data: xr.DataArray, steps: SimpleNamespace, tally: Tally) -> xr.DataArray:
    limits.require_loadable(data.size)
    data = data.astype(float).load()
    if not steps.difference:
        return data
    # Before the period is cut, whose first value would else be a total.
    return selection.period(derived.differenced(data, tally), steps.start, steps.end)


def coarsened(data: xr.DataArray, steps: SimpleNamespace, tally: Tally) -> xr.DataArray:
    if steps.resample:
        data = without_jitter(data)
    if steps.months:
        data = derived.in_months(data, steps.months)
    return _resampled(data, steps, tally) if steps.resample else data


def gridded(data: xr.DataArray, steps: SimpleNamespace) -> xr.DataArray:
    return on_grid(data, or_as_it_is=not (steps.align_at or steps.deseasonalise or steps.detrend))


def finished(
    data: xr.DataArray, steps: SimpleNamespace, reference: Data, tally: Tally
) -> xr.DataArray:
    data = gridded(data, steps)
    if reference is not None:
        aligned = align_reference(data, reference, tally)
        data = data.assign_coords(reference=aligned.variable).assign_attrs(reference=aligned.name)
    if steps.align_at:
        data = alignment.align(data, steps.align_at)
    if steps.deseasonalise:
        period = None if steps.deseasonalise is True else steps.deseasonalise
        season = Season(Axis(data["time"].values), period)
        data = with_notes(_without(data, season.of, tally), f"We removed {season}.")
    if degree := int(steps.detrend):
        data = _without(
            data, lambda y: polynomial(y, degree)(np.arange(len(y))) - np.nanmean(y), tally
        )
        data = with_notes(data, f"We removed a polynomial trend of degree {degree}.")
    return data


def _resampled(data: xr.DataArray, steps: SimpleNamespace, tally: Tally) -> xr.DataArray:
    how, first = steps.aggregate, steps.year_start
    if how == "count":
        data = derived.exceedances(data, steps.above, steps.below)
        data = data.drop_vars("packing_step", errors="ignore")
    elif how is None and (steps.difference or steps.align_at or derived.are_counts(data)):
        how = "sum"
    if steps.months and not first and periods.first_of(steps.months) > 1:
        first = periods.first_of(steps.months)
    if first and steps.resample == "year":
        data = with_notes(
            data, f"We let each year begin in month {first}, and dated it by its start."
        )
    own = periods.Periods(Axis(data["time"].values), steps.resample, first)
    return resampling.resample(
        data.drop_vars("samples", errors="ignore"),
        own,
        how,
        steps.completeness,
        steps.months,
        tally,
    )


def _without(data: xr.DataArray, part: Callable[[Array], Array], tally: Tally) -> xr.DataArray:
    """Subtract `part` of each series, and keep it in the coordinate `removed`.

    In a batch, a series that has no such part becomes NaN, with the reason in `status`.
    """
    columns = data.values.reshape(len(data), -1)
    removed, from_reference = np.full((2, *columns.shape), np.nan)
    status = np.full(columns.shape[1], "ok", object)
    if "status" in data.coords:
        status[:] = data["status"].values.ravel()
    reference = (
        data["reference"].values.reshape(columns.shape) if "reference" in data.coords else None
    )
    for index in np.flatnonzero(status == "ok"):
        y = columns[:, index]
        try:
            if np.isinf(y).any():
                raise InputError("Some values are infinite. Correct them, or make them missing.")
            removed[:, index] = part(y)
            if reference is not None:
                # Estimated on the difference, where the weather that both share cannot blur it.
                from_reference[:, index] = removed[:, index] - part(y - reference[:, index])
        except InputError as error:
            removed[:, index], status[index] = np.nan, str(error)
    tally.require(np.count_nonzero(status == "ok"), status[0])
    removed = removed.reshape(data.shape)
    coords: dict = {
        "removed": (data.dims, removed + data.coords.get("removed", xr.DataArray(0)).values)
    }
    if reference is not None:
        coords["reference"] = (data.dims, (reference - from_reference).reshape(data.shape))
    if (status != "ok").any() or tally.of_block:
        coords["status"] = (data.dims[1:], status.astype(str).reshape(data.shape[1:]))
    return (
        data.copy(data=data.values - removed)
        .assign_coords(coords)
        .drop_vars("samples", errors="ignore")
    )
