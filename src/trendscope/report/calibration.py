"""A warning for data that lie where the calibration study found a test to be too liberal."""

import csv
import json
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from trendscope.kit.views import View
from trendscope.methods.table import method_named
from trendscope.runner.checks import HEAVY_TAILS

TABLE = Path(__file__).with_name("calibration.csv")
TOO_LIBERAL = 0.075  # at a level of 0.05
#: The options that make a test another test, as far as its error rate goes.
_VARIANTS = ("calibration", "noise", "robust", "dependence")
_DOUBT = "Trust only findings with p-values well below the level."
_REMEDIES = {
    ("calibration", "gaussian"): "Use `calibration: bootstrap`.",
    ("noise", "independent"): "Use `noise: ar`.",
    ("dependence", "none"): "Use `dependence: serial`.",
}


@cache
def _cells() -> list[dict[str, Any]]:
    with TABLE.open(encoding="utf-8") as stream:
        rows = list(csv.DictReader(stream))
    plain = [
        row
        for row in rows
        if not any(float(row[k]) for k in ("shift", "season", "ma"))
        and row["ar"] != "mixed"
        and row["replicates"] == "1"
    ]
    return [row | {k: float(row[k]) for k in ("length", "ar", "gaps", "rate")} for row in plain]


@cache
def _measured(method: str, variant: tuple[object, ...]) -> list[dict[str, Any]]:
    own = [cell for cell in _cells() if cell["method"] == method]
    return [
        cell
        for cell in own
        if _variant(method_named(method).settings(json.loads(cell["options"]))) == variant
    ]


def _variant(settings: object) -> tuple[object, ...]:
    return tuple(getattr(settings, name, None) for name in _VARIANTS)


def level_warnings(view: View) -> list[str]:
    cells = _measured(view.whole.method.name, _variant(view.settings))
    correlation = view.get("noise_correlation", np.nan)
    if not cells or np.isnan(correlation) or getattr(view.settings, "sigma", None):
        return []
    # What counts is the noise's memory against the span compared: a window, or the whole record.
    span = 10 * view["window"] if "window" in view else len(view.axis)
    length = min(
        {cell["length"] for cell in cells if cell["ar"] < 0}, key=lambda n: abs(np.log(n / span))
    )
    usual = [c for c in cells if c["length"] == length and c["tails"] == "normal" and not c["gaps"]]
    chosen = dict(zip(_VARIANTS, _variant(view.settings), strict=True))
    remedy = next(
        (text for (name, value), text in _REMEDIES.items() if chosen[name] == value), _DOUBT
    )
    if "overdispersion" in view and 0 < correlation < 1:
        # Of AR(1) noise, differences show 1 - r times the variance, and sums (1 + r) / (1 - r).
        sigma = view["overdispersion"] * np.sqrt(1 + correlation) / (1 - correlation)
        remedy = f"To allow for it, set the option `sigma: {sigma:.2g}`."
    # A longer record cures a poor estimate of the noise, but not a test that ignores its memory.
    ignores_memory = (
        "overdispersion" in view
        or chosen["noise"] == "independent"
        or chosen["dependence"] == "none"
    )
    comparable, found = span < 4 * length, []
    if (comparable or ignores_memory) and abs(correlation) > 2.5 / np.sqrt(len(view.axis)):
        rate = np.interp(correlation, *np.transpose(sorted((c["ar"], c["rate"]) for c in usual)))
        found.append((f"a lag-one correlation of {correlation:.2f}", rate, remedy))
    if comparable and view["noise_kurtosis"] > HEAVY_TAILS:
        found.append(("heavy tails", max(c["rate"] for c in cells if c["tails"] == "t3"), _DOUBT))
    if comparable and np.mean(~view.record.observed) > 0.05:
        found.append(("gaps", max(c["rate"] for c in cells if c["gaps"]), _DOUBT))
    return [
        f"On simulated data with {condition}, as here, this test raised a false alarm in about "
        f"{rate:.0%} of runs at a level of 5%. {advice}"
        for condition, rate, advice in found
        if rate > TOO_LIBERAL
    ]
