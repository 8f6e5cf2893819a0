"""The comparison of trends, in words."""

import numpy as np

from trendscope.core.errors import comma_list, count_noun
from trendscope.methods.multiscale.compare_trends import Settings, anomalies_of
from trendscope.presentation import noise_words, pair_words, references
from trendscope.presentation import wording as w
from trendscope.presentation.views import SeriesView
from trendscope.presentation.wording import Row, Statement, Wording


def findings(view: SeriesView[Settings]) -> list[Row]:
    """Return a row for each significant slope difference and each minimal interval, by pair."""
    anomalies = anomalies_of(view.record) if view.parent.has_data else None

    def mean_difference(i: int, j: int, interval: int) -> Row:
        if anomalies is None:
            return {"difference": np.nan}
        window = anomalies[
            view.interval_bounds[0, interval] : view.interval_bounds[1, interval] + 1
        ]
        return {"difference": np.nanmean(window[:, i] - window[:, j])}

    rows = [*_slope_findings(view), *pair_words.findings(view, mean_difference)]
    return sorted(rows, key=lambda row: row["_pair"])


def _slope_findings(view: SeriesView[Settings]) -> list[Row]:
    """Return a row for each pair whose slopes over the whole record differ significantly."""
    if "pair_slope" not in view:
        return []
    first, last = np.flatnonzero(view.record.observed)[[0, -1]]
    standard_error = (view["pair_slope_high"] - view["pair_slope"]) / view["critical_value"]
    z = np.abs(view["pair_slope"]) / standard_error
    return [
        {
            "first": view["first"][pair],
            "second": view["second"][pair],
            "direction": "first gained" if view["pair_slope"][pair] > 0 else "first lost",
            "start": view.date(first),
            "end": view.date(last),
            "difference": view["pair_slope"][pair],
            "unit": w.slope_unit(view),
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


def _short_memory_claims(view: SeriesView[Settings]) -> list[str]:
    """Return a sentence on any pairs that differ only if the noise has short memory."""
    if "pair_differs_if_short_memory" not in view:
        return []
    additional = (view["pair_differs_if_short_memory"] == 1) & (view["pair_differs"] == 0)
    names = [" and ".join(map(view.member_name, pair)) for pair in view.pairs[additional]]
    return [noise_words.if_short_memory(f"{comma_list(names, 4)} differ.")] if names else []


def statement(view: SeriesView[Settings], rows: list[Row]) -> Statement:
    verdict = pair_words.verdict(view, "trends")
    if not view["reject"]:
        between = "a typical pair" if len(view.pairs) > 1 else "them"
        unit, factor = w.spoken_slope(view)
        detectable = factor * np.median(view.get("detectable", np.nan))
        size = w.power_sentence(detectable, "A steady drift of {} between " + between, unit)
        return Statement(verdict, size, _short_memory_claims(view))
    size = ""
    details = pair_words.describe_pairs(view, rows) + _short_memory_claims(view)
    if rows and view.parent.has_data:
        row, higher, lower = pair_words.strongest_finding(view, rows)
        gap = w.format_value(abs(row["difference"]), row["unit"])
        size = (
            f"Over the whole record, {higher} gained {gap} on {lower}."
            if "_slope" in row
            else f"The clearest gap is in {w.format_period(view, *row['_span'])}, when {higher} "
            f"averaged {gap} more than {lower}, each less its mean."
        )
    if "cluster" in view and len(view.pairs) > 1:
        groups = [
            f"[{comma_list(map(view.member_name, np.flatnonzero(view['cluster'] == k)), 8)}]"
            for k in np.unique(view["cluster"])
        ]
        details.insert(0, f"The series fall into {len(groups)} clusters: {comma_list(groups, 10)}.")
    return Statement(verdict, size, details, w.simultaneity_sentence(view))


def paragraph(view: SeriesView[Settings]) -> str:
    """Return the paragraph for the methods section of a paper."""
    clustering = ""
    if "cluster" in view:
        clustering = (
            " Series were clustered by complete linkage on the pairs' statistics, cut at the "
            "critical value."
        )
    noise = (
        "Each series' long-run variance was estimated from differences, under AR errors of order "
        f"at most {view['order'].max():.0f}. {w.critical_value_clause(view)} of demeaned normal "
        "noise"
    )
    if noise_words.uses_noise_model(view):
        noise = (
            "We also compared their least-squares slopes. "
            f"{noise_words.describe_model(view, 'What each series has apart from the mean of all')}"
            f" {w.critical_value_clause(view)} of such noise, with the series' innovations "
            "resampled together"
        )
    shortest, longest = map(view.duration, (view["half_width"].min(), view["half_width"].max()))
    return (
        f"We compared the trends of {count_noun(len(view.pairs), 'pair')} of series, each less its "
        "mean, with a multiscale test after Khismatullina and Vogt (2020), using local linear "
        f"Epanechnikov weights on {len(view['centre']):,} intervals with half-widths from "
        f"{shortest} to {longest}. {noise}, and the statistic was {view['statistic']:.3f}."
    ) + clustering


WORDING = Wording(
    "Comparison of trends",
    (*pair_words.INTERVAL_COLUMNS, "difference", "unit", *pair_words.SIGNIFICANCE_COLUMNS),
    findings,
    statement,
    paragraph,
    (
        noise_words.ASSUMPTION,
        "Each series' mean is removed first, so a constant offset is no difference.",
    ),
    (references.MULTISCALE,),
    finding="difference between the trends",
)
