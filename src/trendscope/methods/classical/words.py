"""The trend and season toolkit, in words."""

import numpy as np

from trendscope.kit import references
from trendscope.kit import wording as w
from trendscope.kit.views import View
from trendscope.kit.wording import Row, Wording
from trendscope.methods.multiscale.words import noise_text

_DESCRIPTIVE = "This is a description, not a test: it has no error rate."
_EDGES = {
    "nan": "left missing",
    "symmetric": "filled by mirroring the series",
    "repeat": "filled by repeating the end points",
}


def _whole_record(view: View, **values: object) -> list[Row]:
    """The one finding of a test that says nothing of where."""
    if not view["reject"]:
        return []
    period = {"start": view.axis.label(0), "end": view.axis.label(-1)}
    return [
        period
        | values
        | {"p_value": view["p_value"], "events": w.events_within(view, 0, len(view.axis))}
    ]


def _rank_findings(view: View) -> list[Row]:
    slopes = {name: view[name] for name in ("slope", "slope_low", "slope_high")}
    return _whole_record(
        view, direction="rise" if view["statistic"] > 0 else "fall", **slopes, unit=w.per_time(view)
    )


def _rank_sentences(view: View, rows: list[Row]) -> list[str]:
    slope = (
        f"Sen's slope is {w.amount(view['slope'], w.per_time(view), '+')}, with an interval from "
        f"{w.amount(view['slope_low'])} to {w.amount(view['slope_high'])}."
    )
    if not rows:
        return [w.nothing_found(view, f"monotone trend in {view.variable}"), slope]
    verb = "rose" if view["statistic"] > 0 else "fell"
    return [
        f"With {w.confidence(view)} confidence, {view.variable} {verb} overall from "
        f"{w.span(view)} ({w.p_text(view, view['p_value'])}).",
        slope + w.remarks(rows),
    ]


def _rank_paragraph(view: View) -> str:
    corrected = (
        f", and multiplied by {view['variance_factor']:.2f} for the autocorrelation of the "
        "detrended ranks"
    )
    return (
        "We tested for a monotone trend with the two-sided Mann-Kendall test at level "
        f"{view.settings.alpha:g} (tau = {view['tau']:.3f}, z = {view['statistic']:.2f}). The "
        f"variance was corrected for ties{corrected * (view.settings.noise == 'ar')}. The slope "
        "and its interval are those of Sen (1968)."
    )


def _turning_sentences(view: View, rows: list[Row]) -> list[str]:
    count = (
        f"It has {view['turning_points']:,.0f} peaks and troughs, where random order gives "
        f"{view['expected']:,.1f}."
    )
    if not rows:
        return [w.nothing_found(view, f"departure from random order in {view.variable}"), count]
    cause = "a trend, a cycle or persistence" if view["statistic"] < 0 else "values that alternate"
    return [
        f"With {w.confidence(view)} confidence, {view.variable} is not in random order "
        f"({w.p_text(view, view['p_value'])}).",
        f"{count} That suggests {cause}.",
    ]


def _polynomial_sentences(view: View, rows: list[Row]) -> list[str]:
    ends = np.flatnonzero(~np.isnan(view["trend"]))[[0, -1]].tolist()
    first, last = (
        f"{w.amount(view['trend'][k], view.unit())} in {view.axis.label(k)}" for k in ends
    )
    return [
        f"The trend of {view.variable} is described by a polynomial of degree "
        f"{view['degree']:.0f}, which goes from {first} to {last}."
    ]


def _polynomial_paragraph(view: View) -> str:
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


def _smooth_sentences(view: View, rows: list[Row]) -> list[str]:
    smooth = view["smooth"]
    if np.isnan(smooth).all():
        return [f"No window of {view['window']:.0f} samples has enough values. Lower `min_cover`."]
    low, high = (
        f"{w.amount(smooth[k], view.unit())} in {view.axis.label(int(k))}"
        for k in (np.nanargmin(smooth), np.nanargmax(smooth))
    )
    return [
        f"The mean of {view.variable} over {view['window']:.0f} samples is lowest at {low} and "
        f"highest at {high}."
    ]


def _no_findings(view: View) -> list[Row]:
    return []


RANK = Wording(
    "Rank test",
    ("direction", "start", "end", "slope", "slope_low", "slope_high", "unit", "p_value", "events"),
    _rank_findings,
    _rank_sentences,
    _rank_paragraph,
    (
        "There is no season, and unless `noise: ar` is set the noise is independent. Only a "
        "monotone trend can be seen.",
    ),
    (references.SEN,),
)
TURNING_POINTS = Wording(
    "Turning-point test",
    ("start", "end", "turning_points", "expected", "p_value", "events"),
    lambda view: _whole_record(
        view, turning_points=view["turning_points"], expected=view["expected"]
    ),
    _turning_sentences,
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
)
POLYNOMIAL = Wording(
    "Polynomial trend",
    ("start", "end"),
    _no_findings,
    _polynomial_sentences,
    _polynomial_paragraph,
    (_DESCRIPTIVE,),
)
MOVING_AVERAGE = Wording(
    "Moving average",
    ("start", "end"),
    _no_findings,
    _smooth_sentences,
    lambda view: (
        f"We smoothed the series with a centred moving average of {view['window']:.0f} samples, "
        f"where at least {w.percent(view.settings.min_cover)} of a window was observed. The edges "
        f"were {_EDGES[view.settings.edges]}."
    ),
    (_DESCRIPTIVE,),
)
SEASON = Wording(
    "Deseasonalising",
    ("start", "end"),
    _no_findings,
    lambda view, rows: [
        f"The season of {view.variable} spans {w.amount(np.ptp(view['season']), view.unit())} "
        "from trough to peak."
    ],
    lambda view: (
        f"We subtracted a centred moving average of {view['period']:.0f} samples, averaged what "
        "was left by phase, centred those means and subtracted them from the series, so that its "
        "trend stayed in."
    ),
    ("The season is additive, and the same in every cycle.", _DESCRIPTIVE),
)
LONG_RUN = Wording(
    "Long-run variance",
    ("start", "end"),
    _no_findings,
    lambda view, rows: [
        f"The noise of {view.variable} has a long-run variance of {view['lrv']:.7g}, from an "
        f"AR({view['order']:.0f}) model."
    ],
    lambda view: f"{noise_text(view)} The estimator is that of Khismatullina and Vogt (2020).",
    (
        "The noise is stationary and autoregressive, around a smooth trend, with no season left "
        "in it.",
    ),
    (references.MULTISCALE,),
)
