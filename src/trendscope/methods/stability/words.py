"""The table of findings, summary sentences and methods paragraph of the stability test."""

import numpy as np

from trendscope.core.errors import count_noun
from trendscope.methods.stability.serial_diagnosis import RESOLUTION
from trendscope.methods.stability.stability_test import Settings, stops_early
from trendscope.presentation import references
from trendscope.presentation import wording as w
from trendscope.presentation.views import SeriesView
from trendscope.presentation.wording import Row, Statement, Wording

_LISTED = 5  # variables in one sentence


def findings(view: SeriesView[Settings]) -> list[Row]:
    """Return a row for each shift in each variable, in order of time, and then the outliers.

    `_step` is the round of the forward search in which the shift was chosen.
    """
    steps, variables = view.true_indices("shifted")
    times = view.sample_indices(view["shift_time"][steps])
    return [
        {
            "date": view.date(time),
            "kind": view["shift_kind"][step],
            "series": view.record.coords["series"][v],
            "shift": view["shift_size"][step, v],
            "unit": view.unit(v),
            "_step": step,
            "_time": time,
            "_variable": v,
            "events": w.events_within(view, time - RESOLUTION, time + RESOLUTION, [v]),
        }
        for time, step, v in sorted(zip(times, steps, variables, strict=True))
    ] + _outlier_rows(view)


def _outlier_rows(view: SeriesView[Settings]) -> list[Row]:
    times, variables = (
        view.true_indices("is_outlier") if "is_outlier" in view else np.zeros((2, 0), int)
    )
    return [
        {
            "date": view.date(time),
            "kind": "outlier",
            "series": view.record.coords["series"][v],
            "shift": view["outlier_size"][time, v],
            "unit": view.unit(v),
            "events": w.events_within(view, time, time, [v]),
        }
        for time, v in zip(times, variables, strict=True)
    ]


def _outlier_sentence(outliers: list[Row]) -> str:
    if not outliers:
        return ""
    items = [f"{_series_and_size(row)} at {row['date']}" for row in outliers]
    count = f"{len(items):,} values are outliers" if len(items) > 1 else "one value is an outlier"
    return f"Apart from the level, {count}: {w.join_with_and(items, 3)}."


def _series_and_size(row: Row) -> str:
    return f"{w.format_value(row['shift'], row['unit'], '+')} in {w.variable_name(row['series'])}"


def _significant_alone(view: SeriesView[Settings]) -> list[int]:
    """Return the variables that are significant by themselves, the most significant first."""
    if "series_p_value" not in view:
        return []
    order = np.argsort(-view["series_statistic"], kind="stable")
    return [v for v in order if view["series_p_value"][v] <= view.settings.alpha]


def _single_variables_sentence(view: SeriesView[Settings], rows: list[Row]) -> str:
    labels, alone = view.record.coords["series"], _significant_alone(view)
    rows = [row for row in rows if row["_variable"] in alone]
    if len(labels) == 1 or not rows:
        return ""
    names = w.join_with_and([w.variable_name(labels[v]) for v in alone], _LISTED)
    return (
        f"Taken singly, and allowing for the number of variables, the change is significant in "
        f"{names}. The earliest such shift is at {rows[0]['date']}."
    )


def _power_sentence(view: SeriesView[Settings]) -> str:
    if "detectable" not in view:
        return ""
    if np.isinf(view["detectable"]).any():
        return w.power_sentence(np.inf, "")
    names = dict(enumerate(map(w.variable_name, view.record.coords["series"])))
    return w.power_by_variable(view, "The test has 80% power for a step in mid-record of", names)


def statement(view: SeriesView[Settings], rows: list[Row]) -> Statement:
    """Return the summary of one group of variables, whose findings are `rows`."""
    outliers = _outlier_sentence([row for row in rows if row["kind"] == "outlier"])
    rows = [row for row in rows if row["kind"] != "outlier"]
    count = len(view.record.coords["series"])
    subject = view.member_name(0) if count == 1 else f"the {count} variables"
    caveat = ""
    if not view["guaranteed"]:
        caveat = (
            f"The decision rests on {view['draws']:,.0f} draws and is not guaranteed: more could "
            "change it."
        )
    if not view["reject"]:
        verdict = w.not_significant_sentence(view, f"shift in the level of {subject}")
        return Statement(verdict, _power_sentence(view), [outliers, caveat])
    rank = {v: position for position, v in enumerate(_significant_alone(view))}
    by_clarity = sorted(rows, key=lambda row: (rank.get(row["_variable"], count), row["_step"]))
    first = by_clarity[0]
    sizes = [_series_and_size(row) for row in by_clarity if row["_step"] == first["_step"]]
    shift_count = len({row["_step"] for row in rows})
    kind = "a step from" if first["kind"] == "step" else "an isolated shift at"
    clearest = "The change" if shift_count == 1 else f"The clearest of {shift_count} shifts"
    p_value = w.format_p_value(view, view["p_value"])
    return Statement(
        f"The level of {subject} was not stable{w.record_period_phrase(view)} ({p_value}).",
        f"{clearest} is {kind} {first['date']}: {w.join_with_and(sizes)}.",
        [_single_variables_sentence(view, rows), w.finding_notes(rows).strip(), outliers, caveat],
        "The shifts describe the change best. They have no error rate of their own.",
    )


def paragraph(view: SeriesView[Settings]) -> str:
    """Return the paragraph for a paper's methods section."""
    settings = view.settings
    _, n, p = view.values.shape
    subgroups = f" in subgroups of {n}" if n > 1 else ""
    null = "permuted all the observations"
    lags = ""
    diagnosis = f"an adaptive lasso tuned by extended BIC (gamma = {settings.gamma:g})"
    if settings.dependence != "none":
        rule = "its exact gain" if settings.selection == "gain" else "the LARS rule"
        lags = (
            f" Following Zago (2023), each variable's own lags up to {view['order']:.0f} were in "
            f"the model, and each shift was picked by {rule}."
        )
        if "series_statistic" in view:
            lags += (
                " Each variable was also searched by itself for up to three steps and for a "
                "displacement of its mean, and the statistic is the largest of all these."
            )
            diagnosis = "stepwise regression with autoregressive errors"
        null = (
            "resampled the residual vectors of autoregressive fits in blocks of mean length "
            f"{view['block_length']:.1f}"
        )
    if settings.dependence == "auto":
        null = "were drawn from each variable's posterior over spectra with short or long memory"
    rounds = np.isfinite(view["explained"]).sum()
    simulation = w.critical_value_clause(view)
    if stops_early(settings):
        simulation += ", stopping by the rule of Ding, Gandy and Hahn (2020)"
        simulation += f" with epsilon = {settings.epsilon:g}"
    return (
        f"We tested the stability of {count_noun(p, 'variable')}{subgroups} with the Phase I "
        "method of Capizzi and Masarotto (2017): a forward search for up to "
        f"{rounds} {'step and isolated' if n > 1 else 'step'} shifts in "
        f"multivariate signed ranks.{lags} The null replicates {null}. {simulation}, and the "
        f"statistic was {view['statistic']:.2f}. After an alarm, {diagnosis} names the "
        "variables, and least squares gives the sizes."
    )


STABILITY_TEST = Wording(
    "Phase I stability test",
    ("date", "kind", "series", "shift", "unit", "events"),
    findings,
    statement,
    paragraph,
    (
        "A stable process is stationary, with no season. With `dependence: none` its "
        "observations are independent too.",
        "Only the level is tested, and a gradual change is described as steps.",
    ),
    (references.PHASE_ONE, references.ZAGO, references.SEQUENTIAL),
)
