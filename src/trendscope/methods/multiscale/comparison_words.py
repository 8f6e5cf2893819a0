"""The comparison of trends, in words."""

import numpy as np

from trendscope.core.errors import comma_list, count_noun
from trendscope.methods.multiscale.compare_trends import Settings, anomalies_of
from trendscope.presentation import noise_words, pair_words, references
from trendscope.presentation import wording as w
from trendscope.presentation.views import SeriesView
from trendscope.presentation.wording import Row, Statement, Wording


def findings(view: SeriesView[Settings]) -> list[Row]:
    anomalies = anomalies_of(view.record) if view.whole.has_data else None

    def sizes(i: int, j: int, k: int) -> Row:
        if anomalies is None:
            return {"difference": np.nan}
        within = anomalies[view.spans[0, k] : view.spans[1, k] + 1]
        return {"difference": np.nanmean(within[:, i] - within[:, j])}

    return sorted([*_slopes(view), *pair_words.findings(view, sizes)], key=lambda row: row["_pair"])


def _slopes(view: SeriesView[Settings]) -> list[Row]:
    """The pairs whose slopes over the whole record differ."""
    if "pair_slope" not in view:
        return []
    first, last = np.flatnonzero(view.record.observed)[[0, -1]]
    error = (view["pair_slope_high"] - view["pair_slope"]) / view["critical_value"]
    z = np.abs(view["pair_slope"]) / error
    return [
        {
            "first": view["first"][pair],
            "second": view["second"][pair],
            "direction": "first gained" if view["pair_slope"][pair] > 0 else "first lost",
            "start": view.date(first),
            "end": view.date(last),
            "difference": view["pair_slope"][pair],
            "unit": w.per_time(view),
            "corrected": z[pair],
            "p_value": view["pair_slope_p_value"][pair],
            "borderline": bool(z[pair] <= view["critical_high"]),
            "events": "",
            "_span": (first, last),
            "_pair": pair,
            "_slope": True,
        }
        for pair in np.flatnonzero(z > view["critical_value"])
    ]


def _graded(view: SeriesView[Settings]) -> list[str]:
    if "pair_differs_if_short_memory" not in view:
        return []
    further = (view["pair_differs_if_short_memory"] == 1) & (view["pair_differs"] == 0)
    names = [" and ".join(map(view.member, pair)) for pair in view.pairs[further]]
    return [noise_words.if_short_memory(f"{comma_list(names, 4)} differ.")] if names else []


def statement(view: SeriesView[Settings], rows: list[Row]) -> Statement:
    verdict = pair_words.verdict(view, "trends")
    if not view["reject"]:
        drift = (
            f"A steady drift of {{}} between {'a typical pair' if len(view.pairs) > 1 else 'them'}"
        )
        size = w.would_be_found(np.median(view.get("detectable", np.nan)), drift, w.per_time(view))
        return Statement(verdict, size, _graded(view))
    size, details = "", pair_words.details(view, rows) + _graded(view)
    if rows and view.whole.has_data:
        row, higher, lower = pair_words.clearest(view, rows)
        gap = w.amount(abs(row["difference"]), row["unit"])
        size = (
            f"Over the whole record, {higher} gained {gap} on {lower}."
            if "_slope" in row
            else f"The clearest gap is in {w.period(view, *row['_span'])}, when {higher} averaged "
            f"{gap} more than {lower}, each less its mean."
        )
    if "cluster" in view and len(view.pairs) > 1:
        groups = [
            f"[{comma_list(map(view.member, np.flatnonzero(view['cluster'] == k).tolist()), 8)}]"
            for k in np.unique(view["cluster"])
        ]
        details.insert(0, f"The series fall into {len(groups)} clusters: {comma_list(groups, 10)}.")
    return Statement(verdict, size, details, w.all_at_once(view))


def paragraph(view: SeriesView[Settings]) -> str:
    clusters = (
        " Series were clustered by complete linkage on the pairs' statistics, cut at the "
        "critical value."
    )
    noise = (
        "Each series' long-run variance was estimated from differences, under AR errors of order "
        f"at most {view['order'].max():.0f}. {w.simulation(view)} of demeaned normal noise"
    )
    if noise_words.is_modelled(view):
        noise = (
            "We also compared their least-squares slopes. "
            f"{noise_words.model_text(view, 'What each series has apart from the mean of all')} "
            f"{w.simulation(view)} of such noise, with the series' innovations resampled together"
        )
    shortest, longest = (view.duration(own(view["half_width"])) for own in (np.min, np.max))
    return (
        f"We compared the trends of {count_noun(len(view.pairs), 'pair')} of series, each less its "
        "mean, with a multiscale test after Khismatullina and Vogt (2020), using local linear "
        f"Epanechnikov weights on {len(view['centre']):,} intervals with half-widths from "
        f"{shortest} to {longest}. {noise}, and the statistic was {view['statistic']:.3f}."
    ) + clusters * ("cluster" in view)


WORDING = Wording(
    "Comparison of trends",
    (*pair_words.PERIOD, "difference", "unit", *pair_words.VERDICT),
    findings,
    statement,
    paragraph,
    (
        noise_words.ASSUMPTION,
        "Each series' mean is removed first, so a constant offset is no difference.",
    ),
    (references.MULTISCALE,),
)
