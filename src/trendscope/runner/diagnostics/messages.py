"""The warnings from the checks of a result, and merging similar ones over a batch."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np


class Assumption(NamedTuple):
    """What a test assumes of the noise, for looking up its error rate in the calibration study."""

    remedy: str = "Trust only findings with p-values well below the level."
    #: Whether the test ignores autocorrelation. Unlike a poor estimate, no long record cures that.
    ignores_memory: bool = False
    #: The record length to look up, if that is not the number of observed values.
    span: int | None = None


@dataclass
class Diagnostics:
    #: Reasons why the stated error rate does not hold.
    error_rate_warnings: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)  # anything else that a reader should know
    correlation: float = np.nan  # the residuals' lag-one autocorrelation
    kurtosis: float = np.nan  # excess kurtosis
    is_seasonal: bool = False  # whether a seasonal cycle is left in the residuals
    assumption: Assumption | None = None
    #: If the data break an assumption, the options under which the test is made once more.
    better_options: dict[str, object] = field(default_factory=dict)

    def is_correlated(self, count: int) -> bool:
        """Whether the autocorrelation of so many residuals is 2.5 standard errors from 0."""
        return bool(abs(self.correlation) * math.sqrt(count) > 2.5)

    def as_variables(self) -> dict[str, object]:
        measured = {"noise_correlation": self.correlation, "noise_kurtosis": self.kurtosis}
        return {
            "warnings": "\n".join(self.error_rate_warnings + self.remarks),
            "error_rate_warnings": "\n".join(self.error_rate_warnings),
        } | {name: value for name, value in measured.items() if not math.isnan(value)}


def merge_similar_warnings(texts: Iterable[str]) -> list[str]:
    """Of warnings that differ only in series and numbers, keep the first and count the others."""
    groups: dict[str, list[str]] = {}
    for text in texts:
        without_names = re.split(r": (?=[A-Z][a-z]* )", text)[-1]
        groups.setdefault("".join(filter(str.isalpha, without_names)), []).append(text)
    merged = []
    for text, *similar in groups.values():
        if similar:
            text += f" The same caution applies to {len(similar):,} more series."
        merged.append(text)
    return merged
