"""The stability test, in words."""

import numpy as np

from trendscope.core.errors import count_noun
from trendscope.methods.stability.stability_test import Settings, stops_early
from trendscope.presentation import references
from trendscope.presentation import wording as w
from trendscope.presentation.views import SeriesView
from trendscope.presentation.wording import Row, Statement, Wording

_NEAR = 5  # samples: steps closer together than this cannot be told apart


def findings(view: SeriesView[Settings]) -> list[Row]:
    steps, variables = view.where("shifted")
    places = view.place(view["shift_time"][steps])
    return [
        {
            "date": view.date(at),
            "kind": view["shift_kind"][step],
            "series": view.record.coords["series"][v],
            "shift": view["shift_size"][step, v],
            "unit": view.unit(v),
            "_step": step,
            "events": w.events_within(view, at - _NEAR, at + _NEAR, [v]),
        }
        for at, step, v in sorted(zip(places, steps, variables, strict=True))
    ] + _outliers(view)


def _outliers(view: SeriesView[Settings]) -> list[Row]:
    times, variables = view.where("is_outlier") if "is_outlier" in view else np.zeros((2, 0), int)
    return [
        {
            "date": view.date(at),
            "kind": "outlier",
            "series": view.record.coords["series"][v],
            "shift": view["outlier_size"][at, v],
            "unit": view.unit(v),
            "events": w.events_within(view, at, at, [v]),
        }
        for at, v in zip(times, variables, strict=True)
    ]


def _named(outliers: list[Row]) -> str:
    named = [
        f"{row['series']} {w.amount(row['shift'], row['unit'], '+')} at {row['date']}"
        for row in outliers
    ]
    count = f"{len(named):,} values are outliers" if len(named) > 1 else "one value is an outlier"
    return f"Apart from the level, {count}: {w.joined(named, 3)}." * bool(named)


def statement(view: SeriesView[Settings], rows: list[Row]) -> Statement:
    outliers = _named([row for row in rows if row["kind"] == "outlier"])
    rows, count = (
        [row for row in rows if row["kind"] != "outlier"],
        len(view.record.coords["series"]),
    )
    which = view.member(0) if count == 1 else f"the {count} variables"
    unsure = (
        f"The decision rests on {view['draws']:,.0f} draws and is not guaranteed: more could "
        "change it."
    ) * (not view["guaranteed"])
    if not view["reject"]:
        size = ""
        if np.isinf(view.get("detectable", 0)).any():
            size = w.would_be_found(np.inf, "")
        elif "detectable" in view:
            steps = [
                f"{w.rounded(own, view.unit(v))} in {view.member(v)}"
                for v, own in enumerate(view["detectable"])
            ]
            size = (
                f"A step in mid-record of about {', or '.join(steps[:3])} would have been found "
                "four times in five."
            )
        return Statement(
            w.nothing_found(view, f"shift in the level of {which}"), size, [outliers, unsure]
        )
    first = min(rows, key=lambda row: row["_step"])
    moved = [
        f"{row['series']} {w.amount(row['shift'], row['unit'], '+')}"
        for row in rows
        if row["_step"] == first["_step"]
    ]
    shifts = len({row["_step"] for row in rows})
    kind = "a step from" if first["kind"] == "step" else "an isolated shift at"
    which_shift = "The change" if shifts == 1 else f"The clearest of {shifts} shifts"
    return Statement(
        f"The level of {which} was not stable{w.during(view)} ({w.p_text(view, view['p_value'])}).",
        f"{which_shift} is {kind} {first['date']}: {w.joined(moved)}.",
        [w.remarks(rows).strip(), outliers, unsure],
        "The shifts describe the change best. They have no error rate of their own.",
    )


def paragraph(view: SeriesView[Settings]) -> str:
    s, (_, n, p) = view.settings, view.values.shape
    null = "permuted all the observations"
    lags = ""
    if s.dependence != "none":
        rule = "its exact gain" if s.selection == "gain" else "the LARS rule"
        lags = (
            f" Following Zago (2023), each variable's own lags up to {view['order']:.0f} were in "
            f"the model, and each shift was picked by {rule}."
        )
        null = (
            "resampled the residual vectors of autoregressive fits in blocks of mean length "
            f"{view['block_length']:.1f}"
        )
    if s.dependence == "auto":
        null = "were drawn from each variable's posterior over spectra with short or long memory"
    early = stops_early(s)
    stopping = (
        f", stopping by the rule of Ding, Gandy and Hahn (2020) with epsilon = {s.epsilon:g}"
        * early
    )
    return (
        "We tested the stability of "
        f"{count_noun(p, 'variable')}{f' in subgroups of {n}' * (n > 1)} with the Phase I method "
        f"of Capizzi and Masarotto (2017): a forward search for up to {len(view['explained'])} "
        f"{'step and isolated' if n > 1 else 'step'} shifts in multivariate signed ranks.{lags} "
        f"The null replicates {null}. {w.simulation(view)}{stopping}, and the statistic was "
        f"{view['statistic']:.2f}. After an alarm, an adaptive lasso tuned by extended BIC (gamma "
        f"= {s.gamma:g}) names the variables, and least squares gives the sizes."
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
