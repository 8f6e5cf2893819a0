"""The choice between the noise model and the published estimator, for both multiscale tests."""

from dataclasses import dataclass, replace
from typing import Literal, TypeVar

from trendscope.core.errors import InputError, comma_list
from trendscope.methods.multiscale import long_run_variance
from trendscope.methods.multiscale.grid import Scales
from trendscope.noise.long_run import Criterion
from trendscope.runner.noise_model import require_auto_with_control
from trendscope.runner.settings import WithControl, WithSimulation

NoiseName = Literal["auto", "ar", "published"]
#: The options that only the published rule has, with their defaults.
_PUBLISHED = {
    "order": "auto",
    "q": 25,
    "r_bar": 10,
    "adapt_q": True,
    "sigma": None,
    "calibration": "gaussian",
}


@dataclass(frozen=True, kw_only=True)
class Multiscale(WithSimulation, WithControl, Scales):
    noise: NoiseName | None
    order: int | Criterion | None
    q: int | None
    r_bar: int | None
    adapt_q: bool | None

    @property
    def whole_record(self) -> bool:
        return self.noise != "published"

    @property
    def estimator(self) -> long_run_variance.Settings:
        return long_run_variance.Settings(
            **{name: getattr(self, name) for name in ("order", "q", "r_bar", "adapt_q")}
        )


Own = TypeVar("Own", bound=Multiscale)


def resolved(settings: Own) -> Own:
    """Naming an option of the published rule chooses that rule."""
    own = {name: value for name, value in vars(settings).items() if name in _PUBLISHED}
    named = [name for name, value in own.items() if value is not None]
    noise = settings.noise or ("published" if named else "auto")
    if noise != "published" and named:
        raise InputError(
            f"Only `noise: published` takes {comma_list(f'`{name}`' for name in named)}. "
            "Remove one or the other."
        )
    require_auto_with_control(noise, settings.control)
    defaults: dict = {name: _PUBLISHED[name] for name in own if name not in named}
    return replace(settings, noise=noise, **defaults if noise == "published" else {})
