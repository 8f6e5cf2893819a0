"""Finding a method's statistics, figures and words by its name. Each is imported on demand."""

from importlib import import_module
from typing import TYPE_CHECKING, Any, Literal

from trendscope.methods import FAMILY_OF

NAMES = tuple(sorted(FAMILY_OF))

if TYPE_CHECKING:
    from trendscope.presentation.style import Figures
    from trendscope.presentation.wording import Wording
    from trendscope.runner.method import Method

    MethodName = str
else:
    MethodName = Literal[NAMES]


def _module(name: str, part: str) -> Any:
    return import_module(f"trendscope.methods.{FAMILY_OF[name]}.{part}")


def method_named(name: str) -> "Method":
    return _module(name, name).METHOD


def figures_of(name: str) -> "Figures":
    return getattr(_module(name, "figures"), name.upper())


def wording_of(name: str) -> "Wording":
    return getattr(_module(name, "words"), name.upper())
