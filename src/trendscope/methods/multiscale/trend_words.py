"""The trend test, in words."""

import numpy as np

from trendscope.core.types import Array
from trendscope.methods.multiscale import trend_findings
from trendscope.methods.multiscale.grid import minimal_on_grid
from trendscope.methods.multiscale.noise_words import noise_text
from trendscope.methods.multiscale.trend_test import Settings
from trendscope.presentation import noise_words, references
from trendscope.presentation import wording as w
from trendscope.presentation.views import SeriesView
from trendscope.presentation.wording import Row, Statement, Wording


def _names(view: SeriesView[Settings]) -> dict[int, str]:
    return (
        {1: "rise", -1: "fall"} if view.settings.derivative else {1: "above zero", -1: "below zero"}
    )


def _grid(view: SeriesView) -> Array:
    return np.array([view["centre"], view["half_width"]])


def listed(view: SeriesView) -> Array:
    return trend_findings.listed(view.record, _grid(view), view["direction"], view["minimal"])


def findings(view: SeriesView[Settings]) -> list[Row]:
    settings, names = view.settings, _names(view)
    found = view.kept_findings() or trend_findings.columns(
        view.record, _grid(view), view, settings.derivative, settings.whole_record
    )
    unit = w.per_time(view) if settings.derivative else view.unit()
    return [
        row
        | {
            "direction": names[row["direction"]],
            "start": view.date(row["start"]),
            "end": view.date(row["end"]),
            "unit": unit,
            "events": w.events_within(view, row["start"], row["end"]),
            "_span": (row["start"], row["end"]),
        }
        for row in w.as_rows(found)
    ]


def statement(view: SeriesView[Settings], rows: list[Row]) -> Statement:
    slope = view.settings.derivative
    verbs = {1: "rose", -1: "fell"} if slope else {1: "was above zero", -1: "was below zero"}
    overall = ""
    if "slope" in view:
        low, high = (w.amount(view[end], sign="+") for end in ("slope_low", "slope_high"))
        interval = f" ({w.level_confidence(view)} interval {low} to {high})"
        overall = w.amount(view["slope"], w.per_time(view), "+")
        overall += "" if np.isnan(view["slope_low"]) else interval
    if not view["reject"]:
        what = "rise or fall in" if slope else "departure from zero of"
        change, unit = (
            ("A steady trend of {}", w.per_time(view)) if slope else ("A level of {}", view.unit())
        )
        size = w.would_be_found(view.get("detectable", np.nan), change, unit)
        return Statement(
            w.nothing_found(view, f"{what} {view.subject}"),
            f"Its slope is {overall}. {size}" if overall else size,
            _near_misses(view) + _graded(view, verbs),
        )
    signs = [sign for sign in verbs if (view["direction"] == sign).any()]
    details = [_when(view, rows, sign, verbs[sign]) for sign in signs]
    details += [
        f"No {_names(view)[sign]} was found." for sign in verbs if slope and sign not in signs
    ]
    best = max(rows, key=lambda row: row["corrected"])
    clearest = (
        f"The clearest finding is in {w.period(view, *best['_span'])}, with a "
        f"{'slope' if slope else 'level'} of {w.amount(best['estimate'], best['unit'], '+')}."
    ) * view.whole.has_data
    if overall and (whole := view["direction"][-1]):
        verdict = f"Overall{w.during(view)}, {view.subject} {verbs[whole]}"
        verdict += f", though at some time it {verbs[-whole]}" * (-whole in signs)
        size = f"Its slope is {overall}."
    else:
        happened = ", and at another it ".join(verbs[sign] for sign in signs)
        verdict, size = f"At some time{w.during(view)}, {view.subject} {happened}", clearest
        details[:0] = [f"Over the whole record its slope is {overall}."] * bool(overall)
    return Statement(
        f"{verdict} ({w.p_text(view, view['p_value'])}).",
        size,
        details + _graded(view, verbs),
        w.all_at_once(view),
    )


def _when(view: SeriesView[Settings], rows: list[Row], sign: int, verb: str) -> str:
    own = [row for row in rows if row["direction"] == _names(view)[sign]]
    if view.settings.whole_record and [row["_span"] for row in own] == [view.span]:
        return f"No shorter period shows on its own when it {verb}.{w.remarks(own)}"
    return f"It {verb} {w.at_some_time(view, own)}.{w.remarks(own)}"


def _graded(view: SeriesView[Settings], verbs: dict[int, str]) -> list[str]:
    """The findings under short memory that say something new: they overlap none that stands."""
    if "direction_if_short_memory" not in view:
        return []
    grid = _grid(view)
    direction, standing = view["direction_if_short_memory"], listed(view)
    further = minimal_on_grid(grid, len(view.axis), view.record.span, direction) & (
        view["direction"] == 0
    )
    claims = []
    for sign, verb in verbs.items():
        known = [
            span
            for span in view.spans[:, standing & (view["direction"] == sign)].T
            if tuple(span) != view.span
        ]
        rows = [
            {"_span": view.within_data(first, last)}
            for first, last in view.spans[:, further & (direction == sign)].T
            if not any(first <= end and start <= last for start, end in known)
        ]
        claims += [f"it {verb} {w.at_some_time(view, rows)}"] if rows else []
    if not claims and not view["reject"] and direction.any():
        claims = [f"it {verbs[direction[direction != 0][-1]]} at some time"]
    return [noise_words.if_short_memory("; ".join(claims) + ".")] if claims else []


def _near_misses(view: SeriesView[Settings]) -> list[str]:
    """Intervals that would be minimal findings at the critical value's lower bound."""
    direction = np.sign(np.nan_to_num(view["value"])) * (view["corrected"] >= view["critical_low"])
    missed = minimal_on_grid(_grid(view), len(view.axis), view.record.span, direction) & (
        view["direction"] == 0
    )
    periods = [w.period(view, *own[:2]) for own in w.stretches(map(tuple, view.spans[:, missed].T))]
    text = f"Just short of a finding: {w.joined(periods, 3)}. More draws would settle it."
    return [text] if periods and not view["reject"] else []


def paragraph(view: SeriesView[Settings]) -> str:
    question = "rises and falls" if view.settings.derivative else "departures from zero"
    noise = (
        noise_text(view)
        if "lrv" in view and not noise_words.is_modelled(view)
        else f"The long-run standard deviation was taken as {view['sigma']:.4g}."
    )
    null = (
        "of the bias-corrected AR model, with the long-run variance estimated again in each"
        if view.settings.calibration == "bootstrap"
        else "of independent normal noise"
    )
    widths, whole = view["half_width"], ""
    if noise_words.is_modelled(view):
        noise, null = noise_words.model_text(view), "of such noise, each with a spectrum of its own"
        widths, whole = widths[:-1], ", and a least-squares fit to the whole record"
    return (
        f"We searched for {question} with the multiscale test of Khismatullina and Vogt (2020), "
        f"using local linear Epanechnikov weights on {len(widths):,} intervals with "
        f"half-widths from {view.duration(widths.min())} to "
        f"{view.duration(widths.max())}{whole}. "
        f"{noise} {w.simulation(view)} {null}. The statistic was {view['statistic']:.3f}. We "
        "report the minimal significant intervals; the chance that any is false is at most the "
        "level."
    )


WORDING = Wording(
    "Multiscale trend test",
    (
        "direction",
        "start",
        "end",
        "estimate",
        "unit",
        "corrected",
        "p_value",
        "borderline",
        "events",
    ),
    findings,
    statement,
    paragraph,
    (
        noise_words.ASSUMPTION,
        "A finding says that the change happened somewhere in the interval, not all through it. "
        "Its estimate is a weighted fit to that interval, and tends to be too large because "
        "the interval was picked for it.",
    ),
    (references.MULTISCALE,),
)
