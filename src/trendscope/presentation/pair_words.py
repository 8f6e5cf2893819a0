"""The table rows and sentences that describe a comparison of pairs of curves."""

from collections.abc import Callable

import numpy as np

from trendscope.core.errors import count_noun
from trendscope.presentation import wording as w
from trendscope.presentation.views import SeriesView
from trendscope.presentation.wording import Row

INTERVAL_COLUMNS = ("first", "second", "direction", "start", "end")
SIGNIFICANCE_COLUMNS = ("corrected", "p_value", "borderline", "events")
_MAX_PAIRS_DESCRIBED = 3


def findings(view: SeriesView, sizes: Callable[[int, int, int], Row]) -> list[Row]:
    """Return a row of the findings table for each minimal interval, sorted by pair and time.

    `sizes(i, j, k)` returns the method's effect size columns for series i and j in interval k.
    """
    pairs, intervals = view.true_indices("minimal")
    names = view.record.coords["series"]
    order = np.lexsort((*view.interval_bounds[::-1, intervals], pairs))
    rows = []
    for pair, k in zip(pairs[order], intervals[order], strict=True):
        i, j = view.pairs[pair]
        first, last = common_span(view, k)
        rows.append(
            {
                "first": names[i],
                "second": names[j],
                "direction": "first higher" if view["direction"][pair, k] > 0 else "first lower",
                "start": view.date(first),
                "end": view.date(last),
                **sizes(i, j, k),
                "unit": view.unit(),
                "corrected": view["corrected"][pair, k],
                "p_value": view["interval_p_value"][pair, k],
                "borderline": bool(view["borderline"][pair, k]),
                "events": w.events_within(view, first, last, [i, j]),
                "_span": (first, last),
                "_pair": pair,
            }
        )
    return rows


def common_span(view: SeriesView, interval: int) -> tuple[int, int]:
    """Return the first and last index within an interval at which every series is observed."""
    first, last = view.interval_bounds[:, interval]
    observed = first + np.flatnonzero(~np.isnan(view.values[first : last + 1]).any(axis=1))
    return (observed[0], observed[-1]) if len(observed) else (first, last)


def verdict(view: SeriesView, compared: str) -> str:
    """Return the sentence on how many pairs differ. `compared` is a plural, such as "trends"."""
    n_pairs = len(view.pairs)
    n_differing = len(view.true_indices("pair_differs")[0])
    if n_pairs == 1:
        which = " and ".join(map(view.member_name, view.pairs[0]))
    elif n_differing in (0, n_pairs):
        which = f"{'all' if n_differing else 'any of'} {count_noun(n_pairs, 'pair')} of series"
    else:
        which = f"{n_differing:,} of {count_noun(n_pairs, 'pair')} of series"
    if not view["reject"]:
        return w.not_significant_sentence(view, f"difference in the {compared} of {which}")
    p_value = w.format_p_value(view, view["p_value"])
    return f"The {compared} of {which} differ at some time ({p_value})."


def strongest_finding(view: SeriesView, rows: list[Row]) -> tuple[Row, str, str]:
    """Return the strongest finding, and the names of its higher and its lower series."""
    row = max(rows, key=lambda row: row["corrected"])
    first, second = map(view.member_name, view.pairs[row["_pair"]])
    if row["direction"] in ("first higher", "first gained"):
        return row, first, second
    return row, second, first


def describe_pairs(view: SeriesView, rows: list[Row]) -> list[str]:
    """Return a sentence for each of the pairs that differ most, and one that counts the others."""
    (differing,) = view.true_indices("pair_differs")
    ranked = differing[np.argsort(-view["pair_statistic"][differing], kind="stable")]
    lines = [
        _pair_sentence(view, pair, [row for row in rows if row["_pair"] == pair])
        for pair in ranked[:_MAX_PAIRS_DESCRIBED]
    ]
    if n_omitted := len(ranked) - len(lines):
        lines.append(f"The table of findings has {count_noun(n_omitted, 'more pair')}.")
    return lines


def _pair_sentence(view: SeriesView, pair: int, rows: list[Row]) -> str:
    first, second = map(view.member_name, view.pairs[pair])
    if not rows:
        return (
            f"{first} and {second} differ, but only in windows that the record's edge cuts short."
        )
    clauses: list[str] = []
    for direction in ("higher", "lower"):
        if matching := [row for row in rows if row["direction"] == f"first {direction}"]:
            comparison = direction if clauses else f"{direction} than {second}"
            clauses.append(f"{comparison} {w.periods_phrase(view, matching)}")
    if not clauses:
        verb = "gained on" if rows[0]["direction"] == "first gained" else "lost ground to"
        return f"{first} {verb} {second} over the whole record."
    return f"{first} was {'; and '.join(clauses)}.{w.finding_notes(rows)}"
