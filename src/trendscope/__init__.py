"""Where did a time series really change?

The names in ``__all__`` are the whole public interface; every submodule is private. Each name is
imported on first use, so that a workflow job pays only for the stage it runs.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from trendscope.core.errors import InputError

if TYPE_CHECKING:
    from trendscope.methods.compare_counts import compare_counts
    from trendscope.methods.compare_trends import compare_trends
    from trendscope.methods.deseasonalise import deseasonalise
    from trendscope.methods.homogenise_network import homogenise_network
    from trendscope.methods.long_run_variance import long_run_variance
    from trendscope.methods.moving_average import moving_average
    from trendscope.methods.polynomial_trend import polynomial_trend
    from trendscope.methods.rank_test import rank_test
    from trendscope.methods.snht import snht
    from trendscope.methods.stability_test import stability_test
    from trendscope.methods.trend_test import trend_test
    from trendscope.methods.turning_point_test import turning_point_test
    from trendscope.preparation.steps import prepare
    from trendscope.readers.dataset import read
    from trendscope.studies.soundings import simulate_soundings

__version__ = "0.1.0"
__all__ = [
    "InputError",
    "compare_counts",
    "compare_trends",
    "deseasonalise",
    "homogenise_network",
    "long_run_variance",
    "moving_average",
    "polynomial_trend",
    "prepare",
    "rank_test",
    "read",
    "simulate_soundings",
    "snht",
    "stability_test",
    "trend_test",
    "turning_point_test",
]

# Every other public name is a method, and lives in the module of that name.
_HOMES = {
    "prepare": "preparation.steps",
    "read": "readers.dataset",
    "simulate_soundings": "studies.soundings",
}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'trendscope' has no attribute {name!r}")
    return getattr(import_module("trendscope." + _HOMES.get(name, f"methods.{name}")), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
