"""Warnings for data like those on which the calibration study found a test too liberal."""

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
TOO_LIBERAL = 0.075  # a false-alarm rate, at a nominal level of 0.05
#: The options that change a test's error rate, so that each combination is looked up separately.
_VARIANT_OPTIONS = ("calibration", "noise", "robust", "dependence")
#: One cell of the study: the simulated conditions, and the rejection `rate` under them.
Cell = dict[str, Any]
_cells_by_variant: dict[tuple, list[Cell]] = {}


@cache
def _null_cells() -> list[Cell]:
    """Return the study's cells that have no change and no season, and white or AR(1) noise."""
    with TABLE.open(encoding="utf-8") as stream:
        return [
            row | {key: float(row[key]) for key in ("length", "ar", "gaps", "rate")}
            for row in csv.DictReader(stream)
            if not any(float(row[key]) for key in ("shift", "season", "ma", "ar2", "memory"))
            and row["ar"] != "mixed"
            and row["replicates"] == "1"
        ]


def _variant(settings: object) -> tuple[object, ...]:
    return tuple(getattr(settings, name, None) for name in _VARIANT_OPTIONS)


def _cells_for(method: Method, variant: tuple[object, ...]) -> list[Cell]:
    key = (method.name, variant)  # The name is used, because each block has a copy of the method.
    if key not in _cells_by_variant:
        _cells_by_variant[key] = [
            cell
            for cell in _null_cells()
            if cell["method"] == method.name
            and _variant(method.with_defaults(json.loads(cell["options"]))) == variant
        ]
    return _cells_by_variant[key]


def level_warnings(
    method: Method[S, F], settings: S, record: Record, diagnostics: Diagnostics
) -> list[str]:
    """Return a warning for each feature of the data that inflated the simulated false-alarm rate.

    The features are autocorrelation, heavy tails and gaps. The rate for the residuals' lag-one
    correlation is interpolated between the cells whose length is nearest to the record's.
    """
    assumption, correlation = diagnostics.assumption, diagnostics.correlation
    if not assumption or np.isnan(correlation) or not (assumption.span or record.observed.any()):
        return []
    if not (cells := _cells_for(method, _variant(settings))):
        return []
    length = assumption.span or record.observed.sum()
    studied_lengths = {cell["length"] for cell in cells if cell["ar"] < 0}
    nearest = min(studied_lengths, key=lambda n: abs(np.log(n / length)))
    is_comparable = length < 4 * nearest
    is_correlated = diagnostics.is_correlated(record.observed.sum())
    risks = []
    if is_correlated and (is_comparable or assumption.ignores_memory):
        gaussian = [cell for cell in cells if cell["tails"] == "normal" and not cell["gaps"]]
        curve = sorted((cell["ar"], cell["rate"]) for cell in gaussian if cell["length"] == nearest)
        rate = np.interp(correlation, *np.transpose(curve))
        risks.append((f"a lag-one correlation of {correlation:.2f}", rate, assumption.remedy))
    if is_comparable and diagnostics.kurtosis > HEAVY_TAILS:
        rate = max(cell["rate"] for cell in cells if cell["tails"] == "t3")
        risks.append(("heavy tails", rate, Assumption().remedy))
    if is_comparable and np.mean(~record.observed[record.span]) > 0.05:
        rate = max(cell["rate"] for cell in cells if cell["gaps"])
        risks.append(("gaps", rate, Assumption().remedy))
    return [
        f"On simulated data with {condition}, as here, this test raised a false alarm in about "
        f"{rate:.0%} of runs at a level of 5%. {advice}"
        for condition, rate, advice in risks
        if rate > TOO_LIBERAL
    ]
