"""What the runner needs to know of a method's settings.

Each method's `Settings` has a field for every argument of its function, and inherits those that
the runner acts on.
"""

from dataclasses import dataclass
from typing import Literal

from trendscope.core.options import Across
from trendscope.core.types import Data

Keep = Literal["all", "findings"]


@dataclass(frozen=True, kw_only=True)
class WithAlpha:
    alpha: float


@dataclass(frozen=True, kw_only=True)
class WithSimulation(WithAlpha):
    draws: int
    seed: int


@dataclass(frozen=True, kw_only=True)
class AcrossSeries(WithAlpha):
    """A test whose level can be set from the p-values of a whole batch."""

    across: Across


@dataclass(frozen=True, kw_only=True)
class WithBatchOptions:
    """A test that saves draws and space in a large batch. None leaves it to the batch's size."""

    early_stop: bool | None
    keep: Keep | None


@dataclass(frozen=True, kw_only=True)
class WithControl:
    """A test that can take its noise from unforced runs."""

    control: Data
