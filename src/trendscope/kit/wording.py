"""What each method must be able to say about a result, and the phrases that they share."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from trendscope.kit.views import View
from trendscope.simulation.inference import beats_every_draw

Row = dict[str, Any]


class Wording(NamedTuple):
    title: str
    #: The columns of findings.csv, and its rows for one series.
    columns: tuple[str, ...]
    findings: Callable[[View], list[Row]]
    #: The verdict, and then a line for each finding or group of them.
    sentences: Callable[[View, list[Row]], list[str]]
    #: For a paper's methods section, with the settings that were used.
    paragraph: Callable[[View], str]
    assumptions: tuple[str, ...]
    references: tuple[str, ...] = ()


def percent(share: float) -> str:
    return f"{100 * share:.6g}%"


def confidence(view: View) -> str:
    return percent(1 - view.settings.alpha)


def amount(value: float, unit: str = "", sign: str = "") -> str:
    digits = f"{value:{sign},.0f}" if 1000 <= abs(value) < 1e12 else f"{value:{sign}.3g}"
    return f"{digits.replace('-', '−', 1) if value < 0 else digits} {unit}".strip()


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def p_text(view: View, p_value: float) -> str:
    if np.isnan(p_value):
        return "no p-value"
    if "draws" in view and beats_every_draw(p_value, view["draws"]):
        return f"p ≤ {p_value:.2g}"
    return "p < 1e-15" if p_value < 1e-15 else f"p = {p_value:.2g}"


def span(view: View) -> str:
    return f"{view.axis.label(0)} to {view.axis.label(-1)}"


def per_time(view: View) -> str:
    return f"{view.unit()} per {'year' if view.axis.dated else 'unit of time'}".strip()


def nothing_found(view: View, what: str) -> str:
    close = (
        "critical_low" in view
        and view["statistic"] >= view["critical_low"]
        and "guaranteed" not in view
    )
    return (
        f"No {what} was found at {confidence(view)} confidence ({p_text(view, view['p_value'])}). "
        + (
            "The result is borderline: more draws could change it."
            if close
            else "A small one may still have gone unnoticed."
        )
    )


def events_within(view: View, first: int, last: int, members: Sequence[int] | None = None) -> str:
    if not view.whole.events:
        return ""
    return "; ".join(
        event.label for event in view.events(members) if event.first <= last and event.last >= first
    )


def remarks(rows: Sequence[Row]) -> str:
    """What goes after a finding: whether it is borderline, and the events that fall in it."""
    events = dict.fromkeys(event for row in rows for event in row["events"].split("; ") if event)
    borderline = (
        " Borderline: other draws might not find it."
        if all(row.get("borderline") for row in rows)
        else ""
    )
    return borderline + (f" Known events in this time: {'; '.join(events)}." if events else "")


def at_most(lines: list[str], most: int, noun: str) -> list[str]:
    return (
        lines
        if len(lines) <= most + 1
        else [*lines[:most], f"findings.csv has {len(lines) - most:,} more {noun}."]
    )


def simulation(view: View) -> str:
    return (
        f"The critical value at level {view.get('alpha_per_series', view.settings.alpha):.3g}, "
        f"{view['critical_value']:.3f}, came from {view['draws']:,.0f} draws (seed "
        f"{view.settings.seed})"
    )
