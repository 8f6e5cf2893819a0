"""The comparison of count curves, in words."""

import numpy as np

from trendscope.core.errors import count_noun
from trendscope.methods.counts.compare_counts import Settings
from trendscope.presentation import pair_words, references
from trendscope.presentation import wording as w
from trendscope.presentation.views import SeriesView
from trendscope.presentation.wording import Row, Statement, Wording


def findings(view: SeriesView[Settings]) -> list[Row]:
    dates = view.record.coords.get("date")

    def sizes(i: int, j: int, k: int) -> Row:
        row: Row = {}
        for name, series in (("first", i), ("second", j)):
            first, last = pair_words.common_span(view, k)
            own = (
                (view.date(first), view.date(last))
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

    return pair_words.findings(view, sizes)


def statement(view: SeriesView[Settings], rows: list[Row]) -> Statement:
    rates = bool(view.settings.exposure)
    verdict = pair_words.verdict(view, "rates" if rates else "counts")
    if not rows:
        gap = f"A lasting gap of {{}}%{' in a typical pair' * (len(view.pairs) > 1)}"
        return Statement(verdict, w.would_be_found(100 * view.get("detectable", np.nan), gap))
    row, higher, lower = pair_words.clearest(view, rows)
    column = "per_100000" if rates else "total"
    less, more = sorted(row[f"{which}_{column}"] for which in ("first", "second"))
    unit = f"{view.unit()}{' per 100,000' * rates}".strip()
    size = (
        f"The clearest gap is in {w.period(view, *row['_span'])}, when {higher} had "
        f"{w.amount(more, unit)}, against {w.amount(less)} for {lower}."
    )
    return Statement(verdict, size, pair_words.details(view, rows), w.all_at_once(view))


def paragraph(view: SeriesView[Settings]) -> str:
    lengths = w.joined([view.duration(length) for length in np.unique(view["length"])], 8)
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
        f"overdispersion, {sigma}, was {view['overdispersion']:.4g}. {w.simulation(view)} "
        f"{null}, and the statistic was {view['statistic']:.3f}. The level holds over "
        "all pairs and intervals together."
    )


COMPARE_COUNTS = Wording(
    "Comparison of count curves",
    (
        *pair_words.PERIOD,
        *(
            f"{which}_{what}"
            for which in ("first", "second")
            for what in ("start", "end", "total", "per_100000")
        ),
        "unit",
        *pair_words.VERDICT,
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
)
