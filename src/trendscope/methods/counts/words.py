"""The comparison of count curves, in words."""

import numpy as np

from trendscope.core.errors import count_noun
from trendscope.methods.counts.compare_counts import Settings
from trendscope.presentation import pair_words, references
from trendscope.presentation import wording as w
from trendscope.presentation.views import SeriesView
from trendscope.presentation.wording import Row, Statement, Wording


def findings(view: SeriesView[Settings]) -> list[Row]:
    """Return a row for each minimal interval of each pair, with both series' dates and totals."""
    aligned_dates = view.record.coords.get("date")

    def dates_and_totals(i: int, j: int, interval: int) -> Row:
        first, last = pair_words.common_span(view, interval)
        row: Row = {}
        for name, series in (("first", i), ("second", j)):
            if aligned_dates is None:
                start, end = view.date(first), view.date(last)
            else:
                start, end = aligned_dates[[first, last], series]
            total = view["total"][interval, series]
            row |= {f"{name}_start": start, f"{name}_end": end, f"{name}_total": total}
            if view.settings.exposure:
                row[f"{name}_per_100000"] = total / view["exposure"][series] * 1e5
        return row

    return pair_words.findings(view, dates_and_totals)


def statement(view: SeriesView[Settings], rows: list[Row]) -> Statement:
    rates = bool(view.settings.exposure)
    verdict = pair_words.verdict(view, "rates" if rates else "counts")
    if not rows:
        gap = "A lasting gap of {}%" + (" in a typical pair" if len(view.pairs) > 1 else "")
        return Statement(verdict, w.power_sentence(100 * view.get("detectable", np.nan), gap))
    row, higher, lower = pair_words.strongest_finding(view, rows)
    column = "per_100000" if rates else "total"
    smaller, larger = sorted(row[f"{which}_{column}"] for which in ("first", "second"))
    unit = (f"{view.unit()} per 100,000" if rates else view.unit()).strip()
    size = (
        f"The clearest gap is in {w.format_period(view, *row['_span'])}, when {higher} had "
        f"{w.format_value(larger, unit)}, against {w.format_value(smaller)} for {lower}."
    )
    return Statement(
        verdict, size, pair_words.describe_pairs(view, rows), w.simultaneity_sentence(view)
    )


def paragraph(view: SeriesView[Settings]) -> str:
    """Return the paragraph for the methods section of a paper."""
    lengths = w.join_with_and([view.duration(length) for length in np.unique(view["length"])], 8)
    rates = ", as rates per unit of exposure," if view.settings.exposure else ""
    sigma = "given" if view.settings.sigma else "estimated from successive differences"
    null = "of the Gaussian statistic"
    if view.settings.dependence == "serial":
        sigma = (
            "from an autoregressive model of the series' differences, less any weekday pattern, "
            "and for the shortest intervals"
        )
        null = "of noise from that model's posterior"
    return (
        f"We compared {count_noun(len(view.pairs), 'pair')} of count series{rates} with the "
        f"multiscale test of Khismatullina and Vogt (2020), on {len(view['length'])} intervals of "
        f"{lengths}, {'with' if view.settings.scale_correction else 'without'} the "
        f"correction for scale. Negative counts ({view['negatives']:.0f}) were set to zero. The "
        f"overdispersion, {sigma}, was {view['overdispersion']:.4g}. "
        f"{w.critical_value_clause(view)} {null}, and the statistic was {view['statistic']:.3f}. "
        "The level holds over all pairs and intervals together."
    )


COMPARE_COUNTS = Wording(
    "Comparison of count curves",
    (
        *pair_words.INTERVAL_COLUMNS,
        *(
            f"{which}_{what}"
            for which in ("first", "second")
            for what in ("start", "end", "total", "per_100000")
        ),
        "unit",
        *pair_words.SIGNIFICANCE_COLUMNS,
    ),
    findings,
    statement,
    paragraph,
    (
        "Counts scatter with a variance that is one common multiple of their mean, and unless "
        "`dependence: serial` is set, independently from day to day.",
        "A difference in reported counts may come from testing and reporting as well as from the "
        "epidemic.",
    ),
    (references.EPIDEMIC,),
    finding="difference between the curves",
)
