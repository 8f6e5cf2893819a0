"""The two comparisons, in words."""

from collections.abc import Callable
from itertools import groupby

import numpy as np

from trendscope.core.errors import listing
from trendscope.kit import references
from trendscope.kit import wording as w
from trendscope.kit.views import View
from trendscope.kit.wording import Row, Wording
from trendscope.methods.multiscale.compare_trends import anomalies_of
from trendscope.methods.multiscale.words import overlapping

_VERDICT = ("corrected", "p_value", "borderline", "events")


def _findings(view: View, sizes: Callable[[int, int, int], Row]) -> list[Row]:
    pairs, intervals = view.where("minimal")
    names, rows = view.record.coords["series"], []
    for row in np.lexsort((*view.spans[::-1, intervals], pairs)):
        pair, k = pairs[row], intervals[row]
        (i, j), (first, last) = view.pairs[pair], view.spans[:, k]
        rows.append(
            {
                "first": names[i],
                "second": names[j],
                "direction": "first higher" if view["direction"][pair, k] > 0 else "first lower",
                "start": view.axis.label(first),
                "end": view.axis.label(last),
                **sizes(i, j, k),
                "unit": view.unit(),
                "corrected": view["corrected"][pair, k],
                "p_value": view["interval_p_value"][pair, k],
                "borderline": bool(view["borderline"][pair, k]),
                "events": w.events_within(view, first, last, [i, j]),
                "_span": (first, last),
                "_pair": pair,
            }
        )
    return rows


def count_findings(view: View) -> list[Row]:
    dates = view.record.coords.get("date")

    def sizes(i: int, j: int, k: int) -> Row:
        row: Row = {}
        for name, series in (("first", i), ("second", j)):
            first, last = view.spans[:, k]
            own = (
                (view.axis.label(first), view.axis.label(last))
                if dates is None
                else dates[[first, last], series]
            )
            row |= {
                f"{name}_start": own[0],
                f"{name}_end": own[1],
                f"{name}_total": view["total"][k, series],
            }
            if view.settings.exposure:
                row[f"{name}_per_100000"] = (
                    view["total"][k, series] / view["exposure"][series] * 1e5
                )
        return row

    return _findings(view, sizes)


def trend_findings(view: View) -> list[Row]:
    anomalies = anomalies_of(view.record)

    def sizes(i: int, j: int, k: int) -> Row:
        within = anomalies[view.spans[0, k] : view.spans[1, k] + 1]
        return {"difference": np.nanmean(within[:, i] - within[:, j])}

    return _findings(view, sizes)


def sentences(view: View, rows: list[Row]) -> list[str]:
    counts, total = "total" in view, len(view.pairs)
    what = ("rates" if view.settings.exposure else "counts") if counts else "trends"
    if not view["reject"]:
        return [
            w.nothing_found(
                view, f"difference between the {what} of {w.counted(total, 'pair')} of series"
            )
        ]
    (differing,) = view.where("pair_differs")
    share = (
        "the pair"
        if total == 1
        else f"all {total} pairs"
        if len(differing) == total
        else f"{len(differing):,} of {total:,} pairs"
    )
    verdict = (
        f"The {what} of {share} differ ({w.p_text(view, view['p_value'])}). With "
        f"{w.confidence(view)} confidence, every period below holds such a difference at some "
        "time." + " Dates are those of the series named first." * ("date" in view.record.coords)
    )
    by_pair = {pair: list(own) for pair, own in groupby(rows, lambda row: row["_pair"])}
    strongest = differing[np.argsort(-view["pair_statistic"][differing], kind="stable")]
    lines = w.at_most(
        [_pair_sentence(view, pair, by_pair.get(pair, [])) for pair in strongest], 10, "pairs"
    )
    if "cluster" in view:
        groups = [
            listing(map(view.member, np.flatnonzero(view["cluster"] == label).tolist()), 8)
            for label in np.unique(view["cluster"])
        ]
        lines.insert(
            0,
            f"The series fall into {len(groups)} clusters: "
            f"{listing((f'[{group}]' for group in groups), 10)}.",
        )
    return [verdict, *lines]


def _pair_sentence(view: View, pair: int, rows: list[Row]) -> str:
    first, second = map(view.member, view.pairs[pair])
    if not rows:
        return (
            f"{first} and {second} differ, but only in windows that the record's edge cuts short."
        )
    parts: list[str] = []
    for direction, word in (("first higher", "above"), ("first lower", "below")):
        periods = []
        for chain in overlapping([row for row in rows if row["direction"] == direction]):
            period = f"{chain[0]['start']} to {chain[-1]['end']}"
            if "date" in view.record.coords and "first_start" in chain[0]:
                period = f"days {period} ({chain[0]['first_start']} to {chain[-1]['first_end']})"
            periods.append(period)
        if periods:
            parts.append(f"{word} {'it' if parts else second} in {listing(periods, 3)}")
    return f"{first} lay {', and '.join(parts)}.{w.remarks(rows)}"


def count_paragraph(view: View) -> str:
    lengths = listing(np.unique(view["length"]))
    rates = ", as rates per unit of exposure," if view.settings.exposure else ""
    sigma = "given" if view.settings.sigma else "estimated from successive differences"
    return (
        f"We compared {w.counted(len(view.pairs), 'pair')} of count series{rates} with the "
        f"multiscale test of Khismatullina and Vogt (2020), on {len(view['length'])} intervals of "
        f"{lengths} samples, {'with' if view.settings.scale_correction else 'without'} the "
        f"correction for scale. Negative counts ({view['negatives']:.0f}) were set to zero. The "
        f"overdispersion, {sigma}, was {view['overdispersion']:.4g}. {w.simulation(view)} of the "
        f"Gaussian statistic, and the statistic was {view['statistic']:.3f}. The level holds over "
        "all pairs and intervals together."
    )


def trend_paragraph(view: View) -> str:
    clusters = (
        " Series were clustered by complete linkage on the pairs' statistics, cut at the "
        "critical value."
    )
    return (
        f"We compared the trends of {w.counted(len(view.pairs), 'pair')} of series, each less its "
        "mean, with a multiscale test after Khismatullina and Vogt (2020), using local linear "
        f"Epanechnikov weights on {len(view['centre']):,} intervals with half-widths from "
        f"{view['half_width'].min()} to {view['half_width'].max()} samples. Each series' long-run "
        "variance was estimated from differences, under AR errors of order at most "
        f"{view['order'].max():.0f}. {w.simulation(view)} of demeaned normal noise, and the "
        f"statistic was {view['statistic']:.3f}." + clusters * ("cluster" in view)
    )


_PERIOD = ("first", "second", "direction", "start", "end")
COUNTS = Wording(
    "Comparison of count curves",
    (
        *_PERIOD,
        *(
            f"{which}_{what}"
            for which in ("first", "second")
            for what in ("start", "end", "total", "per_100000")
        ),
        "unit",
        *_VERDICT,
    ),
    count_findings,
    sentences,
    count_paragraph,
    (
        "Counts scatter independently from day to day and between series, with a variance that "
        "is one common multiple of their mean.",
        "A difference in reported counts may come from testing and reporting as well as from the "
        "epidemic.",
    ),
    (references.EPIDEMIC,),
)
TRENDS = Wording(
    "Comparison of trends",
    (*_PERIOD, "difference", "unit", *_VERDICT),
    trend_findings,
    sentences,
    trend_paragraph,
    (
        "Each series has its own stationary autoregressive noise, independent of the others', "
        "and no season.",
        "Each series' mean is removed first, so a constant offset is no difference.",
    ),
    (references.MULTISCALE,),
)
