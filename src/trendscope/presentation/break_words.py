"""Breaks in a level, in words."""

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
    rows = []
    for own in w.as_rows(view.kept_findings() or _columns(view)):
        station = [own.pop("station")] if "station" in own else []
        rows.append(
            own
            | ({"series": view.record.coords["series"][station[0]]} if station else {})
            | {name: view.date(own[name]) for name in ("date", "earliest", "latest")}
            | {
                "unit": view.unit(*station),
                "borderline": bool(own["borderline"]),
                "events": w.events_within(view, own["earliest"], own["latest"], station or None),
            }
        )
    return rows


def _columns(view: SeriesView) -> dict[str, Array]:
    """Station by station, and in order of time."""
    at = np.nonzero(view["is_break"].T == 1)[::-1]
    found = {column: view[name][at] for column, name in break_variables.COLUMNS.items()}
    found |= {name: view.place(found[name]) for name in ("earliest", "latest")}
    return found | dict(zip(("date", "station"), at, strict=False))


def tested(view: SeriesView) -> str:
    reference = view.whole.result.attrs.get("reference")
    return f"{view.subject} less {reference}" if reference else view.subject


def largest(view: SeriesView, rows: list[Row]) -> str:
    row = max(rows, key=lambda row: abs(row["shift"]))
    which = {1: "The shift", 2: "The larger shift"}.get(len(rows), "The largest shift")
    where = f" at {row['series']}" if "series" in row else ""
    when = f"between {row['earliest']} and {row['latest']}"
    return (
        f"{which} is {w.amount(row['shift'], row['unit'], '+')} (standard error "
        f"{w.rounded(row['standard_error'])}){where} from {row['date']}. With "
        f"{w.percent(view.settings.confidence)} confidence, it began "
        f"{'just then' if row['earliest'] == row['latest'] else when}."
    )
