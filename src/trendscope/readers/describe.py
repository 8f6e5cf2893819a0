"""The summary of a dataset that `trendscope inspect` prints."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from trendscope.core.arrays import label_text, notes_of, unit_of
from trendscope.core.batching.tiling import Tiling, copy_chunks
from trendscope.core.errors import comma_list
from trendscope.core.time import calendars
from trendscope.core.time.axis import Axis, UnevenTimes
from trendscope.readers.files.source import SHOWN_VALUES

#: The key in an array's `encoding` under which the reader leaves a list of `WrittenRow`.
FIRST_ROWS = "first_rows"
_ROW_WIDTH, _HEADER_WIDTH = 56, 150  # characters of a line that are shown


class WrittenRow(NamedTuple):
    """A line of the file, with the time and labels of the values on it. A header has none."""

    line: int
    text: str
    places: list[dict[str, Any]]


def describe(data: xr.DataArray) -> str:
    """Return one line for each fact about the data, followed by its first rows and the guesses."""
    axis = Axis(data["time"].values)
    facts = {"format": data.attrs["format"], "variable": data.attrs.get("long_name", data.name)}
    if "station" in data.attrs:
        facts["station"] = data.attrs["station"]
    for dim in data.dims[1:]:
        facts[str(dim)] = f"{data.sizes[dim]}: {comma_list(map(label_text, data[dim].values), 25)}"
    if data.ndim == 1:
        facts["series"] = "1"
    facts["span"] = f"{axis.label(0)} to {axis.label(-1)} ({len(axis):,} times)"
    if axis.dated and (calendar := calendars.calendar_of(axis.times)):
        facts["calendar"] = calendar
    try:
        facts["step"] = str(axis.step) if data.indexes["time"].is_unique else "uneven"
    except UnevenTimes:
        facts["step"] = "uneven"
    facts |= _gaps_and_range(data, axis)
    units = ""
    if "unit" in data.coords:
        units = comma_list(dict.fromkeys(filter(None, data["unit"].values)))
    facts["units"] = units or unit_of(data) or "not given"
    lines = [f"{name:<9} {fact}" for name, fact in facts.items()]
    lines += _first_rows(data, axis)
    return "\n".join([*lines, "guesses", *(f"  - {text}" for text in notes_of(data) or ["none"])])


def _first_rows(data: xr.DataArray, axis: Axis) -> list[str]:
    """Show the first lines of the file, each beside the values that the array has for it."""
    rows: list[WrittenRow] = data.encoding.get(FIRST_ROWS, [])
    if not rows:
        return []
    width = min(_ROW_WIDTH, max(len(row.text) for row in rows if row.places or row is rows[-1]))
    lines = ["first rows, as written and as read"]
    for line, text, places in rows:
        text = text.replace("\t", " ")
        if as_read := "; ".join(filter(None, (_values_at(data, axis, place) for place in places))):
            text = f"{_shortened(text, width):<{width}}  ->  {as_read}"
        lines.append(f"  {line:>4}  {text if as_read else _shortened(text, _HEADER_WIDTH)}")
    return lines


def _shortened(text: str, width: int) -> str:
    return text if len(text) <= width else f"{text[: width - 3]}..."


def _values_at(data: xr.DataArray, axis: Axis, place: dict[str, Any]) -> str:
    """Describe the values at one time and labels, or return "" if the array has no such place."""
    try:
        position = int(data.indexes["time"].get_loc(place["time"]))
        labels = {dim: label for dim, label in place.items() if dim != "time"}
        values = data.isel(time=position).sel(labels)
    except (KeyError, TypeError, ValueError):  # the reader has since summed or dropped the row
        return ""
    where = " ".join([axis.label(position), *map(label_text, labels.values())])
    if values.ndim != 1:
        return f"{where}: {values.item():.10g}" if values.ndim == 0 else where
    names = map(label_text, values[values.dims[0]].values)
    pairs = (f"{name} = {value:.10g}" for name, value in zip(names, values.values, strict=True))
    return f"{where}: {comma_list(pairs, SHOWN_VALUES)}"


def _gaps_and_range(data: xr.DataArray, axis: Axis) -> dict[str, str]:
    """Describe the gaps and the range, block by block, since the data may not fit in memory."""
    chunks = {
        dim: tuple(np.diff([*range(0, data.sizes[dim], size), data.sizes[dim]]))
        for dim, size in copy_chunks(data).items()
    }
    observed = np.zeros(len(axis), int)  # the number of values at each time
    low = high = np.nan
    for block in Tiling(chunks).blocks:
        values = data.variable.isel(block).values
        observed[block["time"]] += (~np.isnan(values)).reshape(len(values), -1).sum(axis=1)
        low = np.fmin(low, np.fmin.reduce(values, None))
        high = np.fmax(high, np.fmax.reduce(values, None))
    if not observed.any():
        return {"gaps": "every value is missing"}
    n_missing = data.size - observed.sum()
    gaps = f"{n_missing:,} of {data.size:,} values ({n_missing / data.size:.1%})"
    starts, ends = np.flatnonzero(np.diff(np.r_[0, observed == 0, 0])).reshape(-1, 2).T
    if len(starts):
        longest = (ends - starts).argmax()
        gaps += f"; longest {axis.label(starts[longest])} to {axis.label(ends[longest] - 1)}"
    return {"gaps": gaps, "range": f"{low:.6g} to {high:.6g}"}
