"""The settings of a network's homogenisation."""

from dataclasses import dataclass
from typing import Any, Literal

from trendscope.runner.settings import Simulated

Adjust = Literal["auto", "constant", "seasonal", "ratio", "quantiles", "none"]


@dataclass(frozen=True, kw_only=True)
class Settings(Simulated):
    adjust: Adjust
    events: list[Any] | None
    neighbours: int
    shortest: int | str
    confidence: float
