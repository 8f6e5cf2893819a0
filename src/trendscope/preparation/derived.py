"""Series derived from the measured ones: increments, exceedances, logarithms and so on."""

import re

import numpy as np
import xarray as xr

from trendscope.core.arrays import unit_of, with_notes
from trendscope.core.errors import InputError, comma_list
from trendscope.core.time import calendars
from trendscope.core.time.axis import Axis
from trendscope.preparation.adjustment import FITTED_PERIOD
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
    corrected = {"{} are negative, where a total was corrected downwards.": (increments < 0).sum()}
    return tally.note(data.copy(data=increments), note, corrected)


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


def logarithms(data: xr.DataArray, tally: Tally) -> xr.DataArray:
    """Take natural logarithms. In a batch, a series that is not positive gets a `status`."""
    columns, axis = data.values.reshape(len(data), -1), Axis(data["time"].values)
    status = np.full(columns.shape[1], "ok", object)
    for column in np.flatnonzero((columns <= 0).any(axis=0)):
        row = int((columns[:, column] <= 0).argmax())
        status[column] = (
            f"`transform: log` needs positive values, and the value at {axis.label(row)} is "
            f"{columns[row, column]:g}. Resample to a longer period, or use a method's `scale: "
            "counts`."
        )
    tally.require(np.count_nonzero(status == "ok"), status[0])
    logs = np.log(np.where(status == "ok", columns, np.nan)).reshape(data.shape)
    logged = data.copy(data=logs).drop_vars(["unit", "samples", "packing_step"], errors="ignore")
    if "reference" in data.coords:
        reference = data["reference"].values
        logged["reference"] = data.dims, np.log(np.where(reference > 0, reference, np.nan))
    if (status != "ok").any() or tally.for_block:
        logged["status"] = data.dims[1:], status.astype(str).reshape(data.shape[1:])
    quantity = data.attrs.get("long_name") or data.name or "the value"
    logged.attrs = {
        k: v for k, v in data.attrs.items() if k not in ("original_units", "standard_name")
    }
    logged.attrs.update(units="log units", long_name=f"the logarithm of {quantity}")
    return with_notes(logged, "We took natural logarithms, so a change of 0.01 is about 1%.")


def split_by(data: xr.DataArray, by: str) -> xr.DataArray:
    """Turn seasonal or monthly values into a yearly series for each season or month."""
    axis, parts = Axis(data["time"].values), {}
    names = {3: "MAM", 6: "JJA", 9: "SON", 12: "DJF"}
    for month in range(1, 13) if by == "month" else (12, 3, 6, 9):
        if len(rows := np.flatnonzero(axis.fields.month == month)):
            years = calendars.month_starts(
                12 * axis.fields.year[rows], calendars.calendar_of(axis.times)
            )
            parts[month if by == "month" else names[month]] = data.isel(time=rows).assign_coords(
                time=years
            )
    joined = xr.concat(list(parts.values()), by, coords="all", join="outer").assign_coords(
        {by: list(parts)}
    )
    for name, coord in data.coords.items():
        if "time" not in coord.dims and name != "status":
            joined[name] = coord.variable
    joined.attrs.pop(FITTED_PERIOD, None)
    note = f"We made a yearly series for each {by}."
    if by == "season":
        note += " A winter has the year of its December."
    return with_notes(joined.transpose("time", by, ...), note)
