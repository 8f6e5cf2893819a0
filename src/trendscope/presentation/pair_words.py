"""A comparison of pairs of curves, in words."""

from collections.abc import Callable

import numpy as np

from trendscope.core.errors import count_noun
from trendscope.presentation import wording as w
from trendscope.presentation.views import SeriesView
from trendscope.presentation.wording import Row

PERIOD = ("first", "second", "direction", "start", "end")
VERDICT = ("corrected", "p_value", "borderline", "events")
_PAIRS_IN_WORDS = 3


def findings(view: SeriesView, sizes: Callable[[int, int, int], Row]) -> list[Row]:
    """`sizes` gives a method's own columns, from the two series and the interval."""
    pairs, intervals = view.where("minimal")
    names, rows = view.record.coords["series"], []
    for row in np.lexsort((*view.spans[::-1, intervals], pairs)):
        pair, k = pairs[row], intervals[row]
        (i, j), (first, last) = view.pairs[pair], common_span(view, k)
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
    """An interval, from the first time in it at which every series has a value to the last."""
    first, last = view.spans[:, interval]
    held = first + np.flatnonzero(~np.isnan(view.values[first : last + 1]).any(axis=1))
    return (held[0], held[-1]) if len(held) else (first, last)


def verdict(view: SeriesView, what: str) -> str:
    total, differing = len(view.pairs), len(view.where("pair_differs")[0])
    if total == 1:
        which = " and ".join(map(view.member, view.pairs[0]))
    elif differing in (0, total):
        which = f"{'all' if differing else 'any of'} {count_noun(total, 'pair')} of series"
    else:
        which = f"{differing:,} of {count_noun(total, 'pair')} of series"
    if not view["reject"]:
        return w.nothing_found(view, f"difference in the {what} of {which}")
    return f"The {what} of {which} differ at some time ({w.p_text(view, view['p_value'])})."


def clearest(view: SeriesView, rows: list[Row]) -> tuple[Row, str, str]:
    """The strongest finding, and the names of its higher and its lower series."""
    row = max(rows, key=lambda row: row["corrected"])
    first, second = map(view.member, view.pairs[row["_pair"]])
    return (
        (row, first, second)
        if row["direction"] in ("first higher", "first gained")
        else (row, second, first)
    )


def details(view: SeriesView, rows: list[Row]) -> list[str]:
    (differing,) = view.where("pair_differs")
    strongest = differing[np.argsort(-view["pair_statistic"][differing], kind="stable")]
    lines = [
        _pair_sentence(view, pair, [row for row in rows if row["_pair"] == pair])
        for pair in strongest[:_PAIRS_IN_WORDS]
    ]
    if (more := len(strongest) - len(lines)) > 0:
        lines.append(f"The table of findings has {count_noun(more, 'more pair')}.")
    return lines


def _pair_sentence(view: SeriesView, pair: int, rows: list[Row]) -> str:
    first, second = map(view.member, view.pairs[pair])
    if not rows:
        return (
            f"{first} and {second} differ, but only in windows that the record's edge cuts short."
        )
    parts: list[str] = []
    for word in ("higher", "lower"):
        if own := [row for row in rows if row["direction"] == f"first {word}"]:
            parts.append(f"{word}{f' than {second}' * (not parts)} {w.at_some_time(view, own)}")
    if not parts:
        verb = "gained on" if rows[0]["direction"] == "first gained" else "lost ground to"
        return f"{first} {verb} {second} over the whole record."
    return f"{first} was {'; and '.join(parts)}.{w.remarks(rows)}"
