"""Where did a time series really change?

The names in ``__all__`` are the whole public interface; every submodule is private. Each name is
imported on first use, so that a workflow job pays only for the stage it runs.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from trendscope.core.errors import ErrorRateWarning as ErrorRateWarning
from trendscope.core.errors import InputError as InputError
from trendscope.methods import FAMILY_OF as _FAMILY_OF

if TYPE_CHECKING:
    from trendscope.figures.gallery import plot as plot
    from trendscope.methods import *  # noqa: F403
    from trendscope.preparation.steps import prepare as prepare
    from trendscope.readers.dataset import read as read
    from trendscope.report.notebook import findings as findings
    from trendscope.report.notebook import summary as summary
    from trendscope.studies.soundings import simulate_soundings as simulate_soundings

__version__ = "0.1.0"

_MODULE_OF = {
    "findings": "report.notebook",
    "plot": "figures.gallery",
    "summary": "report.notebook",
    "prepare": "preparation.steps",
    "read": "readers.dataset",
    "simulate_soundings": "studies.soundings",
} | {name: f"methods.{family}.{name}" for name, family in _FAMILY_OF.items()}

if not TYPE_CHECKING:  # A type checker cannot follow these, and uses the imports above.
    __all__ = sorted(["ErrorRateWarning", "InputError", *_MODULE_OF])

    def __getattr__(name: str) -> Any:
        if name not in _MODULE_OF:
            raise AttributeError(f"module 'trendscope' has no attribute {name!r}")
        return getattr(import_module(f"trendscope.{_MODULE_OF[name]}"), name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
