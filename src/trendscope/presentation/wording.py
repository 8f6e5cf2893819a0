"""What each method must be able to say about a result, and the phrases that they share."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from trendscope.core.types import Array
from trendscope.presentation.views import SeriesView
from trendscope.runner.settings import WithBatchOptions
from trendscope.simulation.inference import beats_every_draw

Row = dict[str, Any]


class Statement(NamedTuple):
    """What is said of one series or group. The dates of its findings belong in the table."""

    verdict: str
    #: How large the strongest finding is, or else how large a change would have been found.
    size: str = ""
    details: Sequence[str] = ()
    #: How to read the findings. In a batch it is said once.
    meaning: str = ""

    def lines(self) -> list[str]:
        return [line for line in (self.verdict, self.size, *self.details, self.meaning) if line]


class Wording(NamedTuple):
    title: str
    #: The columns of findings.csv, and its rows for one series.
    columns: tuple[str, ...]
    findings: Callable[[SeriesView], list[Row]]
    statement: Callable[[SeriesView, list[Row]], Statement]
    #: For a paper's methods section, with the settings that were used.
    paragraph: Callable[[SeriesView], str]
    assumptions: tuple[str, ...]
    references: tuple[str, ...] = ()
    #: A further table: its file's name, its heading, and its rows for one series.
    table: tuple[str, str, Callable[[SeriesView], list[Row]]] | None = None


DESCRIPTIVE = "This is a description, not a test: it has no error rate."


def no_findings(view: SeriesView) -> list[Row]:
    return []


def as_rows(columns: Mapping[str, Array]) -> list[Row]:
    cells = zip(*(own.tolist() for own in columns.values()), strict=True)
    return [dict(zip(columns, row, strict=True)) for row in cells]


def percent(share: float) -> str:
    return f"{100 * share:.6g}%"


def confidence(view: SeriesView) -> str:
    return percent(1 - view.settings.alpha)


def all_at_once(view: SeriesView) -> str:
    one = "of one group's" if view.whole.method.joint else "of one series'"
    whose = "these" if len(view.whole) == 1 else one
    return f"With {level_confidence(view)} confidence, all {whose} findings hold at once."


def level_confidence(view: SeriesView) -> str:
    """That of one series' own interval, which `across` raises."""
    return f"{100 * (1 - view.get('alpha_per_series', view.settings.alpha)):.4g}%"


def amount(value: float, unit: str = "", sign: str = "") -> str:
    digits = f"{value:{sign},.0f}" if 1000 <= abs(value) < 1e12 else f"{value:{sign}.3g}"
    return f"{digits.replace('-', '−', 1) if value < 0 else digits} {unit}".strip()


def rounded(value: float, unit: str = "") -> str:
    """To two digits, for what is known no better."""
    return amount(float(f"{value:.2g}"), unit)


def joined(parts: Sequence[str], most: int = 4, noun: str = "more") -> str:
    """As in "a, b and c"."""
    if len(parts) > most + 1:
        parts = [*parts[:most], f"{len(parts) - most:,} {noun}"]
    return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))


def times(count: int) -> str:
    return {1: "once", 2: "twice"}.get(count, f"{count:,} times")


def p_text(view: SeriesView, p_value: float) -> str:
    if np.isnan(p_value):
        return "no p-value"
    if "draws" in view and beats_every_draw(p_value, view["draws"]):
        return f"p ≤ {p_value:.2g}"
    return "p < 1e-15" if p_value < 1e-15 else f"p = {p_value:.2g}"


def knows_dates(view: SeriesView) -> bool:
    """A result that was stored without its data may have no time axis at all."""
    return len(view.axis) > 1


def during(view: SeriesView) -> str:
    first, last = map(view.axis.label, view.span)
    if view.axis.dated and int(last[:4]) - int(first[:4]) >= 10:
        first, last = first[:4], last[:4]
    elif view.pace is not view.axis:
        first = f"{step_noun(view)}s {first}"
    return f" between {first} and {last}" if knows_dates(view) else ""


def period(view: SeriesView, first: int, last: int) -> str:
    text = f"{view.axis.label(first)} to {view.axis.label(last)}"
    return text if view.pace is view.axis else f"{step_noun(view)}s {text}"


def step_noun(view: SeriesView) -> str:
    count, _, noun = view.duration(1).partition(" ")
    return noun if count == "1" else "step"


def per_time(view: SeriesView) -> str:
    unit = "year" if view.axis.dated or not knows_dates(view) else "unit of time"
    return f"{view.unit()} per {unit}{' or unit of time' * (not knows_dates(view))}".strip()


def nothing_found(view: SeriesView, what: str) -> str:
    close = (
        "critical_low" in view
        and view["critical_low"] <= view["statistic"] <= view["critical_high"]
        and "guaranteed" not in view
    )
    return (
        f"No {what} was found{during(view)} ({p_text(view, view['p_value'])})."
        + " The result is borderline: more draws could change it." * bool(close)
    )


def would_be_found(size: float, change: str, unit: str = "") -> str:
    """`change` has {} where the size goes."""
    if np.isnan(size):
        return ""
    if np.isinf(size):
        return "There are too few data for any change to be found reliably."
    return (
        f"{change.replace('{}', rounded(size, unit), 1)} would have been found four times in five."
    )


class Stretch(NamedTuple):
    """Findings of one direction that overlap, taken together."""

    first: int
    last: int
    separate: int  # how many of them have no sample in common


def stretches(spans: Iterable[tuple[int, int]]) -> list[Stretch]:
    found: list[Stretch] = []
    taken_to = -1
    for first, last in sorted(spans):
        if found and first <= found[-1].last:
            start, end, separate = found.pop()
            found.append(Stretch(start, max(end, last), separate + (first > taken_to)))
        else:
            found.append(Stretch(first, last, 1))
        taken_to = last if first > taken_to else taken_to
    return found


def at_some_time(view: SeriesView, rows: Sequence[Row]) -> str:
    """When these findings hold, in words that cannot be read as "throughout"."""
    parts = [
        f"{'at times' if separate > 1 else 'at some time'} in {period(view, first, last)}"
        for first, last, separate in stretches(row["_span"] for row in rows)
    ]
    return joined(parts, 3, "more periods")


def events_within(
    view: SeriesView, first: int, last: int, members: Sequence[int] | None = None
) -> str:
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
    return borderline + (f" Known events that coincide: {'; '.join(events)}." if events else "")


def simulation(view: SeriesView) -> str:
    early = bool(view["draws"] != view.settings.draws) and isinstance(
        view.settings, WithBatchOptions
    )
    return (
        f"The critical value at level {view.get('alpha_per_series', view.settings.alpha):.3g}, "
        f"{view['critical_value']:.3f}, came from {view['draws']:,.0f} draws (seed "
        f"{view.settings.seed}{', and doubled only while the verdict was in doubt' * early})"
    )
