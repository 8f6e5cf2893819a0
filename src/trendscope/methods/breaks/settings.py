"""The settings of the moving-window SNHT."""

from dataclasses import dataclass
from typing import Literal

from trendscope.core.types import Data
from trendscope.runner.settings import AcrossSeries, Controlled, Simulated


@dataclass(frozen=True, kw_only=True)
class Settings(Simulated, AcrossSeries, Controlled):
    window: int | str
    noise: Literal["auto", "ar", "independent", "haimberger"] | None
    robust: bool
    correction: Literal["max", "bonferroni", "sidak", "hochberg", "fdr"]
    reference: Data
    remove_trend: bool
    max_order: int | None
    threshold: float | None
    confidence: float
