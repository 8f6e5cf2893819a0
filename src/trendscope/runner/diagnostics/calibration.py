"""A warning for data that lie where the calibration study found a test to be too liberal."""

import csv
import json
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from trendscope.runner.diagnostics.messages import Assumption, Diagnostics
from trendscope.runner.diagnostics.residual_checks import HEAVY_TAILS
from trendscope.runner.method import F, Method, Record, S

TABLE = Path(__file__).with_name("calibration.csv")
TOO_LIBERAL = 0.075  # at a level of 0.05
#: The options that make a test another test, as far as its error rate goes.
_VARIANTS = ("calibration", "noise", "robust", "dependence")
_FOUND: dict[tuple, list[dict[str, Any]]] = {}


@cache
def _cells() -> list[dict[str, Any]]:
    with TABLE.open(encoding="utf-8") as stream:
        rows = list(csv.DictReader(stream))
    plain = [
        row
        for row in rows
        if not any(float(row[k]) for k in ("shift", "season", "ma", "ar2", "memory"))
        and row["ar"] != "mixed"
        and row["replicates"] == "1"
    ]
    return [row | {k: float(row[k]) for k in ("length", "ar", "gaps", "rate")} for row in plain]


def _variant(settings: object) -> tuple[object, ...]:
    return tuple(getattr(settings, name, None) for name in _VARIANTS)


def _measured(method: Method, variant: tuple[object, ...]) -> list[dict[str, Any]]:
    if (method.name, variant) not in _FOUND:  # by name, for each block brings a copy of the method
        _FOUND[method.name, variant] = [
            cell
            for cell in _cells()
            if cell["method"] == method.name
            and _variant(method.with_defaults(json.loads(cell["options"]))) == variant
        ]
    return _FOUND[method.name, variant]


def level_warnings(
    method: Method[S, F], settings: S, record: Record, checked: Diagnostics
) -> list[str]:
    assumed, correlation = checked.assumption, checked.correlation
    if not assumed or np.isnan(correlation) or not (cells := _measured(method, _variant(settings))):
        return []
    span = assumed.span or record.observed.sum()
    length = min(
        {cell["length"] for cell in cells if cell["ar"] < 0}, key=lambda n: abs(np.log(n / span))
    )
    usual = [c for c in cells if c["length"] == length and c["tails"] == "normal" and not c["gaps"]]
    comparable, doubt, found = span < 4 * length, Assumption().remedy, []
    is_plain = abs(correlation) > 2.5 / np.sqrt(record.observed.sum())
    if (comparable or assumed.ignores_memory) and is_plain:
        rate = np.interp(correlation, *np.transpose(sorted((c["ar"], c["rate"]) for c in usual)))
        found.append((f"a lag-one correlation of {correlation:.2f}", rate, assumed.remedy))
    if comparable and checked.kurtosis > HEAVY_TAILS:
        found.append(("heavy tails", max(c["rate"] for c in cells if c["tails"] == "t3"), doubt))
    if comparable and np.mean(~record.observed[record.span]) > 0.05:
        found.append(("gaps", max(c["rate"] for c in cells if c["gaps"]), doubt))
    return [
        f"On simulated data with {condition}, as here, this test raised a false alarm in about "
        f"{rate:.0%} of runs at a level of 5%. {advice}"
        for condition, rate, advice in found
        if rate > TOO_LIBERAL
    ]
