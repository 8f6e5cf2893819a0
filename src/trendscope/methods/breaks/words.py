"""The moving-window SNHT, in words."""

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
    reference, old = view.whole.result.attrs.get("reference"), view.settings.noise == "haimberger"
    tested = break_words.tested(view)
    spread = view.settings.change == "spread"
    if not rows and old:
        return Statement(f"No score of {tested} passed the threshold.")
    if not rows:
        size = w.would_be_found(view.get("detectable", np.nan), "A step of {}", view.unit())
        return Statement(
            w.nothing_found(view, f"break in {'the scatter of ' * spread}{tested}"),
            size,
            _graded(view),
        )
    sure = (
        "by Haimberger's score, which has no error rate" if old else w.p_text(view, view["p_value"])
    )
    meaning = (
        "There was no reference, and one record alone cannot tell a change of instrument or site "
        "from a real step, as of climate."
    )
    if reference:
        meaning = (
            "This is a test against a reference, so a break points to an instrument or a site: "
            "this one, or the reference's."
        )
    return Statement(
        f"The {'standard deviation' if spread else 'level'} of {tested} shifted "
        f"{w.times(len(rows))}{w.during(view)} ({sure}).",
        break_words.largest(view, rows),
        [w.remarks(rows).strip(), *_graded(view)],
        meaning,
    )


def _graded(view: SeriesView[Settings]) -> list[str]:
    if not np.any(view.get("break_if_short_memory", 0)):
        return []
    (dates,) = view.where("break_if_short_memory")
    steps = [
        f"of about {w.amount(float(format(view['contrast'][at], '.2g')), view.unit(), '+')} "
        * (not np.isnan(view["contrast"][at]))
        + f"from {view.axis.label(at)}"
        for at in dates
    ]
    alone = "reference" not in view.whole.result.attrs
    return [
        noise_words.if_short_memory(f"a step {w.joined(steps)}.")
        + " One record alone cannot tell such a step from a slow swing of its own, as of climate. "
        "That takes a `reference`, or neighbours." * alone
    ]


def paragraph(view: SeriesView[Settings]) -> str:
    s = view.settings
    level = "Huber's location (k = 1.5)" if s.robust else "the mean"
    score = {
        "auto": f"Its square was divided by its expected variance. {noise_words.model_text(view)}"[
            :-1
        ],
        "ar": "Its square was divided by its exact variance under an autoregressive model",
        "independent": "It was scaled by the windows' pooled variance, as for independent noise",
        "haimberger": "It was scaled by the windows' pooled standard deviation, as in the original",
    }[s.noise or "auto"]
    if s.noise == "ar" and s.window:
        score += (
            f" of order {view['order']:.0f} (Yule-Walker, AIC, at most {s.max_order}), fitted "
            "with the steps removed"
        )
    if s.threshold:
        threshold = f"The threshold was {s.threshold:g}"
    elif s.correction == "max":
        threshold = f"{w.simulation(view)} of the largest score, with the record's own gaps"
    else:
        threshold = (
            f"The threshold at level {s.alpha:g}, {view['critical_value']:.2f}, follows "
            f"{_CORRECTIONS[s.correction]}"
        )
    if s.window is None:
        return (
            f"We searched for breaks{_IN_SCATTER * (s.change == 'spread')} with a moving-window "
            "test after Haimberger (2007), at windows from a few samples to half the record at once"
            f"{', once a linear trend was removed' * s.remove_trend}. Each contrast of the means "
            "after and before a date was divided by its deviation, and charged for the places at "
            f"which its window was tried. {noise_words.model_text(view)} {threshold}. The "
            "narrowest window that passed gave a break, dated by least squares with a "
            f"{w.percent(s.confidence)} likelihood-ratio interval, and each side was searched "
            "again."
        )
    return (
        f"We searched for breaks{_IN_SCATTER * (s.change == 'spread')} with a moving-window "
        f"standard normal homogeneity test after Haimberger (2007). At each date we took {level} "
        f"of the {view.duration(view['window'])} after it, less that of as long a time "
        f"before{', once a linear trend was removed' * s.remove_trend}. "
        f"{score}. {threshold}. Breaks were accepted in order of their scores, at least a window "
        f"apart, and dated by least squares, with {w.percent(s.confidence)} likelihood-ratio "
        "intervals. Sizes compare the levels on either side, over as much of the two segments as "
        "agreed with the nearest windows, and are given with one standard error."
    )


SNHT = Wording(
    "Moving-window SNHT",
    break_words.COLUMNS,
    break_words.findings,
    statement,
    paragraph,
    (
        "Between breaks the level is constant.",
        noise_words.ASSUMPTION,
        "With one window, a break that near to either end or to another cannot be told apart.",
    ),
    (references.HAIMBERGER,),
)
