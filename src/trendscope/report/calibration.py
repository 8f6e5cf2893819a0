"""A warning for data that lie where the calibration study found a test to be too liberal."""

import csv
import json
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from trendscope.methods.checks import HEAVY_TAILS
from trendscope.methods.method import Settings
from trendscope.methods.table import method_named
from trendscope.methods.views import View

TABLE = Path(__file__).with_name("calibration.csv")
TOO_LIBERAL = 0.075  # at a level of 0.05
#: The options that make a test another test, as far as its error rate goes.
_VARIANTS = ("calibration", "noise", "robust", "dependence")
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


def _variant(settings: Settings) -> tuple[object, ...]:
    return tuple(getattr(settings, name, None) for name in _VARIANTS)


def level_warnings(view: View) -> list[str]:
    cells = _measured(view.whole.method.name, _variant(view.settings))
    if (
        not cells
        or "noise_correlation" not in view
        or np.isnan(view["noise_correlation"])
        or getattr(view.settings, "sigma", None)
    ):
        return []
    usual = [cell for cell in cells if cell["tails"] == "normal" and not cell["gaps"]]
    # What counts is the noise's memory against the span compared: a window, or the whole record.
    span = 10 * view["window"] if "window" in view else len(view.axis)
    lengths = {
        cell["length"]
        for cell in usual
        if sum(other["length"] == cell["length"] for other in usual) > 2
    }
    length = min(lengths, key=lambda length: abs(np.log(length / span)))
    correlation = view["noise_correlation"]
    remedy = next(
        (
            text
            for (name, value), text in _REMEDIES.items()
            if getattr(view.settings, name, None) == value
        ),
        None,
    )
    found = {}
    ignores_correlation = (
        remedy and not hasattr(view.settings, "calibration") or "overdispersion" in view
    )
    if span < 4 * length or ignores_correlation:
        points = sorted((cell["ar"], cell["rate"]) for cell in usual if cell["length"] == length)
        if abs(correlation) > 2.5 / np.sqrt(len(view.axis)):
            found[f"a lag-one correlation of {correlation:.2f}"] = np.interp(
                correlation, *np.transpose(points)
            )
    if view["noise_kurtosis"] > HEAVY_TAILS and span < 4 * length:
        found["heavy tails"] = max(
            (cell["rate"] for cell in cells if cell["tails"] == "t3"), default=0
        )
    if np.mean(~view.record.observed) > 0.05:
        found["gaps"] = max((cell["rate"] for cell in cells if cell["gaps"]), default=0)
    return [
        f"On simulated data with {condition}, as here, this test raised a false alarm in about {rate:.0%} of runs "
        f"at a level of 5%. {(remedy if 'correlation' in condition else None) or 'Trust only findings with p-values well below the level.'}"
        for condition, rate in found.items()
        if rate > TOO_LIBERAL
    ]
