"""Aggregate samples into longer periods, such as days into months."""

import numpy as np
import xarray as xr

from trendscope.core.arrays import with_notes
from trendscope.core.errors import InputError
from trendscope.core.time import calendars
from trendscope.core.time.axis import Axis
from trendscope.core.time.regular import place_on_axis, require_fillable_axis
from trendscope.core.types import Array
from trendscope.preparation.periods import Aggregate, Periods
from trendscope.preparation.tally import Tally

_AGGREGATE_NAMES = {
    "mean": "mean",
    "sum": "sum",
    "max": "maximum",
    "min": "minimum",
    "count": "sum",
}
_NOT_COUNTS = -1  # in the coordinate `samples`, marks a block whose values cannot be counts


def resample(
    data: xr.DataArray,
    periods: Periods,
    how: Aggregate | None,
    completeness: float | None,
    months: list[int] | None,
    tally: Tally,
) -> xr.DataArray:
    """Return one value for each period, or NaN if it has under `completeness` of its samples.

    With no `how` the value is the mean. If the data could be counts, the number of samples behind
    each mean is then kept in the coordinate `samples`, so that `as_totals` can recover the sum.
    """
    group = periods.numbers()
    axis, name = periods.axis, periods.name
    require_fillable_axis(axis, group, data.size // len(axis))
    edges = periods.starts(np.arange(group[0], group[-1] + 2))
    first_rows = np.flatnonzero(np.r_[True, np.diff(group) > 0])
    positions = group[first_rows] - group[0]
    fine = data.values
    count = np.add.reduceat(~np.isnan(fine), first_rows, dtype=np.int64)
    even = axis.is_even and data.indexes["time"].is_unique
    if even:
        expected = _expected_samples(axis, edges, name, months)[positions]
    else:
        in_months = np.isin(axis.fields.month, months) if months else np.ones(len(axis), bool)
        n_times = np.add.reduceat(in_months, first_rows, dtype=int)
        expected = np.full(len(positions), np.floor(np.median(n_times[n_times > 0])))
    if completeness is None:
        # A sum with a part missing is too low, and a year without a month is biased by the season.
        completeness = 1.0 if how in ("sum", "count") or (even and expected.max() <= 12) else 0.8
    enough = (count > 0) & (completeness * expected - 1e-9 <= count.T).T
    message = f"No {name} has {completeness:.0%} of its samples. Lower `completeness`."
    tally.require(enough.sum(), message)
    if how in ("max", "min"):
        values = (np.fmax if how == "max" else np.fmin).reduceat(fine, first_rows)
    else:
        values = np.add.reduceat(np.nan_to_num(fine, posinf=np.inf, neginf=-np.inf), first_rows)
        values = values if how in ("sum", "count") else values / np.maximum(count, 1)
    coarse = data.isel(time=first_rows).copy(data=np.where(enough, values, np.nan))
    if how is None and _are_non_negative_integers(fine):
        coarse.coords["samples"] = coarse.dims, np.where(expected <= count.T, count.T, np.nan).T
    elif how is None and tally.for_block:  # other blocks may hold whole numbers
        coarse.coords["samples"] = coarse.dims, np.full(coarse.shape, _NOT_COUNTS, np.int8)
    coarse = place_on_axis(coarse, positions, edges[:-1])
    coarse.attrs.pop("sampling", None)
    dropped = (~enough & (count > 0)).sum()
    usual = f"the usual {expected[0]:.0f} samples, for the times are uneven"
    needed = f"{completeness:.0%} of {'its samples' if even else usual}"
    text = f"We took the {_AGGREGATE_NAMES[how or 'mean']} of each {name}. Each needed {needed}"
    return tally.note(coarse, dropped, f"{text}.", text + ", which {} lacked.")


def _are_non_negative_integers(values: Array) -> bool:
    return not (np.any(values < 0) or np.any(values != np.floor(values), where=~np.isnan(values)))


def _expected_samples(axis: Axis, edges: Array, name: str, months: list[int] | None) -> Array:
    """Return the number of samples that each period would have without gaps, within `months`."""
    step = axis.step

    def samples_before(times: Array) -> Array:
        elapsed = Axis(times).counts(step.unit) - axis.counts(step.unit)[0]
        return np.ceil(elapsed / step.size - 1e-9)

    expected = np.diff(samples_before(edges))
    if expected.min() < 1:
        raise InputError(f"The step is {step}, longer than a {name}. Resample to a longer period.")
    if not months:
        return expected
    first, last = Axis(edges[[0, -1]]).months
    month_starts = calendars.month_starts(np.arange(first, last + 1), calendars.calendar_of(edges))
    cuts = np.union1d(edges, month_starts)
    in_months = np.isin(Axis(cuts).fields.month[:-1], months)
    cumulative = np.r_[0, (np.diff(samples_before(cuts)) * in_months).cumsum()]
    return np.diff(cumulative[np.searchsorted(cuts, edges)])


def could_be_totals(data: xr.DataArray) -> bool:
    """Whether the data are means of values that could be counts."""
    return "samples" in data.coords and not (data["samples"] == _NOT_COUNTS).any()


def as_totals(data: xr.DataArray) -> xr.DataArray:
    """Turn means of counts into sums, where `prepare` averaged them without knowing their kind."""
    if not could_be_totals(data):
        return data
    totals = data.copy(data=(data.values * data["samples"].transpose(*data.dims).values).round())
    return with_notes(
        totals.drop_vars("samples"), "We turned those means into totals, as these are counts."
    )
