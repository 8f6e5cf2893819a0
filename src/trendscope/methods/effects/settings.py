"""The options that `fit_trend` and `change_points` share."""

from dataclasses import dataclass, replace
from typing import Annotated, Literal, TypeVar

from pydantic import Field

from trendscope.core.errors import InputError
from trendscope.core.options import Length, NonNegativeInt
from trendscope.core.types import Data
from trendscope.regression.spectra import Family
from trendscope.runner.settings import AcrossSeries, WithPool, WithScale

Lags = NonNegativeInt | dict[str, NonNegativeInt] | Literal["auto"]
Season = bool | Length | Annotated[float, Field(ge=2)]


@dataclass(frozen=True, kw_only=True)
class RegressionSettings(AcrossSeries, WithPool, WithScale):
    exposure: Data
    errors: Data
    covariates: Data
    lags: int | dict[str, int] | str
    log_covariates: bool | list[str]
    season: bool | int | float | str | None
    harmonics: int | None
    noise: Family | None

    @property
    def has_prior(self) -> bool:
        return self.noise != "independent"

    @property
    def family(self) -> Family:
        assert self.noise
        return self.noise


Settings = TypeVar("Settings", bound=RegressionSettings)


def resolve(settings: Settings) -> Settings:
    """Counts and standard errors say that the noise is that of measurement, and so is bounded."""
    is_measured = settings.scale == "counts" or settings.errors is not None
    season = True if settings.harmonics and settings.season is None else settings.season
    noise = settings.noise or ("bounded" if is_measured and settings.control is None else "auto")
    return replace(settings, noise=noise, season=season)


def validate(settings: RegressionSettings) -> None:
    if settings.control is not None and (settings.scale == "counts" or settings.noise != "auto"):
        option = "`scale: counts`" if settings.scale == "counts" else f"`noise: {settings.noise}`"
        raise InputError(
            f"A `control` is a long unforced record that gives the noise, and does not go with "
            f"{option}. To compare with another series over the same period, as in a controlled "
            "interrupted time series, give that series as `covariates`."
        )
    if settings.exposure is not None and settings.scale == "linear":
        raise InputError(
            "An `exposure` turns counts into rates. Add `scale: counts`, or `scale: log`."
        )
    if settings.errors is not None and settings.scale == "counts":
        raise InputError(
            "On the counts scale the counts give their own variance. Remove `errors`, or use "
            "`scale: log`."
        )
    if settings.covariates is None and (settings.lags or settings.log_covariates):
        raise InputError("`lags` and `log_covariates` apply to `covariates`, and there are none.")
    if settings.harmonics and settings.season is False:
        raise InputError("`harmonics` describe the season. Remove them, or `season: false`.")
