"""Series derived from the measured ones: increments, chosen months, and exceedances."""

import re

import numpy as np
import xarray as xr

from trendscope.core.arrays import unit_of, with_notes
from trendscope.core.errors import InputError, comma_list
from trendscope.core.time.axis import Axis
from trendscope.preparation.tally import Tally
from trendscope.readers.tables.patterns import is_count


def are_counts(data: xr.DataArray) -> bool:
    """Whether the unit of the data, or failing that their name, says that they are counts."""
    return is_count(unit_of(data) or str(data.name))


def to_increments(data: xr.DataArray, tally: Tally) -> xr.DataArray:
    """Turn cumulative totals into increments. The first increment is the first total itself."""
    totals = data.values
    started = np.logical_or.accumulate(~np.isnan(totals), axis=0)
    previous = np.concatenate([np.zeros_like(totals[:1]), np.where(started, totals, 0)[:-1]])
    increments = totals - previous
    note = (
        "We took the differences of running totals. Each series' first value holds all before it."
    )
    corrected = " {} are negative, where a total was corrected downwards."
    return tally.note(
        data.copy(data=increments), int((increments < 0).sum()), note, note + corrected
    )


def keep_months(data: xr.DataArray, months: list[int]) -> xr.DataArray:
    """Set the values outside these calendar months to NaN."""
    axis = Axis(data["time"].values)
    if not axis.dated or (axis.is_even and (axis.per_year or 0) < 12):
        raise InputError("`months` needs dates, at least one in every month. Remove it.")
    in_months = xr.Variable("time", np.isin(axis.fields.month, months))
    if not in_months.any():
        raise InputError("No time lies in those `months`. Change them, or the period.")
    return with_notes(data.where(in_months), f"We kept the months {comma_list(months)}.")


def exceedances(data: xr.DataArray, above: float | None, below: float | None) -> xr.DataArray:
    """Return 1 where a value is above `above` and below `below`, 0 elsewhere, and NaN in gaps."""
    values, axis = data.values, Axis(data["time"].values)
    lower = -np.inf if above is None else above
    upper = np.inf if below is None else below
    indicator = np.where(np.isnan(values), np.nan, (values > lower) & (values < upper))
    limits = {"above": above, "below": below}
    text = " and ".join(
        f"{side} {at:g} {unit_of(data)}".strip() for side, at in limits.items() if at is not None
    )
    step = str(axis.step) if axis.is_even else ""
    unit = f"{step[2:]}s" if re.fullmatch(r"1 [a-z]+", step) and step != "1 ms" else "samples"
    quantity = data.attrs.get("long_name") or data.name or "a value"
    counted = data.copy(data=indicator).drop_vars("unit", errors="ignore")
    counted.attrs.pop("original_units", None)
    counted.attrs.update(units=unit, long_name=f"the number of {unit} with {quantity} {text}")
    return with_notes(counted, f"We counted the {unit} {text}.")
