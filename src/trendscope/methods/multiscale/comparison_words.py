"""The comparison of trends, in words."""

import numpy as np

from trendscope.core.errors import counted, listing
from trendscope.kit import pair_words, references
from trendscope.kit import wording as w
from trendscope.kit.views import View
from trendscope.kit.wording import Row, Statement, Wording
from trendscope.methods.multiscale.compare_trends import Settings, anomalies_of


def findings(view: View[Settings]) -> list[Row]:
    anomalies = anomalies_of(view.record) if view.whole.has_data else None

    def sizes(i: int, j: int, k: int) -> Row:
        if anomalies is None:
            return {"difference": np.nan}
        within = anomalies[view.spans[0, k] : view.spans[1, k] + 1]
        return {"difference": np.nanmean(within[:, i] - within[:, j])}

    return pair_words.findings(view, sizes)


def statement(view: View[Settings], rows: list[Row]) -> Statement:
    verdict = pair_words.verdict(view, "trends")
    if not view["reject"]:
        drift = (
            f"A steady drift of {{}} between {'a typical pair' if len(view.pairs) > 1 else 'them'}"
        )
        size = np.median(view.get("detectable", np.nan))
        return Statement(verdict, w.would_be_found(size, drift, w.per_time(view)))
    size, details = "", pair_words.details(view, rows)
    if rows and view.whole.has_data:
        row, higher, lower = pair_words.clearest(view, rows)
        size = (
            f"The clearest gap is in {w.period(view, *row['_span'])}, when {higher} averaged "
            f"{w.amount(abs(row['difference']), view.unit())} more than {lower}, each less its "
            "mean."
        )
    if "cluster" in view and len(view.pairs) > 1:
        groups = [
            f"[{listing(map(view.member, np.flatnonzero(view['cluster'] == label).tolist()), 8)}]"
            for label in np.unique(view["cluster"])
        ]
        details.insert(0, f"The series fall into {len(groups)} clusters: {listing(groups, 10)}.")
    return Statement(verdict, size, details, pair_words.meaning(view))


def paragraph(view: View[Settings]) -> str:
    clusters = (
        " Series were clustered by complete linkage on the pairs' statistics, cut at the "
        "critical value."
    )
    return (
        f"We compared the trends of {counted(len(view.pairs), 'pair')} of series, each less its "
        "mean, with a multiscale test after Khismatullina and Vogt (2020), using local linear "
        f"Epanechnikov weights on {len(view['centre']):,} intervals with half-widths from "
        f"{view.duration(view['half_width'].min())} to "
        f"{view.duration(view['half_width'].max())}. Each series' long-run "
        "variance was estimated from differences, under AR errors of order at most "
        f"{view['order'].max():.0f}. {w.simulation(view)} of demeaned normal noise, and the "
        f"statistic was {view['statistic']:.3f}." + clusters * ("cluster" in view)
    )


WORDING = Wording(
    "Comparison of trends",
    (*pair_words.PERIOD, "difference", "unit", *pair_words.VERDICT),
    findings,
    statement,
    paragraph,
    (
        "Each series has its own stationary autoregressive noise, independent of the others', "
        "and no season.",
        "Each series' mean is removed first, so a constant offset is no difference.",
    ),
    (references.MULTISCALE,),
)
