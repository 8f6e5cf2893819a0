"""What the checks of a result found, and saying it once for a whole batch."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from trendscope.core.errors import count_noun


class Assumption(NamedTuple):
    """What a test takes the noise to be, for looking up how it fared in the calibration study."""

    remedy: str = "Trust only findings with p-values well below the level."
    #: A longer record cures a poor estimate of the noise, but not a test that ignores its memory.
    ignores_memory: bool = False
    #: The length of record that the noise's memory is to be set against, if not its own.
    span: int | None = None


@dataclass
class Diagnostics:
    error_rate_warnings: list[str] = field(
        default_factory=list
    )  # reasons why the error rate does not hold
    remarks: list[str] = field(default_factory=list)  # what else a reader should know
    correlation: float = np.nan  # of the residuals, at lag one
    kurtosis: float = np.nan
    assumption: Assumption | None = None

    def as_variables(self) -> dict[str, object]:
        measured = {"noise_correlation": self.correlation, "noise_kurtosis": self.kurtosis}
        return {
            "warnings": "\n".join(self.error_rate_warnings + self.remarks),
            "error_rate_warnings": "\n".join(self.error_rate_warnings),
        } | {name: value for name, value in measured.items() if not np.isnan(value)}


def merge_similar_warnings(texts: Iterable[str]) -> list[str]:
    """Warnings that differ only in their series and figures become the first, and a count."""
    kinds: dict[str, list[str]] = {}
    for text in texts:
        own_words = re.split(r": (?=[A-Z][a-z]* )", text)[-1]
        kinds.setdefault("".join(filter(str.isalpha, own_words)), []).append(text)
    return [
        first
        + f" The like holds for {count_noun(len(rest), 'more series', 'more series')}." * bool(rest)
        for first, *rest in kinds.values()
    ]
