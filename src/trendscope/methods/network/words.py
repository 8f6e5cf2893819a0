"""The homogenisation of a network, in words."""

import numpy as np

from trendscope.core.errors import count_noun
from trendscope.presentation import break_words, references
from trendscope.presentation import wording as w
from trendscope.presentation.views import SeriesView
from trendscope.presentation.wording import Row, Statement, Wording

#: For each kind of adjustment: its description, and the reason why `auto` chooses it.
_KINDS = {
    "constant": ("by a constant between breaks", "their errors showed no season"),
    "seasonal": ("by season", "the season of their differences changes"),
    "ratio": ("by a ratio", "the data are amounts that cannot be negative"),
    "quantiles": ("by quantiles", "their errors depend on the value"),
}


def statement(view: SeriesView, rows: list[Row]) -> Statement:
    """The summary of a result, given one row for each break."""
    status = view["series_status"]
    stations = count_noun(list(status).count("ok"), "station")
    untested = np.flatnonzero(status != "ok")
    details = [
        f"{view.member_name(k)} could not be tested. {status[k]}" for k in untested[:5].tolist()
    ]
    if len(untested) > 5:
        details.append(f"{count_noun(len(untested) - 5, 'more station')} could not be tested.")
    if not rows:
        size = np.median(view["detectable"][status == "ok"]) if "detectable" in view else np.nan
        return Statement(
            w.not_significant_sentence(view, f"break at any of {stations}"),
            w.power_sentence(size, "A step of {} in mid-record at a typical station", view.unit()),
            [*_adjustment_sentences(view), *details],
        )
    return Statement(
        f"Against their neighbours, {len({row['series'] for row in rows})} of {stations} had "
        f"{count_noun(len(rows), 'break')}{w.record_period_phrase(view)} "
        f"({w.format_p_value(view, view['p_value'])}).",
        break_words.describe_largest_shift(view, rows),
        [w.finding_notes(rows).strip(), *_adjustment_sentences(view), *details],
        "Shared weather cancels, so a break points to an instrument or a site.",
    )


def _adjustment_sentences(view: SeriesView) -> list[str]:
    """The sentences on how the stations were adjusted, and how their trends changed."""
    if "adjust" not in view or not np.nan_to_num(view["adjustment"]).any():
        return []
    tested = view["series_status"] == "ok"
    how, reason = _KINDS[view["adjust"]]
    if view.settings.adjust == "auto":
        how += f", because {reason}"
    before, after = (
        f"{w.format_value(slopes.min(), sign='+')} to {w.format_value(slopes.max(), sign='+')}"
        for slopes in (view["slope_before"][tested], view["slope_after"][tested])
    )
    return [
        f"The stations were adjusted {how}. Breaks too doubtful to claim count in part.",
        f"Their slopes ran from {before} {w.slope_unit(view)} as recorded, and run from {after} "
        "now.",
    ]


def trend_rows(view: SeriesView) -> list[Row]:
    """One row for each tested station, with its slope before and after adjustment."""
    if "slope_before" not in view:
        return []
    return [
        {
            "series": view.record.coords["series"][k],
            "slope_before": view["slope_before"][k],
            "slope_after": view["slope_after"][k],
            "standard_error_from_adjusting": view["slope_error"][k],
            "unit": w.slope_unit(view),
            "breaks": int(view["is_break"][:, k].sum()),
        }
        for k in np.flatnonzero(view["series_status"] == "ok")
    ]


def paragraph(view: SeriesView) -> str:
    """The description of the analysis for the methods section of a paper."""
    text = (
        "We compared each station with a weighted composite of up to "
        f"{view['neighbours'].max():.0f} neighbours, chosen by the correlation of their first "
        "differences. Each difference series was segmented by penalised least squares, scaled by "
        f"its long-run variance. {w.critical_value_clause(view)} of the best split over all "
        "stations; it served as the penalty, raised for the further segments searched. A break was "
        "kept only if pairwise differences confirmed it (compare Menne and Williams 2009). The "
        "search was repeated against the adjusted neighbours, whose levels were fitted jointly."
    )
    if "adjust" not in view:
        return text
    return text + (
        f" We adjusted {_KINDS[view['adjust']][0]}, by the posterior mean over the number, dates "
        "and sizes of all stations' breaks, allowing for slow natural differences between them."
    )


HOMOGENISE_NETWORK = Wording(
    "Network homogenisation",
    ("series", *break_words.COLUMNS),
    break_words.findings,
    statement,
    paragraph,
    (
        "Neighbours share their climate, and their breaks come at different times. A change that "
        "most stations make at once cannot be seen.",
        "The error rate is that of any break in a network without one. Small real breaks may be "
        "dated far off.",
    ),
    (references.PAIRWISE,),
    ("trends", "Each station's trend, before and after", trend_rows),
)
