"""The summary sentences and the methods paragraph of the moving-window SNHT."""

import numpy as np

from trendscope.methods.breaks.settings import Settings
from trendscope.methods.breaks.whole_series_words import HOMOGENEITY_TEST as HOMOGENEITY_TEST
from trendscope.presentation import break_words, noise_words, references
from trendscope.presentation import wording as w
from trendscope.presentation.views import SeriesView
from trendscope.presentation.wording import Row, Statement, Wording

_IN_SCATTER = " in the squared ranks of the values' distances from their running median"
_CORRECTIONS = {
    "bonferroni": "Bonferroni's correction",
    "sidak": "Šidák's correction",
    "hochberg": "Hochberg's rule",
    "fdr": "the Benjamini-Hochberg rule, which controls the false discovery rate",
}


def statement(view: SeriesView[Settings], rows: list[Row]) -> Statement:
    """Return the summary of one series, whose findings are `rows`."""
    subject = break_words.tested_series_name(view)
    is_haimberger = view.settings.noise == "haimberger"
    is_spread = view.settings.change == "spread"
    if not rows and is_haimberger:
        return Statement(f"No score of {subject} passed the threshold.")
    if not rows:
        sought = f"break in the scatter of {subject}" if is_spread else f"break in {subject}"
        power = w.power_sentence(view.get("detectable", np.nan), "A step of {}", view.unit())
        verdict = w.not_significant_sentence(view, sought)
        if steps := _short_memory_steps(view):
            verdict = noise_words.swing_verdict(
                view, f"The {'scatter' if is_spread else 'level'} of {subject} seems to shift"
            )
        return Statement(verdict, power, [_trend_sentence(view), *steps])
    if is_haimberger:
        evidence = "by Haimberger's score, which has no error rate"
    else:
        evidence = w.format_p_value(view, view["p_value"])
    meaning = (
        "The test dates a change, and cannot tell its cause: the quantity, or how it was measured."
    )
    if view.parent.result.attrs.get("reference"):
        meaning = (
            "What the series shares with its reference cancels, so a break is in one of the two "
            "alone. The test cannot tell in which."
        )
    return Statement(
        f"The {'standard deviation' if is_spread else 'level'} of {subject} shifted "
        f"{w.format_occurrences(len(rows))}{w.record_period_phrase(view)} ({evidence}).",
        break_words.describe_largest_shift(view, rows),
        [w.finding_notes(rows).strip(), _trend_sentence(view), *_short_memory_steps(view)],
        meaning,
    )


def _trend_sentence(view: SeriesView[Settings]) -> str:
    if view.settings.remove_trend is not None or not (removed := view.get("trend_removed", 0)):
        return ""
    trend = "a trend that changes its slope once" if removed == 2 else "a steady trend"
    return f"The test allowed for {trend}, which `change_points` would describe."


def _short_memory_steps(view: SeriesView[Settings]) -> list[str]:
    """Return a remark on any steps that are significant only if the noise has short memory."""
    if not np.any(view.get("break_if_short_memory", 0)):
        return []
    steps = []
    for date in view.true_indices("break_if_short_memory")[0]:
        size = float(f"{view['contrast'][date]:.2g}")
        size_text = "" if np.isnan(size) else f"of about {w.format_value(size, view.unit(), '+')} "
        steps.append(f"{size_text}from {view.axis.label(date)}")
    remark = noise_words.if_short_memory(f"there is a step {w.join_with_and(steps)}.")
    if "reference" not in view.parent.result.attrs:
        remark += " A `reference` that shares the slow swings would settle that."
    return [remark]


def paragraph(view: SeriesView[Settings]) -> str:
    """Return the paragraph for a paper's methods section."""
    settings = view.settings
    location = "Huber's location (k = 1.5)" if settings.robust else "the mean"
    in_scatter = _IN_SCATTER if settings.change == "spread" else ""
    detrended = (
        ", once a trend was removed" if view.get("trend_removed", settings.remove_trend) else ""
    )
    confidence = w.format_percent(settings.confidence)
    noise = noise_words.describe_model(view)
    score = {
        "auto": f"Its square was divided by its expected variance. {noise}"[:-1],  # no full stop
        "ar": "Its square was divided by its exact variance under an autoregressive model",
        "independent": "It was scaled by the windows' pooled variance, as for independent noise",
        "haimberger": "It was scaled by the windows' pooled standard deviation, as in the original",
    }[settings.noise or "auto"]
    if settings.noise == "ar" and settings.window:
        score += (
            f" of order {view['order']:.0f} (Yule-Walker, AIC, at most {settings.max_order}), "
            "fitted with the steps removed"
        )
    if settings.threshold:
        threshold = f"The threshold was {settings.threshold:g}"
    elif settings.correction == "max":
        threshold = (
            f"{w.critical_value_clause(view)} of the largest score, with the record's own gaps"
        )
    else:
        threshold = (
            f"The threshold at level {settings.alpha:g}, {view['critical_value']:.2f}, follows "
            f"{_CORRECTIONS[settings.correction]}"
        )
    if settings.window is None:
        return (
            f"We searched for breaks{in_scatter} with a moving-window test after Haimberger "
            f"(2007), at windows from a few samples to half the record at once{detrended}. Each "
            "contrast of the means after and before a date was divided by its deviation, and "
            f"charged for the places at which its window was tried. {noise} {threshold}. The "
            "narrowest window that passed gave a break, dated by least squares with a "
            f"{confidence} likelihood-ratio interval, and each side was searched again."
        )
    return (
        f"We searched for breaks{in_scatter} with a moving-window standard normal homogeneity test "
        f"after Haimberger (2007). At each date we took {location} of the "
        f"{view.duration(view['window'])} after it, less that of as long a time before{detrended}. "
        f"{score}. {threshold}. Breaks were accepted in order of their scores, at least a window "
        f"apart, and dated by least squares, with {confidence} likelihood-ratio intervals. Sizes "
        "compare the levels on either side, over as much of the two segments as agreed with the "
        "nearest windows, and are given with one standard error."
    )


SNHT = Wording(
    "Moving-window SNHT",
    break_words.COLUMNS,
    break_words.findings,
    statement,
    paragraph,
    (
        "Between breaks the level is constant, apart from any trend that was removed.",
        noise_words.ASSUMPTION,
        "With one window, a break that near to either end or to another cannot be told apart.",
    ),
    (references.HAIMBERGER,),
    finding="break",
)
