"""The table of findings, summary sentences and methods paragraph of `monitor`."""

from collections.abc import Iterable

import numpy as np

from trendscope.core.errors import count_noun
from trendscope.methods.monitoring.monitor import Settings
from trendscope.presentation import references
from trendscope.presentation import wording as w
from trendscope.presentation.views import SeriesView
from trendscope.presentation.wording import Row, Statement, Wording


def likely_ends(view: SeriesView) -> dict[int, int]:
    """Return the last sample of the change, for each variable that has come back."""
    (ended,) = view.true_indices("came_back")
    return dict(zip(ended, view.sample_indices(view["series_end"][ended]), strict=True))


def findings(view: SeriesView[Settings]) -> list[Row]:
    """Return a row for each variable that moved, in the order of their alarms."""
    (moved,) = view.true_indices("moved")
    alarms = view.sample_indices(view["series_first_alarm"][moved])
    starts = view.sample_indices(view["series_start"][moved])
    scores = np.nan_to_num(view["series_score"][alarms, moved])
    ends = likely_ends(view)
    return [
        {
            "start": view.date(start),
            "alarm": view.date(alarm),
            "end": view.date(ends[v]) if v in ends else None,
            "series": view.record.coords["series"][v],
            "shift": view["change_size"][v],
            "unit": view.unit(v),
            "events": w.events_within(view, start, alarm, [v]),
        }
        for alarm, _, start, v in sorted(zip(alarms, -scores, starts, moved, strict=True))
    ]


def _time_of(view: SeriesView[Settings], name: str) -> str:
    return view.axis.label(view.sample_indices(np.array([view[name]]))[0])


def _progress_sentence(view: SeriesView[Settings]) -> str:
    """Say how far the watch has come, and whether the latest sample is beyond the limit."""
    baseline, horizon = int(view["baseline_samples"]), int(view["horizon_samples"])
    watched = len(view.axis) - baseline
    text = (
        f"The baseline is {w.format_period(view, 0, baseline - 1)}. Of a horizon of "
        f"{count_noun(horizon, 'sample')}, {min(watched, horizon):,} have passed."
    )
    if watched > horizon:
        text += f" The last {watched - horizon:,} lie beyond it, where the error rate is not kept."
    return text


def _latest_sentence(view: SeriesView[Settings]) -> str:
    (scored,) = np.nonzero(~np.isnan(view["score"]))
    latest, alarms = scored[-1], view.true_indices("alarm")[0]
    if alarms[-1] != latest:
        return f"The score has been within its limit again since {view.axis.label(alarms[-1] + 1)}."
    text = f"The alarm still stands at the latest sample, {view.axis.label(latest)}"
    if len(likely_ends(view)) == len(view.true_indices("moved")[0]):
        text += ", because the longer moving averages reach back to the change"
    return f"{text}."


def _names(view: SeriesView[Settings], variables: Iterable[int]) -> list[str]:
    labels = view.record.coords["series"]
    if len(labels) == 1:
        return [view.member_name(v) for v in variables]
    return [w.variable_name(labels[v]) for v in variables]


def _end_sentence(view: SeriesView[Settings]) -> str:
    ends = likely_ends(view)
    parts = [
        f"after {view.axis.label(end)} in {name}"
        for name, end in zip(_names(view, ends), ends.values(), strict=True)
    ]
    return f"The level came back to the baseline {w.join_with_and(parts)}." if ends else ""


def _relation_sentence(view: SeriesView[Settings]) -> str:
    names = _names(view, view.true_indices("in_relation")[0])
    if not names:
        return ""
    return (
        f"For {w.join_with_and(names)}, only the relation to the other variables went beyond its "
        "limit. The likeliest source is named, but it may be a closely related variable."
    )


def _no_alarm(view: SeriesView[Settings], reference: str, meaning: str) -> Statement:
    (watched,) = np.nonzero(~np.isnan(view["detectable"]))
    names, count = _names(view, watched), len(view["detectable"])
    subject = names[0] if len(names) == 1 else f"the {len(names)} variables"
    if 1 < len(names) < count:
        subject += " that can be watched"
    if np.isnan(view["score"]).all():
        verdict = f"No alarm: there are no values of {subject} after the baseline yet."
        return Statement(verdict, "", [_progress_sentence(view)], meaning)
    opening = "The charts have 80% power or more for a lasting step of"
    power = w.power_by_variable(view, opening, dict(zip(watched, names, strict=True)))
    return Statement(
        f"No alarm: up to {view.axis.label(view.span[1])}, {subject} kept to {reference}.",
        f"The highest score was {view['statistic']:.2f}, and the limit is "
        f"{view['critical_value']:.2f}.",
        [power, _progress_sentence(view)],
        meaning,
    )


def statement(view: SeriesView[Settings], rows: list[Row]) -> Statement:
    """Return the summary of one group of variables, whose findings are `rows`."""
    reference = "the baseline's trend" if view.settings.trend else "the baseline"
    meaning = (
        f"If nothing changes, the chance of any alarm within the horizon is "
        f"{w.format_percent(view.settings.alpha)} at most."
    )
    if not view["reject"]:
        return _no_alarm(view, reference, meaning)
    subject = view.member_name(0)
    sizes = [w.format_value(row["shift"], row["unit"], "+") for row in rows]
    if len(view.record.coords["series"]) > 1:
        sizes = [f"{s} in {w.variable_name(r['series'])}" for s, r in zip(sizes, rows, strict=True)]
        first = [w.variable_name(r["series"]) for r in rows if r["alarm"] == rows[0]["alarm"]]
        subject = w.join_with_and(first)
    evidence = w.format_p_value(view, view["p_value"])
    if view.true_indices("alarm")[0][0] >= view["baseline_samples"] + view["horizon_samples"]:
        evidence = "after the horizon, so the error rate does not cover it"
    details = [_end_sentence(view), _latest_sentence(view), _relation_sentence(view)]
    return Statement(
        f"Alarm at {_time_of(view, 'first_alarm')}: {subject} left {reference} ({evidence}).",
        f"The change most likely began at {_time_of(view, 'change_start')}. The mean departure "
        f"is {w.join_with_and(sizes)}.",
        [*details, _progress_sentence(view), w.finding_notes(rows).strip()],
        meaning,
    )


def paragraph(view: SeriesView[Settings]) -> str:
    """Return the paragraph for a paper's methods section."""
    terms = ["a straight line" if view.settings.trend else "the mean"]
    if view["cycles"]:
        terms.append(view["cycles"])
    relations = ""
    if view["relations"]:
        relations = (
            f" For {count_noun(int(view['relations']), 'variable')} we also watched the residual "
            "from a ridge regression on the others (Hawkins 1991)."
        )
    smallest = (
        " Only the part of a shift beyond `smallest` counted." if view.settings.smallest else ""
    )
    return (
        f"We monitored {count_noun(len(view.record.coords['series']), 'variable')} against a "
        f"baseline of {view['baseline_samples']:,.0f} samples, to which we fitted "
        f"{' and '.join(terms)}. The score was the largest standardised moving average of the "
        f"residuals, or difference of two adjacent ones, over windows of 1 to "
        f"{view['horizon_samples']:,.0f} samples.{relations}{smallest} As in Chu et al. (1996), "
        "the limit bounds the chance of any false alarm. We simulated the baseline and the horizon "
        "from the posterior over noise spectra and tails, and refitted the baseline each time. "
        f"{w.critical_value_clause(view)}."
    )


MONITOR = Wording(
    "Phase II monitoring",
    ("start", "alarm", "end", "series", "shift", "unit", "events"),
    findings,
    statement,
    paragraph,
    (
        "The baseline was stable, and without a change the noise goes on as it was there.",
        "The error rate holds only within the horizon.",
        "The start and the size are estimates after an alarm, and have no error rate of their own.",
    ),
    (references.MONITORING, references.REGRESSION_ADJUSTMENT),
)
