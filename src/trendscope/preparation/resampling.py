"""Coarser samples from finer ones."""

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

_NAMES = {"max": "maximum", "min": "minimum", "count": "sum"}
_NO_COUNTS = -1


def resample(
    data: xr.DataArray,
    periods: Periods,
    how: Aggregate | None,
    completeness: float | None,
    months: list[int] | None,
    tally: Tally,
) -> xr.DataArray:
    """One value for each period. One with less than `completeness` of its samples is a gap.

    With no `how` it is the mean, and whole numbers remember what it takes to make it their sum.
    """
    axis, group, name = periods.axis, periods.numbers(), periods.name
    require_fillable_axis(axis, group, data.size // len(axis))
    edges = periods.starts(np.arange(group[0], group[-1] + 2))
    firsts = np.flatnonzero(np.r_[True, np.diff(group) > 0])
    places, given = group[firsts] - group[0], data.values
    count = np.add.reduceat(~np.isnan(given), firsts, dtype=np.int64)
    if even := axis.is_even and data.indexes["time"].is_unique:
        possible = _possible(axis, edges, name, months)[places]
    else:
        listed = np.add.reduceat(
            np.isin(axis.fields.month, months) if months else group == group, firsts, dtype=int
        )
        possible = np.full(len(places), np.floor(np.median(listed[listed > 0])))
    if completeness is None:
        # A sum with a part missing is too low, and a year without a month is biased by the season.
        completeness = 1.0 if how in ("sum", "count") or (even and possible.max() <= 12) else 0.8
    enough = (count > 0) & (completeness * possible - 1e-9 <= count.T).T
    tally.require(
        enough.sum(), f"No {name} has {completeness:.0%} of its samples. Lower `completeness`."
    )
    if how in ("max", "min"):
        values = (np.fmax if how == "max" else np.fmin).reduceat(given, firsts)
    else:
        values = np.add.reduceat(np.nan_to_num(given, posinf=np.inf, neginf=-np.inf), firsts)
        values = values if how in ("sum", "count") else values / np.maximum(count, 1)
    coarse = data.isel(time=firsts).copy(data=np.where(enough, values, np.nan))
    if (
        how is None
        and not np.any(given < 0)
        and not np.any(given != np.floor(given), where=~np.isnan(given))
    ):
        coarse.coords["samples"] = coarse.dims, np.where(possible <= count.T, count.T, np.nan).T
    elif how is None and tally.of_block:  # other blocks may hold whole numbers
        coarse.coords["samples"] = coarse.dims, np.full(coarse.shape, _NO_COUNTS, np.int8)
    coarse = place_on_axis(coarse, places, edges[:-1])
    coarse.attrs.pop("sampling", None)
    dropped = (~enough & (count > 0)).sum()
    samples = (
        "its samples" if even else f"the usual {possible[0]:.0f} samples, for the times are uneven"
    )
    text = (
        f"We took the {_NAMES.get(how or '', how or 'mean')} of each {name}. Each needed "
        f"{completeness:.0%} of {samples}"
    )
    return tally.note(coarse, dropped, f"{text}.", text + ", which {} lacked.")


def _possible(axis: Axis, edges: Array, name: str, months: list[int] | None) -> Array:
    """How many samples each period could hold."""
    step = axis.step

    def before(times: Array) -> Array:
        return np.ceil(
            (Axis(times).counts(step.unit) - axis.counts(step.unit)[0]) / step.size - 1e-9
        )

    possible = np.diff(before(edges))
    if possible.min() < 1:
        raise InputError(f"The step is {step}, longer than a {name}. Resample to a longer period.")
    if not months:
        return possible
    first, last = Axis(edges[[0, -1]]).months
    cuts = np.union1d(
        edges, calendars.month_starts(np.arange(first, last + 1), calendars.calendar_of(edges))
    )
    chosen = np.r_[
        0, (np.diff(before(cuts)) * np.isin(Axis(cuts).fields.month[:-1], months)).cumsum()
    ]
    return np.diff(chosen[np.searchsorted(cuts, edges)])


def could_be_totals(data: xr.DataArray) -> bool:
    return "samples" in data.coords and not (data["samples"] == _NO_COUNTS).any()


def as_totals(data: xr.DataArray) -> xr.DataArray:
    """Counts are summed, though `prepare` could not know that these were counts."""
    if not could_be_totals(data):
        return data
    totals = data.copy(data=(data.values * data["samples"].transpose(*data.dims).values).round())
    return with_notes(
        totals.drop_vars("samples"), "We turned those means into totals, as these are counts."
    )
