"""The homogenisation of a network, in words."""

import numpy as np

from trendscope.core.errors import counted
from trendscope.kit import break_words, references
from trendscope.kit import wording as w
from trendscope.kit.views import View
from trendscope.kit.wording import Row, Statement, Wording


def statement(view: View, rows: list[Row]) -> Statement:
    status = view["series_status"]
    stations, untested = (
        counted(list(status).count("ok"), "station"),
        np.flatnonzero(status != "ok"),
    )
    details = [f"{view.member(k)} could not be tested. {status[k]}" for k in untested[:5].tolist()]
    if len(untested) > 5:
        details.append(f"{counted(len(untested) - 5, 'more station')} could not be tested.")
    if not rows:
        size = np.median(view["detectable"][status == "ok"]) if "detectable" in view else np.nan
        return Statement(
            w.nothing_found(view, f"break at any of {stations}"),
            w.would_be_found(size, "A step of {} in mid-record at a typical station", view.unit()),
            details,
        )
    return Statement(
        f"Against their neighbours, {len({row['series'] for row in rows})} of {stations} had "
        f"{counted(len(rows), 'break')}{w.during(view)} ({w.p_text(view, view['p_value'])}).",
        break_words.largest(view, rows),
        [w.remarks(rows).strip(), *details],
        "Shared weather cancels, so a break points to an instrument or a site.",
    )


def paragraph(view: View) -> str:
    return (
        "We compared each station with a weighted composite of up to "
        f"{view['neighbours'].max():.0f} neighbours, chosen by the correlation of their first "
        "differences. Each difference series was segmented by penalised least squares, scaled by "
        f"its long-run variance. {w.simulation(view)} of the best split over all stations; it "
        "served as the penalty, raised for the further segments searched. A break was kept only "
        "if pairwise differences confirmed it (compare Menne and Williams 2009). The search was "
        "repeated against the adjusted neighbours, whose levels were fitted jointly."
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
)
