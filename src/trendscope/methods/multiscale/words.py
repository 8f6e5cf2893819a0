"""The trend test, in words."""

import numpy as np

from trendscope.core.errors import listing
from trendscope.kit import references
from trendscope.kit import wording as w
from trendscope.kit.views import View
from trendscope.kit.wording import Row, Wording
from trendscope.methods.multiscale.grid import minimal_on_grid


def _names(view: View) -> dict[int, str]:
    return (
        {1: "rise", -1: "fall"} if view.settings.derivative else {1: "above zero", -1: "below zero"}
    )


def findings(view: View) -> list[Row]:
    (chosen,) = view.where("minimal")
    rows = []
    for k in chosen[np.lexsort(view.spans[::-1, chosen])]:
        first, last = view.spans[:, k]
        rows.append(
            {
                "direction": _names(view)[view["direction"][k]],
                "start": view.axis.label(first),
                "end": view.axis.label(last),
                "estimate": _estimate(view, k),
                "unit": w.per_time(view) if view.settings.derivative else view.unit(),
                "corrected": view["corrected"][k],
                "p_value": view["interval_p_value"][k],
                "borderline": bool(view["borderline"][k]),
                "events": w.events_within(view, first, last),
                "_span": (first, last),
            }
        )
    return rows


def _estimate(view: View, k: int) -> float:
    """The slope or level of the local line that the statistic measures, and so of the same sign."""
    (first, last), centre = view.spans[:, k], view["centre"][k] - 1
    y = view.values[first : last + 1]
    t, y = np.arange(first, last + 1)[~np.isnan(y)] - centre, y[~np.isnan(y)]
    weights = 1 - (t / view["half_width"][k]) ** 2
    mean_t, mean_y = weights @ t / weights.sum(), weights @ y / weights.sum()
    slope = (weights * (t - mean_t)) @ (y - mean_y) / (weights @ (t - mean_t) ** 2)
    return slope / view.axis.elapsed[1] if view.settings.derivative else mean_y - slope * mean_t


def overlapping(rows: list[Row]) -> list[list[Row]]:
    """Findings in order of their start, gathered into chains that overlap and share a direction."""
    chains: list[list[Row]] = []
    for row in rows:
        own = next(
            (chain for chain in reversed(chains) if chain[0]["direction"] == row["direction"]), None
        )
        if own and row["_span"][0] <= own[-1]["_span"][1] + 1:
            own.append(row)
        else:
            chains.append([row])
    return chains


def sentences(view: View, rows: list[Row]) -> list[str]:
    what = "rise or fall" if view.settings.derivative else "departure from zero"
    if not view["reject"]:
        return [w.nothing_found(view, f"{what} in {view.variable}"), *_near_misses(view)]
    found = {row["direction"] for row in rows}
    absent = [name for sign, name in _names(view).items() if not (view["direction"] == sign).any()]
    verbs = {
        "rise": "rose",
        "fall": "fell",
        "above zero": "lay above zero",
        "below zero": "lay below zero",
    }
    happened = " and ".join(verbs[name] for name in _names(view).values() if name not in absent)
    never = "".join(
        f", and was nowhere found {'to ' * view.settings.derivative}{name}" for name in absent
    )
    lines = [
        f"Between {view.axis.label(0)} and {view.axis.label(-1)}, {view.variable} "
        f"{happened}{never} ({w.p_text(view, view['p_value'])}). With {w.confidence(view)} "
        "confidence, all of the following hold at once."
    ]
    for chain in [[row] for row in rows] if len(rows) <= 6 else overlapping(rows):
        best = min(chain, key=lambda row: (row["_span"][1] - row["_span"][0], -row["corrected"]))
        size = f"{w.amount(best['estimate'], best['unit'], '+')}, {w.p_text(view, best['p_value'])}"
        start = f"It {verbs[best['direction']]}"
        if len(chain) == 1:
            lines.append(
                f"{start} at some time from {best['start']} to {best['end']} "
                f"({size}).{w.remarks(chain)}"
            )
        else:
            lines.append(
                f"{start} within each of {len(chain)} overlapping intervals from "
                f"{chain[0]['start']} to {chain[-1]['end']}. The shortest is {best['start']} to "
                f"{best['end']} ({size}).{w.remarks(chain)}"
            )
    lines = w.at_most(lines, 12, "periods")
    for sign, name in _names(view).items():
        if name not in found and (at_edge := np.flatnonzero(view["direction"] == sign)).size:
            first, last = view.spans[:, at_edge[np.ptp(view.spans[:, at_edge], axis=0).argmin()]]
            lines.append(
                f"It {verbs[name]} at some time from {view.axis.label(first)} to "
                f"{view.axis.label(last)}. Only windows that the record's edge cuts short show "
                "this, so findings.csv does not list it."
            )
    return lines + _near_misses(view)


def _near_misses(view: View) -> list[str]:
    """Intervals that would be minimal findings at the critical value's lower bound."""
    direction = np.sign(np.nan_to_num(view["value"])) * (view["corrected"] >= view["critical_low"])
    grid = np.array([view["centre"], view["half_width"]])
    missed = minimal_on_grid(grid, len(view.axis), direction) & (view["direction"] == 0)
    spans = [
        f"{view.axis.label(first)} to {view.axis.label(last)}"
        for first, last in view.spans[:, missed].T
    ]
    return (
        [
            f"Borderline, and just short of a finding: {listing(spans, 3)}. More draws would "
            "settle it."
        ]
        if spans
        else []
    )


def noise_text(view: View) -> str:
    order = view.settings.order
    chosen = (
        ""
        if isinstance(order, int)
        else f", with the order chosen by {'BIC' if order == 'auto' else order.upper()}"
    )
    return (
        f"The long-run variance, {view['lrv']:.4g}, was estimated from differences under "
        f"AR({view['order']:.0f}) errors{chosen} (q = {view['q']:.0f}, r = 1 to "
        f"{view['r_bar']:.0f})"
        f"{', after removing a cubic or a step' if view['detrended'] else ''}."
    )


def paragraph(view: View) -> str:
    question = "rises and falls" if view.settings.derivative else "departures from zero"
    noise = (
        noise_text(view)
        if "lrv" in view
        else f"The long-run standard deviation was taken as {view['sigma']:.4g}."
    )
    null = (
        "of the bias-corrected AR model, with the long-run variance estimated again in each"
        if view.settings.calibration == "bootstrap"
        else "of independent normal noise"
    )
    return (
        f"We searched for {question} with the multiscale test of Khismatullina and Vogt (2020), "
        f"using local linear Epanechnikov weights on {len(view['centre']):,} intervals with "
        f"half-widths from {view['half_width'].min()} to {view['half_width'].max()} samples. "
        f"{noise} {w.simulation(view)} {null}. The statistic was {view['statistic']:.3f}. We "
        "report the minimal significant intervals; the chance that any is false is at most the "
        "level."
    )


TREND = Wording(
    "Multiscale trend test",
    (
        "direction",
        "start",
        "end",
        "estimate",
        "unit",
        "corrected",
        "p_value",
        "borderline",
        "events",
    ),
    findings,
    sentences,
    paragraph,
    (
        "The noise is stationary and autoregressive, around a smooth trend, with no season left "
        "in it.",
        "A finding says that the change happened somewhere in the interval, not all through it. "
        "Its estimate is a weighted fit to that interval, and tends to be too large because "
        "the interval was picked for it.",
    ),
    (references.MULTISCALE,),
)
