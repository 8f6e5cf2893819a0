"""The settings of a network's homogenisation."""

from dataclasses import dataclass
from typing import Any, Literal

from trendscope.runner.settings import WithSimulation

Adjust = Literal["auto", "constant", "seasonal", "ratio", "quantiles", "none"]


@dataclass(frozen=True, kw_only=True)
class Settings(WithSimulation):
    adjust: Adjust
    events: list[Any] | None
    neighbours: int
    shortest: int | str
    confidence: float
