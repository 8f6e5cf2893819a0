"""What a method declares, so that one runner and one chain of rules can serve them all."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, replace
from typing import TYPE_CHECKING, Any, Generic, NamedTuple, TypeVar

import numpy as np

from trendscope.core.errors import InputError
from trendscope.core.options import checked_arguments
from trendscope.core.time.axis import Axis
from trendscope.core.types import Array
from trendscope.runner.diagnostics.messages import Diagnostics
from trendscope.runner.results.variables import Variable
from trendscope.runner.settings import WithSimulation
from trendscope.runner.side_inputs.declaration import SideInput
from trendscope.runner.side_inputs.table import SIDE_INPUTS
from trendscope.simulation.inference import normal_p_value, require_enough_draws
from trendscope.simulation.null import Null

if TYPE_CHECKING:
    import xarray as xr

    from trendscope.simulation.sampler import StoppingRule

#: A method's settings, and what it estimates before the simulation. Both are dataclasses.
S = TypeVar("S")
F = TypeVar("F")
#: A value for each of the method's variables.
Outcome = dict[str, Any]


@dataclass(frozen=True)
class Record:
    """What one test sees: a series, or the group that a method takes together. Time is first."""

    values: Array
    axis: Axis
    coords: Mapping[str, Array] = field(default_factory=dict)
    #: The values of each side input that was given, as `SideInput.split` describes them.
    side_inputs: Mapping[str, Array] = field(default_factory=dict)
    unit: str = ""
    #: Whether only the verdict and the findings are wanted, which saves a sixth of the work.
    only_findings: bool = False

    @property
    def control(self) -> Array | None:
        """Unforced runs over (time, run), and also over series if each has its own runs."""
        return self.side_inputs.get("control")

    def with_control(self, runs: Array | None) -> "Record":
        return self if runs is None else replace(self, side_inputs={"control": runs})

    @property
    def minus_reference(self) -> Array:
        return self.values - self.coords.get("reference", 0)

    @property
    def observed(self) -> Array:
        """The times at which nothing is missing."""
        return ~np.any(np.isnan(self.values).reshape(len(self.values), -1), axis=1)

    @property
    def span(self) -> slice:
        """From the first time that has a value to the last."""
        held = np.flatnonzero(~np.isnan(self.values).reshape(len(self.values), -1).all(axis=1))
        return slice(int(held[0]), int(held[-1]) + 1) if len(held) else slice(0, len(self.values))


class PendingVerdict(NamedTuple):
    """A test that is done but for its level, which may depend on the other series of a batch."""

    p_value: float
    at_level: Callable[[float], Outcome]
    #: What the draws are held against, where they may stop early.
    statistic: float = np.nan


class FindingsTable(NamedTuple):
    """What a result keeps of a series, in the place of its variables along one long dimension."""

    variables: Mapping[str, Variable]
    #: For each of them, a value for each finding.
    of: Callable[[Record, Any, Outcome], Outcome]


@dataclass(frozen=True, eq=False)
class Method(Generic[S, F]):
    #: The public function. Its signature is the one statement of the options' ranges and defaults.
    function: Callable[..., Any]
    settings_type: type[S]
    variables: Mapping[str, Variable]
    fit: Callable[[Record, S], F]
    #: Takes the null's draws last. A test that has `across` returns a `Pending`.
    decide: Callable[[Record, S, F, Any], Outcome | PendingVerdict]
    null: Callable[[Record, S, F], Null | None] | None = None
    #: For a sequential test, when it has drawn enough.
    stopping: Callable[[S, F], "StoppingRule | None"] | None = None
    #: The dimensions besides time that one test takes together. It is mapped over any others.
    joint: tuple[str, ...] = ()
    #: Changes the whole array first, for instance to give it a dimension that it lacks.
    arrange: Callable[["xr.DataArray", S], "xr.DataArray"] | None = None
    #: Coordinates that are the same for every series, as (dimension, values).
    coords: Callable[[Record, S], Mapping[str, tuple[str, Array]]] | None = None
    #: Checks the residuals, once the decision is made.
    check: Callable[[Record, S, F, Outcome], Diagnostics] | None = None
    #: Fills in the defaults that depend on other options.
    resolve: Callable[[S], S] | None = None
    #: Refuses options that do not go together, before any data are read.
    validate: Callable[[S], None] | None = None
    #: For a test, the change that it looks for, over time from 0 to 1. Studies measure its power.
    looks_for: Callable[[Array], Array] | None = None
    #: For a test with `keep`.
    findings: FindingsTable | None = None
    #: The most that dimensions can hold whose size follows the fit. A lazy result has that size.
    longest: Callable[[S], Mapping[str, int]] | None = None
    #: Whether it can do without a regular axis.
    takes_uneven_times: bool = False

    @property
    def name(self) -> str:
        return self.function.__name__

    @property
    def family(self) -> str:
        return self.function.__module__.split(".")[-2]

    @property
    def option_names(self) -> list[str]:
        return [option.name for option in fields(self.settings_type)]  # type: ignore[arg-type]

    @property
    def side_inputs(self) -> list[SideInput]:
        return [side for name, side in SIDE_INPUTS.items() if name in self.option_names]

    def with_defaults(self, options: Mapping[str, Any], where: str = "") -> S:
        """Settings whose options are each in range, though they may not go together."""
        settings = self.settings_type(**checked_arguments(self.function, options, where))
        return self.resolve(settings) if self.resolve else settings

    def settings(self, options: Mapping[str, Any], where: str = "") -> S:
        settings = self.with_defaults(options, where)
        if self.validate:
            self.validate(settings)
        if isinstance(settings, WithSimulation):
            require_enough_draws(settings.draws, settings.alpha)
        return settings


def no_fit(record: Record, settings: object) -> None:
    """For a method that estimates nothing before it decides."""


def ramp(time: Array) -> Array:
    return time


def step(time: Array) -> Array:
    return time >= 0.5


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
    return {"statistic": z, "p_value": normal_p_value(z), "reject": normal_p_value(z) <= alpha}
