"""What a method declares, so that one runner and one chain of rules can serve them all."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np

from trendscope.core.axis import Axis
from trendscope.core.errors import InputError
from trendscope.core.options import checked_arguments
from trendscope.core.types import Array
from trendscope.simulation.inference import require_enough_draws
from trendscope.simulation.null import Null

if TYPE_CHECKING:
    import xarray as xr

    from trendscope.simulation.sampler import StoppingRule

#: The method's checked arguments.
Settings = SimpleNamespace
#: What was estimated before the simulation, as plain JSON values.
Fit = dict[str, Any]
#: A value for each of the method's variables.
Outcome = dict[str, Any]


@dataclass(frozen=True)
class Record:
    """What one test sees: a series, or the group that a method takes together. Time is first."""

    values: Array
    axis: Axis
    coords: Mapping[str, Array] = field(default_factory=dict)

    @property
    def observed(self) -> Array:
        """The times at which nothing is missing."""
        return ~np.any(np.isnan(self.values).reshape(len(self.values), -1), axis=1)


class Variable(NamedTuple):
    long_name: str
    dims: tuple[str, ...] = ()
    #: "data" is in the data's unit; "time" is a sample's index, and becomes its time.
    kind: Literal["number", "data", "time"] = "number"


VERDICT = {
    "statistic": Variable("test statistic"),
    "p_value": Variable("p-value"),
    "reject": Variable("whether the hypothesis of no change is rejected"),
    "critical_value": Variable("critical value"),
    "critical_low": Variable("lower end of the critical value's 95% Monte Carlo interval"),
    "critical_high": Variable("upper end of the critical value's 95% Monte Carlo interval"),
    "draws": Variable("number of null draws used"),
}
NOISE = {
    "order": Variable("order of the autoregressive noise model"),
    "ar": Variable("autoregressive coefficients", ("lag",)),
    "innovation_variance": Variable("variance of the noise's innovations"),
    "lrv": Variable("long-run variance of the noise"),
}


@dataclass(frozen=True)
class Method:
    #: The public function. Its signature is the one statement of the options.
    function: Callable[..., Any]
    variables: Mapping[str, Variable]
    decide: Callable[[Record, Settings, Fit, Any], Outcome]
    fit: Callable[[Record, Settings], Fit] | None = None
    null: Callable[[Record, Settings, Fit], Null | None] | None = None
    #: For a sequential test, when it has drawn enough.
    stopping: Callable[[Settings, Fit], "StoppingRule | None"] | None = None
    #: The dimensions besides time that one test takes together. It is mapped over any others.
    joint: tuple[str, ...] = ()
    #: Changes the whole array first, for instance to give it a dimension that it lacks.
    arrange: Callable[["xr.DataArray", Settings], "xr.DataArray"] | None = None
    #: Coordinates that are the same for every series, as (dimension, values).
    coords: Callable[[Record, Settings], Mapping[str, tuple[str, Array]]] | None = None
    #: Checks the residuals, once the decision is made.
    check: Callable[[Record, Settings, Fit, Outcome], Outcome] | None = None
    #: Refuses options that do not go together, before any data are read.
    validate: Callable[[Settings], None] | None = None

    @property
    def name(self) -> str:
        return self.function.__name__

    def settings(self, options: Mapping[str, Any], where: str = "") -> Settings:
        settings = Settings(**checked_arguments(self.function, options, where))
        if self.validate:
            self.validate(settings)
        if hasattr(settings, "draws"):
            require_enough_draws(settings.draws, settings.alpha)
        return settings


def require_values(y: Array, fewest: int, what: str = "The series") -> Array:
    """The values that are not missing, which must be enough and must vary."""
    values = y[~np.isnan(y)]
    if len(values) < fewest:
        raise InputError(
            f"{what} is too short: it has {len(values)} values, and this method needs at least "
            f"{fewest}. Use a longer period or a finer step."
        )
    if np.ptp(values) <= 1e-13 * np.abs(values).max():
        raise InputError(
            f"{what} is constant (every value is {values[0]:.6g}), so there is nothing to test. "
            "Check the column and the selection."
        )
    return values


def normal_verdict(z: float, alpha: float) -> Outcome:
    """A two-sided normal test."""
    p_value = math.erfc(abs(z) / math.sqrt(2))
    return {"statistic": z, "p_value": p_value, "reject": p_value <= alpha}
