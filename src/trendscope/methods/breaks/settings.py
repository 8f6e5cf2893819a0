"""The settings of the moving-window SNHT."""

from dataclasses import dataclass
from typing import Literal

from trendscope.core.types import Data
from trendscope.runner.settings import AcrossSeries, Simulated


@dataclass(frozen=True, kw_only=True)
class Settings(Simulated, AcrossSeries):
    window: int | str
    noise: Literal["ar", "independent", "haimberger"]
    robust: bool
    correction: Literal["max", "bonferroni", "sidak", "hochberg", "fdr"]
    reference: Data
    remove_trend: bool
    max_order: int
    threshold: float | None
    confidence: float
