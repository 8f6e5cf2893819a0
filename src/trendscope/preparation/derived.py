"""Series that are made from the measured ones: increments, chosen months, and exceedances."""

import re

import numpy as np
import xarray as xr

from trendscope.core.arrays import unit_of, with_notes
from trendscope.core.errors import InputError, comma_list
from trendscope.core.time.axis import Axis
from trendscope.preparation.tally import Tally
from trendscope.readers.tables.spelling import is_count


def are_counts(data: xr.DataArray) -> bool:
    """As far as their unit or name says so."""
    return is_count(unit_of(data) or str(data.name))


def differenced(data: xr.DataArray, tally: Tally) -> xr.DataArray:
    """Running totals as what was added at each time. A series' first total counts whole."""
    totals = data.values
    begun = np.logical_or.accumulate(~np.isnan(totals), axis=0)
    before = np.concatenate([np.zeros_like(totals[:1]), np.where(begun, totals, 0)[:-1]])
    added = totals - before
    text = (
        "We took the differences of running totals. Each series' first value holds all before it."
    )
    corrected = " {} are negative, where a total was corrected downwards."
    return tally.note(data.copy(data=added), int((added < 0).sum()), text, text + corrected)


def in_months(data: xr.DataArray, months: list[int]) -> xr.DataArray:
    axis = Axis(data["time"].values)
    if not axis.dated or (axis.is_even and (axis.per_year or 0) < 12):
        raise InputError("`months` needs dates, at least one in every month. Remove it.")
    chosen = xr.Variable("time", np.isin(axis.fields.month, months))
    if not chosen.any():
        raise InputError("No time lies in those `months`. Change them, or the period.")
    return with_notes(data.where(chosen), f"We kept the months {comma_list(months)}.")


def exceedances(data: xr.DataArray, above: float | None, below: float | None) -> xr.DataArray:
    """1 where a value lies beyond the thresholds, and 0 where it does not."""
    values, axis = data.values, Axis(data["time"].values)
    beyond = (values > (-np.inf if above is None else above)) & (
        values < (np.inf if below is None else below)
    )
    limits = {"above": above, "below": below}
    text = " and ".join(
        f"{side} {at:g} {unit_of(data)}".strip() for side, at in limits.items() if at is not None
    )
    step = str(axis.step) if axis.is_even else ""
    unit = f"{step[2:]}s" if re.fullmatch(r"1 [a-z]+", step) and step != "1 ms" else "samples"
    quantity = data.attrs.get("long_name") or data.name or "a value"
    counted = data.copy(data=np.where(np.isnan(values), np.nan, beyond)).drop_vars(
        "unit", errors="ignore"
    )
    counted.attrs.pop("original_units", None)
    counted = counted.assign_attrs(
        units=unit, long_name=f"the number of {unit} with {quantity} {text}"
    )
    return with_notes(counted, f"We counted the {unit} {text}.")
