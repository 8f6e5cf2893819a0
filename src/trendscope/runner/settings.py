"""Base classes for the options that the runner itself acts on.

Each method's `Settings` has a field for every argument of its function after the data. It inherits
the fields below, which tells the runner what the method supports.
"""

from dataclasses import dataclass
from typing import Literal

from trendscope.core.options import Across
from trendscope.core.types import Data

Scale = Literal["linear", "log", "counts"]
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
    """A test whose level can be adjusted for multiple testing over the series of a batch."""

    across: Across


@dataclass(frozen=True, kw_only=True)
class WithBatchOptions:
    """A test that can save draws and space in a large batch. With None, its size decides."""

    early_stop: bool | None
    keep: Keep | None


@dataclass(frozen=True, kw_only=True)
class WithControl:
    """A test that can estimate its noise from unforced control runs."""

    control: Data


@dataclass(frozen=True, kw_only=True)
class WithPool(WithControl):
    """A test under the noise model, whose prior over spectra a batch can learn."""

    pool: bool | None

    @property
    def has_prior(self) -> bool:
        """Whether the chosen `noise` averages over spectra."""
        raise NotImplementedError


@dataclass(frozen=True, kw_only=True)
class WithScale:
    """A method whose effects are logarithms, and have no unit, unless the scale is linear."""

    scale: Scale
