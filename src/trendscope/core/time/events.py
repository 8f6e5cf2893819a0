"""Known events, such as a lockdown or a change of instrument, and their places on a time axis."""

from typing import NamedTuple

import numpy as np
from pydantic import Field

from trendscope.core.options import Label, StrictModel, TimePoint
from trendscope.core.time.axis import Axis, date_bounds
from trendscope.core.types import Array


class Event(StrictModel):
    date: TimePoint = Field(description="When it happened, or began.")
    label: str = Field(description="What to call it.")
    end: TimePoint | None = Field(None, description="When it ended, if it lasted.")
    series: Label | None = Field(None, description="The one series that it concerns.")


class PlacedEvent(NamedTuple):
    """An event's label, and the indices of the first and last sample that it overlaps."""

    label: str
    first: int
    last: int


def on_axis(event: Event, axis: Axis) -> PlacedEvent | None:
    """Return the samples that the event overlaps, or None if it lies outside the record."""
    span = axis.between(event.date, event.date if event.end is None else event.end)
    if span.start < span.stop:
        return PlacedEvent(event.label, span.start, span.stop - 1)
    # It falls between two samples, as a day does in monthly data, and belongs to the earlier.
    in_last_period = span.start > 0 and str(event.date).startswith(axis.label(-1))
    if 0 < span.start < len(axis) or in_last_period:
        return PlacedEvent(event.label, span.start - 1, span.start - 1)
    return None


def on_dates(event: Event, dates: Array, name: str) -> PlacedEvent | None:
    """Like `on_axis`, for an aligned series, which keeps its dates apart from the common axis."""
    spans = np.array([date_bounds(date) for date in dates])
    low = date_bounds(event.date)[0]
    high = date_bounds(event.end or event.date)[1]
    touched = np.flatnonzero((spans[:, 1] >= low) & (spans[:, 0] <= high))
    return PlacedEvent(f"{event.label} ({name})", touched[0], touched[-1]) if len(touched) else None
