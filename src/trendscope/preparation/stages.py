"""The steps of `prepare` that work on values, in three stages.

The stages are `load`, `coarsen` and `finish`. Each treats a block of series as it would the whole
array. Between two stages the empty ends of the record may be trimmed, which depends on all series.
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
from trendscope.preparation import adjustment, alignment, derived, periods, resampling, selection
from trendscope.preparation.jitter import remove_jitter
from trendscope.preparation.launches import to_regular_axis
from trendscope.preparation.reference import align_reference
from trendscope.preparation.season import season_of
from trendscope.preparation.smoothing import polynomial
from trendscope.preparation.tally import Tally


def load(data: xr.DataArray, steps: SimpleNamespace, tally: Tally) -> xr.DataArray:
    """Read the values into memory, and apply `difference`."""
    limits.require_loadable(data.size)
    data = data.astype(float).load()
    if not steps.difference:
        return data
    # Difference before selecting the period, or its first value would be a cumulative total.
    increments = derived.to_increments(data, tally)
    return (
        increments
        if steps.anomalies
        else selection.select_period(increments, steps.start, steps.end)
    )


def coarsen(data: xr.DataArray, steps: SimpleNamespace, tally: Tally) -> xr.DataArray:
    """Apply `months` and `resample`."""
    if steps.resample:
        data = remove_jitter(data)
    if steps.months:
        data = derived.keep_months(data, steps.months)
    return _resample(data, steps, tally) if steps.resample else data


def regularise(data: xr.DataArray, steps: SimpleNamespace) -> xr.DataArray:
    """Put the data on a regular time axis. Uneven times pass if no later step needs one."""
    return to_regular_axis(
        data,
        allow_uneven=not (
            steps.align_at or steps.anomalies or steps.deseasonalise or steps.detrend
        ),
    )


def finish(
    data: xr.DataArray, steps: SimpleNamespace, reference: Data, tally: Tally
) -> xr.DataArray:
    """Regularise the time axis, and apply the steps from `reference` to `detrend`."""
    data = regularise(data, steps)
    if reference is not None:
        aligned = align_reference(data, reference, tally)
        data = data.assign_coords(reference=aligned.variable).assign_attrs(reference=aligned.name)
    if steps.align_at:
        data = alignment.align(data, steps.align_at)
    if steps.transform:
        data = derived.logarithms(data, tally)
    if steps.anomalies:
        axis, (first, last) = Axis(data["time"].values), steps.anomalies
        data = _subtract(
            data, lambda y: adjustment.base_period_means(y, axis, steps.anomalies), tally
        )
        data = with_notes(data, f"We took departures from the means of {first} to {last}.")
        if axis.step.unit == "month" and axis.step.size < 12:
            data.attrs[adjustment.FITTED_PERIOD] = round(axis.per_year or 0)
        # The period is selected only now, because the base period may lie outside it.
        data = selection.select_period(data, steps.start, steps.end)
    if steps.deseasonalise:
        data = _deseasonalise(data, steps, tally)
    if degree := int(steps.detrend):
        data = _subtract(
            data, lambda y: polynomial(y, degree)(np.arange(len(y))) - np.nanmean(y), tally
        )
        data = with_notes(data, f"We removed a polynomial trend of degree {degree}.")
    return data


def _deseasonalise(data: xr.DataArray, steps: SimpleNamespace, tally: Tally) -> xr.DataArray:
    axis, period = (
        Axis(data["time"].values),
        None if steps.deseasonalise is True else steps.deseasonalise,
    )
    season, made = season_of(axis, period), list[adjustment.Adjustment]()
    is_relative = steps.transform or steps.anomalies or "reference" in data.coords
    cycle: adjustment.Cycle | None = steps.cycle or ("additive" if is_relative else None)
    are_counts = steps.difference or derived.are_counts(data)

    def fit(y: Array) -> Array:
        made.append(adjustment.adjust(y, axis, period, cycle, are_counts))
        return made[-1].removed

    data = _subtract(data, fit, tally)
    if not season.by_calendar:
        data.attrs[adjustment.FITTED_PERIOD] = season.period
    if data.ndim == 1 and not tally.for_block:
        return with_notes(data, str(made[0]))
    remarks = {
        "In {} series the cycle multiplies, and we divided by it.": sum(
            each.is_multiplicative for each in made
        ),
        "From {} series we removed a weekday pattern.": sum(
            any(c is not season for c in each.cycles) for each in made
        ),
        "In {} series we found no annual cycle to remove.": sum(
            season not in each.cycles for each in made
        ),
    }
    return tally.note(data, f"We removed {season}.", remarks)


def _resample(data: xr.DataArray, steps: SimpleNamespace, tally: Tally) -> xr.DataArray:
    how, year_start = steps.aggregate, steps.year_start
    if how == "count":
        data = derived.exceedances(data, steps.above, steps.below)
        data = data.drop_vars("packing_step", errors="ignore")
    elif how is None and (steps.difference or steps.align_at or derived.are_counts(data)):
        how = "sum"
    if steps.months and not year_start and periods.year_start_for(steps.months) > 1:
        year_start = periods.year_start_for(steps.months)
    if year_start and steps.resample == "year":
        note = f"We let each year begin in month {year_start}, and dated it by its start."
        data = with_notes(data, note)
    target = periods.Periods(Axis(data["time"].values), steps.resample, year_start)
    data = data.drop_vars("samples", errors="ignore")
    return resampling.resample(
        data, target, how, steps.quantile, steps.completeness, steps.months, tally
    )


def _subtract(data: xr.DataArray, fit: Callable[[Array], Array], tally: Tally) -> xr.DataArray:
    """Subtract the component that `fit` returns for each series, and keep it in `removed`.

    In a batch, a series for which the fit fails becomes NaN, with the reason in `status`.
    """
    columns = data.values.reshape(len(data), -1)
    removed, from_reference = np.full((2, *columns.shape), np.nan)
    status = np.full(columns.shape[1], "ok", object)
    if "status" in data.coords:
        status[:] = data["status"].values.ravel()
    reference = None
    if "reference" in data.coords:
        reference = data["reference"].values.reshape(columns.shape)
    for index in np.flatnonzero(status == "ok"):
        y = columns[:, index]
        try:
            if np.isinf(y).any():
                raise InputError("Some values are infinite. Correct them, or make them missing.")
            removed[:, index] = fit(y)
            if reference is not None:
                # Estimated on the difference, where the weather that both share cannot blur it.
                from_reference[:, index] = removed[:, index] - fit(y - reference[:, index])
        except InputError as error:
            removed[:, index] = np.nan
            status[index] = str(error)
    tally.require(np.count_nonzero(status == "ok"), status[0])
    removed = removed.reshape(data.shape)
    removed_earlier = data["removed"].values if "removed" in data.coords else 0
    coords: dict = {"removed": (data.dims, removed + removed_earlier)}
    if reference is not None:
        coords["reference"] = (data.dims, (reference - from_reference).reshape(data.shape))
    if (status != "ok").any() or tally.for_block:
        coords["status"] = (data.dims[1:], status.astype(str).reshape(data.shape[1:]))
    residuals = data.copy(data=data.values - removed)
    return residuals.assign_coords(coords).drop_vars("samples", errors="ignore")
