"""Finding a method's statistics, figures and words by its name. Each is imported on demand."""

import re
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

_LIST = Path(__file__).with_name("__init__.pyi").read_text(encoding="utf-8")
FAMILY_OF = {name: family for family, name in re.findall(r"^from \.(\w+)\.(\w+) ", _LIST, re.M)}
NAMES = tuple(sorted(FAMILY_OF))

if TYPE_CHECKING:
    from trendscope.kit.style import Figures
    from trendscope.kit.wording import Wording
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
