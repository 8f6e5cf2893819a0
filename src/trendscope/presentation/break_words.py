"""The table rows and sentences that describe breaks in a level."""

import numpy as np

from trendscope.core.types import Array
from trendscope.presentation import wording as w
from trendscope.presentation.views import SeriesView
from trendscope.presentation.wording import Row
from trendscope.runner.results import break_variables

COLUMNS = (
    "date",
    "earliest",
    "latest",
    "shift",
    "standard_error",
    "unit",
    "p_value",
    "borderline",
    "events",
)


def findings(view: SeriesView) -> list[Row]:
    """Return a row of the findings table for each break."""
    rows = w.as_rows(view.stored_findings() or _break_columns(view))
    for row in rows:
        station = row.pop("station", None)
        if station is not None:
            row["series"] = view.record.coords["series"][station]
        members = None if station is None else [station]
        row["unit"] = view.unit(station)
        row["borderline"] = bool(row["borderline"])
        row["events"] = w.events_within(view, row["earliest"], row["latest"], members)
        for name in ("date", "earliest", "latest"):
            row[name] = view.date(row[name])
    return rows


def _break_columns(view: SeriesView) -> dict[str, Array]:
    """Return the breaks as columns, sorted by station and time, with times as sample indices."""
    indices = np.nonzero(view["is_break"].T == 1)[::-1]
    columns = {column: view[name][indices] for column, name in break_variables.COLUMNS.items()}
    columns |= {name: view.sample_indices(columns[name]) for name in ("earliest", "latest")}
    return columns | dict(zip(("date", "station"), indices, strict=False))


def tested_series_name(view: SeriesView) -> str:
    """Return the name of the tested series, which mentions any reference that was subtracted."""
    reference = view.parent.result.attrs.get("reference")
    if not reference:
        return view.subject
    station = view.parent.result.attrs.get("station")
    return f"{view.subject}{f' at {station}' if station else ''} less {reference}"


def describe_largest_shift(view: SeriesView, rows: list[Row]) -> str:
    """Return the sentences on the size and date of the largest shift."""
    row = max(rows, key=lambda row: abs(row["shift"]))
    which = {1: "The shift", 2: "The larger shift"}.get(len(rows), "The largest shift")
    confidence = w.format_percent(view.settings.confidence)
    when = f"The date's {confidence} confidence interval is {row['earliest']} to {row['latest']}."
    if row["earliest"] == row["latest"]:
        when = f"With {confidence} confidence, that date is exact."
    return (
        f"{which} is {w.format_value(row['shift'], row['unit'], '+')} (standard error "
        f"{w.format_approximate(row['standard_error'])}) from {row['date']}. {when}"
    )
