"""The text that each method supplies for its results, and the phrases that methods share."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from trendscope.core.time import calendars
from trendscope.core.types import Array
from trendscope.presentation.views import ResultView, SeriesView
from trendscope.runner.settings import WithBatchOptions
from trendscope.simulation.inference import beats_every_draw

Row = dict[str, Any]

_MIN_YEARS_FOR_DECADES = 12
_MAX_YEARS_FOR_DAYS = 3


class Statement(NamedTuple):
    """The sentences about one series or group. The dates of its findings belong in the table.

    `size` gives the size of the strongest finding or, without one, the change for which the test
    has 80% power. `meaning` explains how to interpret the findings, and appears once in a batch.
    """

    verdict: str
    size: str = ""
    details: Sequence[str] = ()
    meaning: str = ""

    def lines(self) -> list[str]:
        return [line for line in (self.verdict, self.size, *self.details, self.meaning) if line]


class Trends(NamedTuple):
    """The trend of each series of a batch.

    The rows of `values` are the slope and the ends of its interval, in the result's own unit.
    `spoken` converts such values to `unit`. `are_tested` says whether a significant series is one
    that rose or fell.
    """

    values: Array
    spoken: Callable[[Array], Array]
    unit: str
    are_tested: bool = True


def slopes_of(results: ResultView) -> Trends | None:
    """Return the trends of a result that has one `slope` for each series, in one unit."""
    names = ("slope", "slope_low", "slope_high")
    if not set(names) <= set(results.scalar_names) or results.has_mixed_units:
        return None
    unit, factor = spoken_slope(results[0])
    values = np.array([results.per_series(name) for name in names], float)
    return Trends(values, lambda slopes: factor * slopes, unit)


class Wording(NamedTuple):
    """The text that a method supplies for the report.

    `columns` are the columns of findings.csv, and `findings` returns its rows for one series.
    `paragraph` returns text for the methods section of a paper, with the settings that were used.
    `table` is an optional extra table: its file name, its heading, and its rows for one series.
    `trends` returns a batch's trends, and `finding` names what the test looks for. The sentences
    on a grid or an ensemble use them.
    """

    title: str
    columns: tuple[str, ...]
    findings: Callable[[SeriesView], list[Row]]
    statement: Callable[[SeriesView, list[Row]], Statement]
    paragraph: Callable[[SeriesView], str]
    assumptions: tuple[str, ...]
    references: tuple[str, ...] = ()
    table: tuple[str, str, Callable[[SeriesView], list[Row]]] | None = None
    trends: Callable[[ResultView], Trends | None] = slopes_of
    finding: str = "change"


NOT_A_TEST = "This is a description, not a test: it has no error rate."


def no_findings(view: SeriesView) -> list[Row]:
    return []


def as_rows(columns: Mapping[str, Array]) -> list[Row]:
    rows = zip(*(column.tolist() for column in columns.values()), strict=True)
    return [dict(zip(columns, row, strict=True)) for row in rows]


def format_percent(fraction: float) -> str:
    return f"{100 * fraction:.6g}%"


def simultaneity_sentence(view: SeriesView) -> str:
    """Return the sentence which says that the findings hold simultaneously."""
    in_batch = "of one group's" if view.parent.method.joint else "of one series'"
    whose = "these" if len(view.parent) == 1 else in_batch
    return f"With {format_confidence_level(view)} confidence, all {whose} findings hold at once."


def format_confidence_level(view: SeriesView) -> str:
    """Return one series' confidence level as a percentage, after any correction by `across`."""
    return f"{100 * (1 - view.get('alpha_per_series', view.settings.alpha)):.4g}%"


def format_value(value: float, unit: str = "", sign: str = "") -> str:
    """Format a value with its unit, to three significant digits or, from 1000, as an integer.

    With `sign="+"`, positive values get a plus sign.
    """
    digits = f"{value:{sign},.0f}" if 1000 <= abs(value) < 1e12 else f"{value:{sign}.3g}"
    return f"{digits.replace('-', '−', 1) if value < 0 else digits} {unit}".strip()


def format_approximate(value: float, unit: str = "") -> str:
    """Format a rough estimate with its unit, to two significant digits."""
    return format_value(float(f"{value:.2g}"), unit)


def join_with_and(parts: Sequence[str], limit: int = 4, noun: str = "more") -> str:
    """Join as "a, b and c". A long list is cut after `limit` parts, as in "a, b and 5 more"."""
    if len(parts) > limit + 1:
        parts = [*parts[:limit], f"{len(parts) - limit:,} {noun}"]
    return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))


def variable_name(label: object) -> str:
    """Return a variable's label for a sentence, in which a bare number would read as a value."""
    return f"variable {label}" if str(label).isdigit() else str(label)


def format_occurrences(count: int) -> str:
    """Return "once", "twice", "3 times" and so on."""
    return {1: "once", 2: "twice"}.get(count, f"{count:,} times")


def format_p_value(view: SeriesView, p_value: float) -> str:
    """Format a p-value. It is given as an upper bound if the statistic exceeds every null draw."""
    if np.isnan(p_value):
        return "no p-value"
    if "draws" in view and beats_every_draw(p_value, view["draws"]):
        return f"p ≤ {p_value:.2g}"
    return "p < 1e-15" if p_value < 1e-15 else f"p = {p_value:.2g}"


def has_time_axis(view: SeriesView) -> bool:
    """Return whether there is a time axis, which a result stored without its data may lack."""
    return len(view.axis) > 1


def record_period_phrase(view: SeriesView) -> str:
    """Return " between A and B" for the observed period, or "" if there is no time axis."""
    return period_phrase(view, *view.span)


def period_phrase(view: SeriesView, start: int, end: int) -> str:
    """Return " between A and B" for two sample indices, or "" if there is no time axis."""
    first, last = view.axis.label(start), view.axis.label(end)
    if view.axis.dated and int(last[:4]) - int(first[:4]) >= 10:
        first, last = first[:4], last[:4]
    elif view.original_axis is not view.axis:
        first = f"{step_noun(view)}s {first}"
    return f" between {first} and {last}" if has_time_axis(view) else ""


def format_period(view: SeriesView, first: int, last: int) -> str:
    """Return "A to B" for two sample indices, or for aligned series, say, "days 3 to 9"."""
    text = f"{view.axis.label(first)} to {view.axis.label(last)}"
    return text if view.original_axis is view.axis else f"{step_noun(view)}s {text}"


def step_noun(view: SeriesView) -> str:
    """Return the name of one time step, such as "day", or "step" if it has none."""
    count, _, noun = view.duration(1).partition(" ")
    return noun if count == "1" else "step"


def slope_unit(view: SeriesView) -> str:
    """Return the unit of a slope, such as "K per year"."""
    time_unit = "year" if view.axis.counts_years else "unit of time"
    if not has_time_axis(view):
        time_unit = "year or unit of time"
    return f"{view.unit()} per {time_unit}".strip()


def spoken_time_unit(view: SeriesView) -> tuple[str, float]:
    """Return the unit of time in which to speak of a slope, and its length in the slope's own unit.

    Long records are spoken of per decade, and outbreaks and processes per day or hour.
    """
    axis = view.axis
    if not has_time_axis(view):
        return "year or unit of time", 1
    if not axis.counts_years:
        is_aligned = view.original_axis is not axis
        return step_noun(view) if is_aligned else "unit of time", 1
    first, last = (0, -1) if len(view.parent) > 1 else view.span
    years = axis.actual_elapsed[last] - axis.actual_elapsed[first]
    if years >= _MIN_YEARS_FOR_DECADES:
        return "decade", 10
    if years >= _MAX_YEARS_FOR_DAYS or not axis.dated or axis.monthly:
        return "year", 1
    days = calendars.year_length(axis.times)
    for name, per_day in (("day", 1), ("hour", 24)):
        if years * days * per_day >= 3:
            return name, 1 / (days * per_day)
    return "minute", 1 / (days * 1440)


def spoken_slope(view: SeriesView) -> tuple[str, float]:
    """Return the unit in which to speak of a slope, and the factor that converts it to that."""
    name, length = spoken_time_unit(view)
    return f"{view.unit()} per {name}".strip(), length


def format_interval(view: SeriesView, low: float, high: float, suffix: str = "") -> str:
    """Return, say, "95% confidence interval +0.1 to +0.3"."""
    ends = " to ".join(format_value(end, sign="+") + suffix for end in (low, high))
    return f"{format_confidence_level(view)} confidence interval {ends}"


def format_slope(view: SeriesView) -> str:
    """Return the result's `slope` in the spoken unit, with any confidence interval."""
    unit, factor = spoken_slope(view)
    slope, low, high = (factor * view[name] for name in ("slope", "slope_low", "slope_high"))
    text = format_value(slope, unit, "+")
    return text if np.isnan(low) else f"{text} ({format_interval(view, low, high)})"


def not_significant_sentence(view: SeriesView, change: str) -> str:
    """Return the verdict of a test that is not significant. `change` names what it looked for."""
    borderline = (
        "critical_low" in view
        and view["critical_low"] <= view["statistic"] <= view["critical_high"]
        and "guaranteed" not in view
    )
    p_value = format_p_value(view, view["p_value"])
    text = f"No significant {change} was found{record_period_phrase(view)} ({p_value})."
    return f"{text} The result is borderline: more draws could change it." if borderline else text


def power_sentence(size: float, change: str, unit: str = "") -> str:
    """Return the sentence on the size for which the test has 80% power, or "" if it is unknown.

    `change` describes the change, with {} in place of its size.
    """
    if not size > 0:  # With most values tied, the size is estimated as 0.
        return ""
    if np.isinf(size):
        return "With these data, the test does not reach 80% power for a change of any size."
    change = change.replace("{}", format_approximate(size, unit), 1)
    return f"The test has 80% power for {change[0].lower()}{change[1:]}."


def power_by_variable(view: SeriesView, opening: str, names: dict[int, str]) -> str:
    """Finish `opening` with the detectable sizes of the first few variables, named by index."""
    sizes = [
        f"{format_approximate(view['detectable'][v], view.unit(v))} in {names[v]}"
        for v in list(names)[:3]
    ]
    text = f"{opening} {', or '.join(sizes)}."
    if len(names) > len(sizes):
        text += " The result's `detectable` gives that size for every variable."
    return text


class MergedInterval(NamedTuple):
    """The union of overlapping intervals, of which `n_disjoint` have no sample in common."""

    first: int
    last: int
    n_disjoint: int


def merge_intervals(spans: Iterable[tuple[int, int]]) -> list[MergedInterval]:
    """Merge overlapping intervals, each given by its first and last index, in order of time."""
    merged: list[MergedInterval] = []
    last_counted = -1  # the end of the latest interval that was counted as disjoint
    for first, last in sorted(spans):
        is_disjoint = first > last_counted
        if merged and first <= merged[-1].last:
            start, end, n_disjoint = merged.pop()
            merged.append(MergedInterval(start, max(end, last), n_disjoint + is_disjoint))
        else:
            merged.append(MergedInterval(first, last, 1))
        if is_disjoint:
            last_counted = last
    return merged


def periods_phrase(view: SeriesView, rows: Sequence[Row]) -> str:
    """Return the periods of these findings, in words that cannot be read as "throughout"."""
    parts = [
        f"{'at times' if n_disjoint > 1 else 'at some time'} in {format_period(view, first, last)}"
        for first, last, n_disjoint in merge_intervals(row["_span"] for row in rows)
    ]
    return join_with_and(parts, 3, "more periods")


def events_within(
    view: SeriesView, first: int, last: int, members: Sequence[int] | None = None
) -> str:
    """Return the labels of the known events that overlap an interval, joined by semicolons."""
    if not view.parent.events:
        return ""
    return "; ".join(
        event.label for event in view.events(members) if event.first <= last and event.last >= first
    )


def finding_notes(rows: Sequence[Row]) -> str:
    """Return the notes that follow findings: whether all are borderline, and coinciding events."""
    events = dict.fromkeys(event for row in rows for event in row["events"].split("; ") if event)
    borderline = all(row.get("borderline") for row in rows)
    text = " Borderline: other draws might not find it." if borderline else ""
    return f"{text} Known events that coincide: {'; '.join(events)}." if events else text


def critical_value_clause(view: SeriesView) -> str:
    """Return the start of the sentence on how the critical value was simulated."""
    stopping_rule = ""
    if view["draws"] != view.settings.draws and isinstance(view.settings, WithBatchOptions):
        stopping_rule = ", and doubled only while the verdict was in doubt"
    return (
        f"The critical value at level {view.get('alpha_per_series', view.settings.alpha):.3g}, "
        f"{view['critical_value']:.3f}, came from {view['draws']:,.0f} draws (seed "
        f"{view.settings.seed}{stopping_rule})"
    )
