"""The SNHT and the network homogenisation, in words."""

import numpy as np

from trendscope.kit import references
from trendscope.kit import wording as w
from trendscope.kit.views import View
from trendscope.kit.wording import Row, Wording

_COLUMNS = (
    "date",
    "earliest",
    "latest",
    "shift",
    "standard_error",
    "unit",
    "p_value",
    "borderline",
    "events",
)
_CORRECTIONS = {
    "bonferroni": "Bonferroni's correction",
    "sidak": "Šidák's correction",
    "hochberg": "Hochberg's rule",
    "fdr": "the Benjamini-Hochberg rule, which controls the false discovery rate",
}


def findings(view: View) -> list[Row]:
    rows = []
    for at in sorted(zip(*view.where("is_break"), strict=True), key=lambda at: at[::-1]):
        time, *station = at
        first, last = view.place(np.array([view["earliest"][at], view["latest"][at]]))
        rows.append(
            {
                **({"series": view.record.coords["series"][station[0]]} if station else {}),
                "date": view.axis.label(time),
                "earliest": view.axis.label(first),
                "latest": view.axis.label(last),
                "shift": view["shift"][at],
                "standard_error": view["shift_error"][at],
                "unit": view.unit(*station),
                "p_value": view["break_p_value"][at],
                "borderline": bool(view["borderline"][at]),
                "events": w.events_within(view, first, last, station or None),
            }
        )
    return rows


def _break_lines(view: View, rows: list[Row]) -> list[str]:
    largest = sorted(sorted(range(len(rows)), key=lambda k: -abs(rows[k]["shift"]))[:10])
    lines = [
        f"{row['series'] + ', ' if 'series' in row else ''}{row['date']}: "
        f"{w.amount(row['shift'], sign='+')} ± "
        f"{w.amount(float(format(row['standard_error'], '.2g')), row['unit'])} "
        f"({w.p_text(view, row['p_value'])}; {w.percent(view.settings.confidence)} interval for "
        f"the date, {row['earliest']} to {row['latest']}).{w.remarks([row])}"
        for row in (rows[k] for k in largest)
    ]
    return lines + [f"findings.csv has {len(rows) - len(lines):,} smaller breaks."] * (
        len(rows) > len(lines)
    )


def snht_sentences(view: View, rows: list[Row]) -> list[str]:
    reference, old = view.whole.data.attrs.get("reference"), view.settings.noise == "haimberger"
    tested = f"{view.variable} less {reference}" if reference else view.variable
    if not rows:
        passed = f"No score of {tested} passed the threshold."
        return [passed if old else w.nothing_found(view, f"break in {tested}")]
    sure = (
        "By Haimberger's score, which has no error rate,"
        if old
        else f"With {w.confidence(view)} confidence,"
    )
    meaning = (
        "This is a test against a reference, so a break points to an instrument or a site: this "
        "one, or the reference's."
        if reference
        else (
            "There was no reference, so a break may be weather or climate as well as the "
            "instrument."
        )
    )
    times = {1: "once", 2: "twice"}.get(len(rows), f"{len(rows)} times")
    return [f"{sure} the level of {tested} shifted {times}.", *_break_lines(view, rows), meaning]


def snht_paragraph(view: View) -> str:
    s = view.settings
    level = "Huber's location (k = 1.5)" if s.robust else "the mean"
    score = {
        "ar": "Its square was divided by its exact variance under an autoregressive model",
        "independent": "It was scaled by the windows' pooled variance, as for independent noise",
        "haimberger": "It was scaled by the windows' pooled standard deviation, as in the original",
    }[s.noise]
    if s.noise == "ar":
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
    return (
        "We searched for breaks with a moving-window standard normal homogeneity test after "
        f"Haimberger (2007). At each date we took {level} of the {view['window']:.0f} samples "
        "after it, less that of as many "
        f"before{', once a linear trend was removed' * s.remove_trend}. "
        f"{score}. {threshold}. Breaks were accepted in order of their scores, at least a window "
        f"apart, and dated by least squares, with {w.percent(s.confidence)} likelihood-ratio "
        "intervals. Sizes compare the levels on either side, over as much of the two segments as "
        "agreed with the nearest windows, and are given with one standard error."
    )


def network_sentences(view: View, rows: list[Row]) -> list[str]:
    status = view["series_status"]
    tested = np.count_nonzero(status == "ok")
    untested = [
        f"{view.member(k)} could not be tested. {status[k]}"
        for k in np.flatnonzero(status != "ok").tolist()
    ]
    verdict = (
        f"{w.counted(len(rows), 'break')} at {len({row['series'] for row in rows})} of {tested} "
        f"stations stand out against their neighbours, at {w.confidence(view)} confidence over "
        "the network. Shared weather cancels, so they point to instruments or sites."
        if rows
        else w.nothing_found(view, f"break at any of {tested} stations")
    )
    return [
        verdict,
        *_break_lines(view, rows),
        *untested[:5],
        *[f"{len(untested) - 5} more could not be tested."] * (len(untested) > 5),
    ]


def network_paragraph(view: View) -> str:
    return (
        "We compared each station with a weighted composite of up to "
        f"{view['neighbours'].max():.0f} neighbours, chosen by the correlation of their first "
        "differences. Each difference series was segmented by penalised least squares, scaled by "
        f"its long-run variance. {w.simulation(view)} of the best split over all stations; it "
        "served as the penalty, raised for the further segments searched. A break was kept only "
        "if pairwise differences confirmed it (compare Menne and Williams 2009). The search was "
        "repeated against the adjusted neighbours, whose levels were fitted jointly."
    )


SNHT = Wording(
    "Moving-window SNHT",
    _COLUMNS,
    findings,
    snht_sentences,
    snht_paragraph,
    (
        "Between breaks the level is constant and the noise stationary, with no season left in it.",
        "A break within one window of either end, or of another break, cannot be told apart.",
    ),
    (references.HAIMBERGER,),
)
NETWORK = Wording(
    "Network homogenisation",
    ("series", *_COLUMNS),
    findings,
    network_sentences,
    network_paragraph,
    (
        "Neighbours share their climate, and their breaks come at different times. A change that "
        "most stations make at once cannot be seen.",
        "The error rate is that of any break in a network without one. Small real breaks may be "
        "dated far off.",
    ),
    (references.PAIRWISE,),
)
