"""The choice between the noise model and the published estimator, for both multiscale tests."""

from dataclasses import dataclass, replace
from typing import Literal, TypeVar

from trendscope.core.errors import InputError, comma_list
from trendscope.methods.multiscale import long_run_variance
from trendscope.methods.multiscale.grid import GridSettings
from trendscope.noise.long_run import Criterion
from trendscope.runner.noise_model import require_auto_with_control
from trendscope.runner.settings import WithControl, WithSimulation

NoiseName = Literal["auto", "ar", "published"]
#: The options that apply only to the published rule, with their defaults.
_PUBLISHED_DEFAULTS = {
    "order": "auto",
    "q": 25,
    "r_bar": 10,
    "adapt_q": True,
    "sigma": None,
    "calibration": "gaussian",
}


@dataclass(frozen=True, kw_only=True)
class MultiscaleSettings(WithSimulation, WithControl, GridSettings):
    """The options that `trend_test` and `compare_trends` share."""

    noise: NoiseName | None
    order: int | Criterion | None
    q: int | None
    r_bar: int | None
    adapt_q: bool | None

    @property
    def tests_whole_record(self) -> bool:
        """Whether the whole record is one more contrast, as it is under the noise model."""
        return self.noise != "published"

    @property
    def estimator(self) -> long_run_variance.Settings:
        """The options of the published estimator of the long-run variance."""
        return long_run_variance.Settings(
            **{name: getattr(self, name) for name in ("order", "q", "r_bar", "adapt_q")}
        )


S = TypeVar("S", bound=MultiscaleSettings)


def resolve_noise(settings: S) -> S:
    """Return the settings with `noise` chosen, and with that choice's defaults filled in.

    Giving any option of the published rule selects that rule.
    """
    options = {name: value for name, value in vars(settings).items() if name in _PUBLISHED_DEFAULTS}
    given = [name for name, value in options.items() if value is not None]
    noise = settings.noise or ("published" if given else "auto")
    if noise != "published" and given:
        raise InputError(
            f"Only `noise: published` takes {comma_list(f'`{name}`' for name in given)}. "
            "Remove one or the other."
        )
    require_auto_with_control(noise, settings.control)
    defaults: dict = {name: _PUBLISHED_DEFAULTS[name] for name in options if name not in given}
    return replace(settings, noise=noise, **(defaults if noise == "published" else {}))
