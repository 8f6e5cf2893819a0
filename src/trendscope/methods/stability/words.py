"""The stability test, in words."""

from itertools import groupby

from trendscope.core.errors import listing
from trendscope.kit import references
from trendscope.kit import wording as w
from trendscope.kit.views import View
from trendscope.kit.wording import Row, Wording
from trendscope.methods.stability.stability_test import stops_early

_NEAR = 5  # samples: steps closer together than this cannot be told apart


def findings(view: View) -> list[Row]:
    steps, variables = view.where("shifted")
    places = view.place(view["shift_time"][steps])
    return [
        {
            "date": view.axis.label(at),
            "kind": view["shift_kind"][step],
            "series": view.record.coords["series"][v],
            "shift": view["shift_size"][step, v],
            "unit": view.unit(v),
            "events": w.events_within(view, at - _NEAR, at + _NEAR, [v]),
        }
        for at, step, v in sorted(zip(places, steps, variables, strict=True))
    ]


def sentences(view: View, rows: list[Row]) -> list[str]:
    count = view.values.shape[2]
    which = f"the {count} variables" if count > 1 else view.member(0)
    unsure = (
        []
        if view["guaranteed"]
        else [
            f"The decision rests on {view['draws']:,.0f} draws and is not guaranteed: more could "
            "change it."
        ]
    )
    if not view["reject"]:
        return [w.nothing_found(view, f"shift in the level of {which}"), *unsure]
    lines = []
    for (date, kind), group in groupby(rows, lambda row: (row["date"], row["kind"])):
        own = list(group)
        sizes = listing(
            (f"{row['series']} {w.amount(row['shift'], row['unit'], '+')}" for row in own), 8
        )
        lines.append(
            f"{'A step from' if kind == 'step' else 'An isolated shift at'} {date}: "
            f"{sizes}.{w.remarks(own)}"
        )
    verdict = (
        f"With {w.confidence(view)} confidence, the level of {which} was not stable from "
        f"{w.span(view)} ({w.p_text(view, view['p_value'])}). These shifts describe the change "
        "best; they have no error rate of their own."
    )
    return [verdict, *w.at_most(lines, 10, "shifts"), *unsure]


def paragraph(view: View) -> str:
    s, (_, n, p) = view.settings, view.values.shape
    null = "permuted all the observations"
    lags = ""
    if s.dependence == "serial":
        rule = "its exact gain" if s.selection == "gain" else "the LARS rule"
        lags = (
            f" Following Zago (2023), each variable's own lags up to {view['order']:.0f} were in "
            f"the model, and each shift was picked by {rule}."
        )
        null = (
            "resampled the residual vectors of autoregressive fits in blocks of mean length "
            f"{view['block_length']:.1f}"
        )
    early = stops_early(s)
    stopping = (
        f", stopping by the rule of Ding, Gandy and Hahn (2020) with epsilon = {s.epsilon:g}"
        * early
    )
    return (
        "We tested the stability of "
        f"{w.counted(p, 'variable')}{f' in subgroups of {n}' * (n > 1)} with the Phase I method "
        f"of Capizzi and Masarotto (2017): a forward search for up to {len(view['explained'])} "
        f"{'step and isolated' if n > 1 else 'step'} shifts in multivariate signed ranks.{lags} "
        f"The null replicates {null}. {w.simulation(view)}{stopping}, and the statistic was "
        f"{view['statistic']:.2f}. After an alarm, an adaptive lasso tuned by extended BIC (gamma "
        f"= {s.gamma:g}) names the variables, and least squares gives the sizes."
    )


STABILITY = Wording(
    "Phase I stability test",
    ("date", "kind", "series", "shift", "unit", "events"),
    findings,
    sentences,
    paragraph,
    (
        "A stable process is stationary, with no season. With `dependence: none` its "
        "observations are independent too.",
        "Only the level is tested, and a gradual change is described as steps.",
    ),
    (references.PHASE_ONE, references.ZAGO, references.SEQUENTIAL),
)
