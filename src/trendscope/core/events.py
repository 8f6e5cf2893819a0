"""Known events, such as a lockdown or a change of instrument, and their places on a time axis."""

from typing import NamedTuple

import numpy as np
from pydantic import Field

from trendscope.core.axis import Axis, moment_span
from trendscope.core.options import Label, Moment, Strict
from trendscope.core.types import Array


class Event(Strict):
    date: Moment = Field(description="When it happened, or began.")
    label: str = Field(description="What to call it.")
    end: Moment | None = Field(None, description="When it ended, if it lasted.")
    series: Label | None = Field(None, description="The one series that it concerns.")


class Placed(NamedTuple):
    label: str
    first: int
    last: int


def on_axis(event: Event, axis: Axis) -> Placed | None:
    """The samples that the event touches, or None if it lies outside the record."""
    span = axis.between(event.date, event.date if event.end is None else event.end)
    if span.start < span.stop:
        return Placed(event.label, span.start, span.stop - 1)
    # It falls between two stamps, as a day does in monthly data, and belongs to the earlier.
    within = 0 < span.start < len(axis) or (
        span.start and str(event.date).startswith(axis.label(-1))
    )
    return Placed(event.label, span.start - 1, span.start - 1) if within else None


def on_dates(event: Event, dates: Array, name: str) -> Placed | None:
    """The same for an aligned series, which has dates of its own."""
    spans = np.array([moment_span(date) for date in dates])
    low, high = moment_span(event.date)[0], moment_span(event.end or event.date)[1]
    touched = np.flatnonzero((spans[:, 1] >= low) & (spans[:, 0] <= high))
    return Placed(f"{event.label} ({name})", touched[0], touched[-1]) if len(touched) else None
