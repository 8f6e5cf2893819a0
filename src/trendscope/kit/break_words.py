"""Breaks in a level, in words."""

import numpy as np

from trendscope.kit import wording as w
from trendscope.kit.views import View
from trendscope.kit.wording import Row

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


def findings(view: View) -> list[Row]:
    rows = []
    for at in sorted(zip(*view.where("is_break"), strict=True), key=lambda at: at[::-1]):
        time, *station = at
        first, last = view.place(np.array([view["earliest"][at], view["latest"][at]]))
        rows.append(
            {
                **({"series": view.record.coords["series"][station[0]]} if station else {}),
                "date": view.date(time),
                "earliest": view.date(first),
                "latest": view.date(last),
                "shift": view["shift"][at],
                "standard_error": view["shift_error"][at],
                "unit": view.unit(*station),
                "p_value": view["break_p_value"][at],
                "borderline": bool(view["borderline"][at]),
                "events": w.events_within(view, first, last, station or None),
            }
        )
    return rows


def tested(view: View) -> str:
    reference = view.whole.result.attrs.get("reference")
    return f"{view.subject} less {reference}" if reference else view.subject


def largest(view: View, rows: list[Row]) -> str:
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
