"""The results of the classical tools, in words."""

import numpy as np

from trendscope.core.errors import count_noun
from trendscope.presentation import noise_words, references
from trendscope.presentation import wording as w
from trendscope.presentation.views import SeriesView
from trendscope.presentation.wording import Row, Statement, Wording

_PLAIN_TAU = 0.3  # With a lower Kendall's tau, a series may move a lot and have no overall trend.
_EDGES = {
    "nan": "left missing",
    "symmetric": "filled by mirroring the series",
    "repeat": "filled by repeating the end points",
}


def _whole_record_finding(view: SeriesView, **values: object) -> list[Row]:
    """Return the single finding of a significant test that applies to the whole record."""
    if not view["reject"]:
        return []
    first, last = view.span
    period = {"start": view.date(first), "end": view.date(last)} if w.has_time_axis(view) else {}
    events = w.events_within(view, first, last)
    return [period | values | {"p_value": view["p_value"], "events": events}]


def _rank_findings(view: SeriesView) -> list[Row]:
    slopes = {name: view[name] for name in ("slope", "slope_low", "slope_high")}
    direction = "rise" if view["statistic"] > 0 else "fall"
    return _whole_record_finding(view, direction=direction, **slopes, unit=w.slope_unit(view))


def _rank_statement(view: SeriesView, rows: list[Row]) -> Statement:
    slope = f"Sen's slope is {w.format_slope(view)}."
    if not rows:
        unit, factor = w.spoken_slope(view)
        size = w.power_sentence(factor * view.get("detectable", np.nan), "A trend of {}", unit)
        verdict = w.not_significant_sentence(view, f"monotone trend in {view.subject}")
        if claim := _short_memory_claim(view):
            move = "rise" if view["statistic"] > 0 else "fall"
            verdict = noise_words.swing_verdict(view, f"Overall, {view.subject} seems to {move}")
        if view.settings.noise != "independent" and abs(view["tau"]) > _PLAIN_TAU:
            verdict = noise_words.plain_change_verdict(view) or verdict
        return Statement(verdict, size, [slope, claim])
    verb = "rose" if view["statistic"] > 0 else "fell"
    p_value = w.format_p_value(view, view["p_value"])
    verdict = f"Overall{w.record_period_phrase(view)}, {view.subject} {verb} ({p_value})."
    return Statement(verdict, slope, [w.finding_notes(rows).strip()])


def _short_memory_claim(view: SeriesView) -> str:
    """Return a sentence if the trend is significant given short memory, or else an empty string."""
    p_value = view.get("p_value_if_short_memory", 1)
    if p_value <= view.get("alpha_per_series", view.settings.alpha):
        verb = "rose" if view["statistic"] > 0 else "fell"
        return noise_words.if_short_memory(
            f"it {verb} overall ({w.format_p_value(view, p_value)})."
        )
    return ""


def _rank_paragraph(view: SeriesView) -> str:
    inflation = noise_model = ""
    if view.settings.noise == "ar":
        inflation = (
            f", and multiplied by {view['variance_factor']:.2f} for the autocorrelation of the "
            "detrended ranks"
        )
    if noise_words.uses_noise_model(view):
        model = noise_words.describe_model(view, "The noise of the ranks")
        noise_model = f" {model} z is the normal value with the same p."
    test = "Mann-Kendall test"
    if (seasons := view.get("seasons", 1)) > 1:
        test = f"seasonal Kendall test of Hirsch and others (1982), in {seasons:.0f} seasons,"
    return (
        f"We tested for a monotone trend with the two-sided {test} at level "
        f"{view.settings.alpha:g} (tau = {view['tau']:.3f}, z = {view['statistic']:.2f}). The "
        f"variance was corrected for ties{inflation}. The slope and its interval are those of "
        f"Sen (1968).{noise_model}"
    )


def _turning_statement(view: SeriesView, rows: list[Row]) -> Statement:
    count = (
        f"It has {count_noun(int(view['turning_points']), 'turning point')}, where random order "
        f"gives {view['expected']:,.1f}."
    )
    if not rows:
        size = w.power_sentence(view.get("detectable", np.nan), "A lag-one correlation of {}")
        verdict = w.not_significant_sentence(view, f"departure from random order in {view.subject}")
        return Statement(verdict, size, [count])
    cause = "a trend, a cycle or persistence" if view["statistic"] < 0 else "values that alternate"
    return Statement(
        f"The values of {view.subject} are not in random order "
        f"({w.format_p_value(view, view['p_value'])}).",
        f"{count} That suggests {cause}.",
    )


def _polynomial_statement(view: SeriesView, rows: list[Row]) -> Statement:
    ends = np.flatnonzero(~np.isnan(view["trend"]))[[0, -1]].tolist()
    first, last = (
        f"{w.format_value(view['trend'][k], view.unit())} in {view.axis.label(k)}" for k in ends
    )
    return Statement(
        f"A polynomial of degree {view['degree']:.0f} describes the trend of {view.subject}.",
        f"It goes from {first} to {last}.",
    )


def _polynomial_paragraph(view: SeriesView) -> str:
    rule = {
        "auto": (
            f" The degree, at most {view.settings.max_degree}, minimised BIC with autoregressive "
            "errors."
        ),
        "rank_test": (
            " The degree was raised until the rank test found no trend in the residuals at level "
            f"{view.settings.alpha:g}."
        ),
    }.get(view.settings.degree, "")
    return (
        f"We fitted a polynomial of degree {view['degree']:.0f} by least squares, on time scaled "
        f"to run from -1 to 1.{rule}"
    )


def _smooth_statement(view: SeriesView, rows: list[Row]) -> Statement:
    smooth = view["smooth"]
    if np.isnan(smooth).all():
        return Statement(
            f"No window of {view.duration(view['window'])} has enough values. Lower `min_cover`."
        )
    low, high = (
        f"{w.format_value(smooth[k], view.unit())} in {view.axis.label(int(k))}"
        for k in (np.nanargmin(smooth), np.nanargmax(smooth))
    )
    return Statement(
        f"The mean of {view.subject} over {view.duration(view['window'])} is lowest at {low} and "
        f"highest at {high}."
    )


RANK_TEST = Wording(
    "Rank test",
    ("direction", "start", "end", "slope", "slope_low", "slope_high", "unit", "p_value", "events"),
    _rank_findings,
    _rank_statement,
    _rank_paragraph,
    (
        "Unless `season` and `noise` are set, there is no season and the noise is independent. "
        "Only a monotone trend can be seen.",
    ),
    (references.SEN, references.SEASONAL_KENDALL),
    finding="trend",
)
TURNING_POINT_TEST = Wording(
    "Turning-point test",
    ("start", "end", "turning_points", "expected", "p_value", "events"),
    lambda view: _whole_record_finding(
        view, turning_points=view["turning_points"], expected=view["expected"]
    ),
    _turning_statement,
    lambda view: (
        "We tested for random order with the two-sided turning-point test at level "
        f"{view.settings.alpha:g} (z = {view['statistic']:.2f}), after collapsing runs of equal "
        "values."
    ),
    (
        "The hypothesis is that the values are independent and alike. Autocorrelation counts "
        "against it, and slow trends hardly do.",
    ),
    (references.KENDALL,),
    finding="departure from randomness",
)
POLYNOMIAL_TREND = Wording(
    "Polynomial trend",
    ("start", "end"),
    w.no_findings,
    _polynomial_statement,
    _polynomial_paragraph,
    (w.NOT_A_TEST,),
)
MOVING_AVERAGE = Wording(
    "Moving average",
    ("start", "end"),
    w.no_findings,
    _smooth_statement,
    lambda view: (
        f"We smoothed the series with a centred moving average of {view.duration(view['window'])}, "
        f"where at least {w.format_percent(view.settings.min_cover)} of a window was observed. The "
        f"edges were {_EDGES[view.settings.edges]}."
    ),
    (w.NOT_A_TEST,),
)
DESEASONALISE = Wording(
    "Deseasonalising",
    ("start", "end"),
    w.no_findings,
    lambda view, rows: Statement(
        f"The season of {view.subject} spans "
        f"{w.format_value(np.nanmax(view['season']) - np.nanmin(view['season']), view.unit())} "
        "from trough to peak."
    ),
    lambda view: (
        f"We compared the series with its centred moving average of {view.duration(view['period'])}"
        f", averaged the {'ratios' if view.get('is_multiplicative') else 'differences'} by phase, "
        "and took that cycle out of the series, so that its trend stayed in."
    ),
    ("The season is the same in every cycle.", w.NOT_A_TEST),
)
