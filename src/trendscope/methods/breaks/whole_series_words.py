"""The summary sentences and the methods paragraph of the whole-series homogeneity tests."""

import numpy as np

from trendscope.methods.breaks.homogeneity_test import Settings
from trendscope.presentation import break_words, noise_words, references
from trendscope.presentation import wording as w
from trendscope.presentation.views import SeriesView
from trendscope.presentation.wording import Row, Statement, Wording

_CLEAR_STEP = 3  # Standard errors. The best of all dates reaches about 2.5 by chance.
#: Each test's name, and the symbol of its statistic.
TESTS = {
    "alexandersson": ("the standard normal homogeneity test of Alexandersson (1986)", "T0"),
    "pettitt": ("the rank test of Pettitt (1979)", "K"),
    "buishand": ("the range test of Buishand (1982)", "R/√n"),
    "von_neumann": ("the ratio of von Neumann (1941)", "N"),
}


def statement(view: SeriesView[Settings], rows: list[Row]) -> Statement:
    """Return the summary of one series, whose findings are `rows`."""
    subject = break_words.tested_series_name(view)
    _, symbol = TESTS[view.settings.test]
    statistic = (
        f"{symbol} = {w.format_value(view['statistic'])}, against a critical value of "
        f"{w.format_value(view['critical_value'])}."
    )
    if not rows:
        caveat = ""
        alpha = view.get("alpha_per_series", view.settings.alpha)
        if view.get("p_value_if_short_memory", 1) <= alpha:
            (date,) = view.sample_indices(np.array([view["break_time"]]))
            caveat = noise_words.if_short_memory(f"there is a step from {view.axis.label(date)}.")
        power = w.power_sentence(view["detectable"], "A step of {} in mid-record", view.unit())
        verdict = w.not_significant_sentence(view, f"break in {subject}")
        if caveat:
            verdict = noise_words.swing_verdict(view, f"The level of {subject} seems to shift")
        return Statement(verdict, power, [statistic, caveat])
    size, trend = break_words.describe_largest_shift(view, rows), ""
    if not np.isnan(slope := view.get("trend", np.nan)):
        unit, factor = w.spoken_slope(view)
        amount = w.format_value(factor * slope, unit, "+")
        trend = f"That size allows for a steady trend of {amount}."
        if abs(rows[0]["shift"]) < _CLEAR_STEP * rows[0]["standard_error"]:
            size, trend = (
                f"A steady trend of {amount} explains that, and no step stands out beside it.",
                "",
            )
    return Statement(
        f"The level of {subject} was not constant{w.record_period_phrase(view)} "
        f"({w.format_p_value(view, view['p_value'])}).",
        size,
        [trend, statistic, w.finding_notes(rows).strip()],
        "The test responds to a trend as well as to a break, and shows several breaks as one.",
    )


def paragraph(view: SeriesView[Settings]) -> str:
    """Return the paragraph for a paper's methods section."""
    if view.settings.noise == "independent":
        noise = "The null was that of independent normal values."
    else:
        noise = noise_words.describe_model(view)
    return (
        f"We tested the whole series for one break with {TESTS[view.settings.test][0]}. {noise} "
        f"{w.critical_value_clause(view)} of the statistic. The date has a "
        f"{w.format_percent(view.settings.confidence)} likelihood-ratio interval."
    )


HOMOGENEITY_TEST = Wording(
    "Whole-series homogeneity test",
    break_words.COLUMNS,
    break_words.findings,
    statement,
    paragraph,
    ("The level is constant but for one break.", noise_words.ASSUMPTION),
    references.HOMOGENEITY,
    finding="break",
)
