"""The trend test, in words."""

import numpy as np

from trendscope.core.types import Array
from trendscope.methods.multiscale import trend_findings
from trendscope.methods.multiscale.grid import minimal_on_grid
from trendscope.methods.multiscale.trend_test import Settings
from trendscope.methods.multiscale.variance_words import describe_estimate
from trendscope.presentation import noise_words, references
from trendscope.presentation import wording as w
from trendscope.presentation.views import SeriesView
from trendscope.presentation.wording import Row, Statement, Wording


def _direction_names(view: SeriesView[Settings]) -> dict[int, str]:
    if view.settings.derivative:
        return {1: "rise", -1: "fall"}
    return {1: "above zero", -1: "below zero"}


def grid_of(view: SeriesView) -> Array:
    return np.array([view["centre"], view["half_width"]])


def reported_intervals(view: SeriesView) -> Array:
    """Return a mask of the intervals that are reported as findings."""
    grid = grid_of(view)
    return trend_findings.is_reported(grid, view.record.span, view["direction"], view["minimal"])


def _newly_minimal(view: SeriesView, direction: Array) -> Array:
    """Return a mask of the intervals that are not significant, but minimal under `direction`."""
    minimal = minimal_on_grid(grid_of(view), len(view.axis), view.record.span, direction)
    return minimal & (view["direction"] == 0)


def findings(view: SeriesView[Settings]) -> list[Row]:
    """Return a row for each reported interval, in order of time."""
    settings = view.settings
    table = view.stored_findings() or trend_findings.tabulate(
        view.record, grid_of(view), view, settings.derivative, settings.tests_whole_record
    )
    names = _direction_names(view)
    unit = w.slope_unit(view) if settings.derivative else view.unit()
    return [
        {
            **row,
            "direction": names[row["direction"]],
            "start": view.date(row["start"]),
            "end": view.date(row["end"]),
            "unit": unit,
            "events": w.events_within(view, row["start"], row["end"]),
            "_span": (row["start"], row["end"]),
        }
        for row in w.as_rows(table)
    ]


def statement(view: SeriesView[Settings], rows: list[Row]) -> Statement:
    """Return the verdict, the size of the change and the details, as sentences."""
    tests_slope = view.settings.derivative
    verbs = {1: "rose", -1: "fell"} if tests_slope else {1: "was above zero", -1: "was below zero"}
    slope_text = w.format_slope(view) if "slope" in view else ""
    if not view["reject"]:
        sought = "rise or fall in" if tests_slope else "departure from zero of"
        change = "A steady trend of {}" if tests_slope else "A level of {}"
        unit, factor = _spoken_unit(view)
        size = w.power_sentence(factor * view.get("detectable", np.nan), change, unit)
        verdict = w.not_significant_sentence(view, f"{sought} {view.subject}")
        claims = _short_memory_claims(view, verbs)
        if tests_slope and (plain := noise_words.plain_change_verdict(view)):
            verdict, claims = plain, [*claims, noise_words.SWINGS_AS_SIGNAL]
        elif tests_slope and claims:
            seen = np.unique(view["direction_if_short_memory"])[::-1]
            moves = " and ".join(_direction_names(view)[sign] for sign in seen if sign)
            verdict = noise_words.swing_verdict(view, f"At times {view.subject} seems to {moves}")
        size = f"Its slope is {slope_text}. {size}" if slope_text else size
        return Statement(verdict, size, _near_misses(view) + claims)
    signs = [sign for sign in verbs if (view["direction"] == sign).any()]
    details = [_describe_periods(view, rows, sign, verbs[sign]) for sign in signs]
    if tests_slope:
        names = _direction_names(view)
        details += [f"No {names[sign]} is significant." for sign in verbs if sign not in signs]
    if slope_text and (overall_sign := view["direction"][-1]):
        verdict = f"Overall{w.record_period_phrase(view)}, {view.subject} {verbs[overall_sign]}"
        if -overall_sign in signs:
            verdict += f", though at some time it {verbs[-overall_sign]}"
        size = f"Its slope is {slope_text}."
    else:
        changes = ", and at another it ".join(verbs[sign] for sign in signs)
        verdict = f"At some time{w.record_period_phrase(view)}, {view.subject} {changes}"
        size = _describe_strongest(view, rows) if view.parent.has_data else ""
        if slope_text:
            details.insert(0, f"Over the whole record its slope is {slope_text}.")
    verdict += f" ({w.format_p_value(view, view['p_value'])})."
    details += _short_memory_claims(view, verbs)
    return Statement(verdict, size, details, w.simultaneity_sentence(view))


def _spoken_unit(view: SeriesView[Settings]) -> tuple[str, float]:
    return w.spoken_slope(view) if view.settings.derivative else (view.unit(), 1)


def _describe_strongest(view: SeriesView[Settings], rows: list[Row]) -> str:
    row = max(rows, key=lambda row: row["corrected"])
    quantity = "slope" if view.settings.derivative else "level"
    unit, factor = _spoken_unit(view)
    return (
        f"The clearest finding is in {w.format_period(view, *row['_span'])}, with a "
        f"{quantity} of {w.format_value(factor * row['estimate'], unit, '+')}."
    )


def _describe_periods(view: SeriesView[Settings], rows: list[Row], sign: int, verb: str) -> str:
    """Return a sentence on when the findings of one direction occurred."""
    rows = [row for row in rows if row["direction"] == _direction_names(view)[sign]]
    if view.settings.tests_whole_record and [row["_span"] for row in rows] == [view.span]:
        text = f"No shorter period is significant alone, so the test cannot say when it {verb}."
        return text + w.finding_notes(rows)
    return f"It {verb} {w.periods_phrase(view, rows)}.{w.finding_notes(rows)}"


def _short_memory_claims(view: SeriesView[Settings], verbs: dict[int, str]) -> list[str]:
    """Return a sentence on any findings that are significant only if the noise has short memory.

    Those that overlap a reported finding of the same direction add nothing, and are left out.
    """
    if "direction_if_short_memory" not in view:
        return []
    direction = view["direction_if_short_memory"]
    reported = reported_intervals(view)
    additional = _newly_minimal(view, direction)
    claims = []
    for sign, verb in verbs.items():
        reported_spans = view.interval_bounds[:, reported & (view["direction"] == sign)].T
        local_spans = [span for span in reported_spans if tuple(span) != view.span]
        rows = [
            {"_span": view.trim_to_observed(first, last)}
            for first, last in view.interval_bounds[:, additional & (direction == sign)].T
            if not any(first <= end and start <= last for start, end in local_spans)
        ]
        if rows:
            claims.append(f"it {verb} {w.periods_phrase(view, rows)}")
    if not claims and not view["reject"] and direction.any():
        claims = [f"it {verbs[direction[direction != 0][-1]]} at some time"]
    return [noise_words.if_short_memory("; ".join(claims) + ".")] if claims else []


def _near_misses(view: SeriesView[Settings]) -> list[str]:
    """Return a sentence on any intervals within Monte Carlo error of being minimal findings."""
    direction = np.sign(np.nan_to_num(view["value"])) * (view["corrected"] >= view["critical_low"])
    spans = view.interval_bounds[:, _newly_minimal(view, direction)].T
    periods = [
        w.format_period(view, *stretch[:2]) for stretch in w.merge_intervals(map(tuple, spans))
    ]
    text = f"Just short of a finding: {w.join_with_and(periods, 3)}. More draws would settle it."
    return [text] if periods else []


def paragraph(view: SeriesView[Settings]) -> str:
    """Return the paragraph for the methods section of a paper."""
    question = "rises and falls" if view.settings.derivative else "departures from zero"
    half_widths, whole_record = view["half_width"], ""
    null = "of independent normal noise"
    if view.settings.calibration == "bootstrap":
        null = "of the bias-corrected AR model, with the long-run variance estimated again in each"
    if noise_words.uses_noise_model(view):
        noise = noise_words.describe_model(view)
        null = "of such noise, each with a spectrum of its own"
        half_widths = half_widths[:-1]
        whole_record = ", and a least-squares fit to the whole record"
    elif "lrv" in view:
        noise = describe_estimate(view)
    else:
        noise = f"The long-run standard deviation was taken as {view['sigma']:.4g}."
    return (
        f"We searched for {question} with the multiscale test of Khismatullina and Vogt (2020), "
        f"using local linear Epanechnikov weights on {len(half_widths):,} intervals with "
        f"half-widths from {view.duration(half_widths.min())} to "
        f"{view.duration(half_widths.max())}{whole_record}. "
        f"{noise} {w.critical_value_clause(view)} {null}. The statistic was "
        f"{view['statistic']:.3f}. We report the minimal significant intervals; the chance that "
        "any is false is at most the level."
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
