"""The settings of the moving-window SNHT."""

from dataclasses import dataclass, replace
from typing import Literal

from trendscope.core.errors import InputError
from trendscope.core.types import Data
from trendscope.runner import noise_model
from trendscope.runner.settings import AcrossSeries, WithBatchOptions, WithPool, WithSimulation

_DEFAULT_MAX_ORDER = 40


@dataclass(frozen=True, kw_only=True)
class Settings(WithSimulation, AcrossSeries, WithPool, WithBatchOptions):
    window: int | str | None
    change: Literal["level", "spread"]
    noise: Literal["auto", "ar", "independent", "haimberger"] | None
    robust: bool
    correction: Literal["max", "bonferroni", "sidak", "hochberg", "fdr"]
    reference: Data
    remove_trend: bool | None
    max_order: int | None
    threshold: float | None
    confidence: float

    @property
    def has_prior(self) -> bool:
        return self.noise == "auto" or self.window is None


def resolve(settings: Settings) -> Settings:
    """Fill in the defaults that depend on each other. The data decide a `remove_trend` of None."""
    noise = settings.noise or ("auto" if settings.max_order is None else "ar")
    if settings.remove_trend is None and (noise != "auto" or settings.change == "spread"):
        settings = replace(settings, remove_trend=False)
    if noise != "auto" and settings.max_order is None:
        return replace(settings, noise=noise, max_order=_DEFAULT_MAX_ORDER)
    return replace(settings, noise=noise)


def validate(settings: Settings) -> None:
    """Raise an `InputError` if the resolved settings contradict each other."""
    needs_window = settings.noise not in ("auto", "ar") or settings.correction != "max"
    custom_order = settings.max_order not in (None, _DEFAULT_MAX_ORDER)
    if settings.window is None and (needs_window or custom_order):
        raise InputError(
            "This `noise`, `correction` or `max_order` is for one window. Give the `window`, or "
            "remove it."
        )
    if settings.change == "spread" and settings.control is not None:
        raise InputError(
            "A control gives the noise of the level, not of the spread. Remove one or the other."
        )
    if settings.noise == "auto" and settings.max_order is not None:
        raise InputError("Only `noise: ar` takes `max_order`. Remove one or the other.")
    noise_model.require_auto_with_control(settings.noise, settings.control)
    if (settings.noise == "haimberger") != bool(settings.threshold):
        raise InputError(
            "Haimberger's score has no null law, so it needs a `threshold`, and only it takes one. "
            "Give both `noise: haimberger` and `threshold`, or neither."
        )
    if settings.threshold and settings.across != "none":
        raise InputError("Haimberger's score has no p-values to adjust. Remove `across`.")
