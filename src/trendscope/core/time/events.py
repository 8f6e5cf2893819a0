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
    label: str
    first: int
    last: int


def on_axis(event: Event, axis: Axis) -> PlacedEvent | None:
    """The samples that the event touches, or None if it lies outside the record."""
    span = axis.between(event.date, event.date if event.end is None else event.end)
    if span.start < span.stop:
        return PlacedEvent(event.label, span.start, span.stop - 1)
    # It falls between two stamps, as a day does in monthly data, and belongs to the earlier.
    within = 0 < span.start < len(axis) or (
        span.start and str(event.date).startswith(axis.label(-1))
    )
    return PlacedEvent(event.label, span.start - 1, span.start - 1) if within else None


def on_dates(event: Event, dates: Array, name: str) -> PlacedEvent | None:
    """The same for an aligned series, which has dates of its own."""
    spans = np.array([date_bounds(date) for date in dates])
    low, high = date_bounds(event.date)[0], date_bounds(event.end or event.date)[1]
    touched = np.flatnonzero((spans[:, 1] >= low) & (spans[:, 0] <= high))
    return PlacedEvent(f"{event.label} ({name})", touched[0], touched[-1]) if len(touched) else None
