"""The interface between a statistical method and the runner.

A method is a `Method`: a public function, and callbacks that each work on one `Record`. The runner
does everything else: batches, simulation, warnings and the result's Dataset. For a small example,
see methods/classical/turning_point_test.py.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, Generic, NamedTuple, TypeVar

import numpy as np

from trendscope.core.errors import InputError
from trendscope.core.options import checked_arguments
from trendscope.core.time.axis import Axis
from trendscope.core.types import Array
from trendscope.runner.diagnostics.messages import Diagnostics
from trendscope.runner.results.variables import Variable
from trendscope.runner.settings import WithPool, WithSimulation
from trendscope.runner.side_inputs.declaration import SideInput
from trendscope.runner.side_inputs.table import SIDE_INPUTS
from trendscope.simulation.inference import normal_p_value, require_enough_draws
from trendscope.simulation.null import Null

if TYPE_CHECKING:
    import xarray as xr

    from trendscope.simulation.sampler import StoppingRule

#: S is a method's settings, and F is its fit: what it estimates before the simulation.
S = TypeVar("S")
F = TypeVar("F")
#: The values of the result's variables for one record, by name.
Outcome = dict[str, Any]


@dataclass(frozen=True)
class Record:
    """The data of one test: a series, or a group of series that a method tests jointly."""

    values: Array  # over time and then the method's `joint` dimensions, with NaN for gaps
    axis: Axis
    coords: Mapping[str, Array] = field(default_factory=dict)  # its coordinates other than time
    #: The values of each side input that was given, as `SideInput.split` describes them.
    side_inputs: Mapping[str, Array] = field(default_factory=dict)
    #: The names of the columns of each side input, such as those of the covariates.
    side_labels: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    unit: str = ""
    #: Whether only the verdict and the findings are wanted, which saves a sixth of the work.
    only_findings: bool = False
    #: What the method's `learn` returned, if the series of the batch are pooled.
    pool: Any = None

    @property
    def control(self) -> Array | None:
        """Unforced runs over (time, run), and also over series if each has its own runs."""
        return self.side_inputs.get("control")

    def with_control(self, runs: Array | None) -> "Record":
        side_inputs = self.side_inputs if runs is None else {**self.side_inputs, "control": runs}
        return replace(self, side_inputs=side_inputs)

    @property
    def minus_reference(self) -> Array:
        """The values less the reference series, if one was given."""
        return self.values - self.coords.get("reference", 0)

    @property
    def observed(self) -> Array:
        """A mask of the times at which no value is missing."""
        return ~np.any(np.isnan(self.values).reshape(len(self.values), -1), axis=1)

    @cached_property
    def span(self) -> slice:
        """The slice from the first time with any value to the last. It is all times if none has."""
        all_missing = np.isnan(self.values).reshape(len(self.values), -1).all(axis=1)
        rows = np.flatnonzero(~all_missing)
        return slice(int(rows[0]), int(rows[-1]) + 1) if len(rows) else slice(0, len(self.values))


@dataclass(frozen=True)
class Untested:
    """Takes the place of the fit or the outcome of a series that could not be tested."""

    reason: str


class PendingVerdict(NamedTuple):
    """A test that lacks only its significance level, which may depend on the other series."""

    p_value: float
    at_level: Callable[[float], Outcome]  # takes the significance level and completes the test
    #: The observed statistic. Early stopping counts the null draws that reach it.
    statistic: float = np.nan


class FindingsTable(NamedTuple):
    """A table of findings. With `keep="findings"` it replaces the long variables."""

    variables: Mapping[str, Variable]  # the table's columns
    #: Takes the record, the settings and the full outcome, and returns an array for each column.
    of: Callable[[Record, Any, Outcome], Outcome]


@dataclass(frozen=True, eq=False)
class Method(Generic[S, F]):
    """What the runner needs to know about a method. The first five fields are required.

    The runner calls `resolve` and `validate` on the settings, and `arrange` on the whole array.
    Then, for each record, it calls `fit`, simulates from `null`, and calls `decide` and `check`. If
    `fit`, `decide` or `check` raises an InputError, its message becomes that series' `status`, and
    the other series go on.

    Attributes
    ----------
    function
        The public function, whose first argument is the data. Its signature alone defines the
        types, ranges and defaults of the options.
    settings_type
        A frozen dataclass with a field for each option. It inherits from the classes in
        runner/settings.py for the options that the runner acts on, such as `alpha` and `draws`.
    variables
        Every variable that `decide` may return, by name.
    fit
        `fit(record, settings)` estimates what is needed before the simulation, such as the noise
        model. It returns a dataclass, and must annotate that type, because the workflow uses it to
        store the fit as JSON. Use `no_fit` if there is nothing to estimate.
    decide
        `decide(record, settings, fit, draws)` returns the values of the variables. `draws` is the
        simulated null distribution, or None if there is none. A test with the option `across`
        returns a `PendingVerdict` instead.
    null
        `null(record, settings, fit)` returns the recipe for simulating the statistic under the
        null hypothesis, or None if this record needs no simulation.
    stopping
        For a sequential Monte Carlo test, `stopping(settings, fit)` returns the rule that says when
        there are enough draws, or None to make them all.
    joint
        The dimensions besides time that one test takes together, such as ("series",) for a
        comparison. The test is repeated along all other dimensions.
    arrange
        `arrange(data, settings)` returns the array to analyse, for instance with a `joint`
        dimension that the data lacked.
    coords
        `coords(record, settings)` returns the result's extra coordinates, as {name: (dimension,
        values)}. They must be the same for every record.
    check
        `check(record, settings, fit, outcome)` checks the method's assumptions on the residuals,
        and returns the warnings.
    resolve
        `resolve(settings)` fills in the defaults that depend on other options.
    validate
        `validate(settings)` raises an InputError if options conflict. No data have been read yet.
    looks_for
        For a test, the shape of the change under the alternative hypothesis, as a function of time
        from 0 to 1, such as `ramp` or `step`. The simulation studies measure the power against it.
    findings
        For a test with the option `keep`, the table that a compact result stores.
    max_sizes
        `max_sizes(settings)` returns the maximum size of each dimension whose size depends on the
        fit, such as `lag`. A lazy result is padded to these sizes, since no fit is known yet.
    takes_uneven_times
        Whether the method accepts times that do not lie on a regular grid.
    second_opinion
        The variables to keep of a second test, for a method whose `check` may set `better_options`.
    plain_options
        Options that only share the name of a side input, and reach the method as they were given.
    decide_many
        Set by `Method.vectorised`.
    learn
        For a test with the option `pool`, `learn(records, settings)` returns what a sample of the
        batch says about the noise. Every record then carries that as its `pool`.
    decide_pooled
        `decide_pooled(records, settings, level)` takes pooled records through all the stages at
        once. For a record that it cannot take it returns None, and that is tested alone. If the
        level is None, only `p_value` is wanted.
    slope
        `slope(settings, result)` picks each series' straight-line slope from the result, or returns
        None. A grid's result then has their mean over the area.
    """

    function: Callable[..., Any]
    settings_type: type[S]
    variables: Mapping[str, Variable]
    fit: Callable[[Record, S], F]
    decide: Callable[[Record, S, F, Any], Outcome | PendingVerdict]
    null: Callable[[Record, S, F], Null | None] | None = None
    stopping: Callable[[S, F], "StoppingRule | None"] | None = None
    joint: tuple[str, ...] = ()
    arrange: Callable[["xr.DataArray", S], "xr.DataArray"] | None = None
    coords: Callable[[Record, S], Mapping[str, tuple[str, Array]]] | None = None
    check: Callable[[Record, S, F, Outcome], Diagnostics] | None = None
    resolve: Callable[[S], S] | None = None
    validate: Callable[[S], None] | None = None
    looks_for: Callable[[Array], Array] | None = None
    findings: FindingsTable | None = None
    max_sizes: Callable[[S], Mapping[str, int]] | None = None
    takes_uneven_times: bool = False
    second_opinion: tuple[str, ...] = ()
    plain_options: tuple[str, ...] = ()
    decide_many: Callable[[Sequence[Record], S, float], Sequence[Outcome | Untested]] | None = None
    learn: Callable[[Sequence[Record], S], Any] | None = None
    decide_pooled: Callable[[Sequence[Record], S, float | None], list[Outcome | None]] | None = None
    slope: Callable[[S, "xr.Dataset"], "xr.DataArray | None"] | None = None

    @classmethod
    def vectorised(
        cls,
        function: Callable[..., Any],
        settings_type: type[S],
        variables: Mapping[str, Variable],
        fit: Callable[[Record, S], F],
        decide_many: Callable[[Sequence[Record], S, float], Sequence[Outcome | Untested]],
        **optional: Any,
    ) -> "Method[S, F]":
        """Declare a test without a simulation, which works on many records in one go.

        `fit` only refuses unsuitable records. `decide_many(records, settings, level)` returns each
        other record's outcome, with its warnings, or the reason why it has none.
        """
        decide = partial(_decide_alone, decide_many)
        return cls(
            function, settings_type, variables, fit, decide, decide_many=decide_many, **optional
        )

    @property
    def name(self) -> str:
        return self.function.__name__

    @property
    def family(self) -> str:
        """The name of the folder in methods/ that holds it, such as "classical"."""
        return self.function.__module__.split(".")[-2]

    @property
    def option_names(self) -> list[str]:
        return [option.name for option in fields(self.settings_type)]  # type: ignore[arg-type]

    @property
    def side_inputs(self) -> list[SideInput]:
        names = set(self.option_names) - set(self.plain_options)
        return [side for name, side in SIDE_INPUTS.items() if name in names]

    def options_of(self, settings: S) -> dict[str, Any]:
        """Return the settings without the side inputs, which are data."""
        sides = [side.name for side in self.side_inputs]
        return {name: value for name, value in vars(settings).items() if name not in sides}

    def with_defaults(self, options: Mapping[str, Any], where: str = "") -> S:
        """Return settings in which each option is valid, without checking for conflicts."""
        settings = self.settings_type(**checked_arguments(self.function, options, where))
        return self.resolve(settings) if self.resolve else settings

    def settings(self, options: Mapping[str, Any], where: str = "") -> S:
        """Return fully validated settings. `where` is their path in the config, for messages."""
        settings = self.with_defaults(options, where)
        if self.validate:
            self.validate(settings)
        if isinstance(settings, WithSimulation):
            require_enough_draws(settings.draws, settings.alpha)
        if isinstance(settings, WithPool) and settings.pool:
            if settings.control is not None:
                raise InputError("A control gives the noise, so `pool` does not apply. Remove one.")
            if not settings.has_prior:
                raise InputError(
                    "`pool` learns the prior of the noise model, which this `noise` does not use. "
                    "Set `noise: auto`, or remove `pool`."
                )
        return settings


def _decide_alone(
    decide_many: Callable, record: Record, settings: Any, fit: object, draws: None
) -> PendingVerdict:
    def at_level(level: float) -> Outcome:
        (outcome,) = decide_many([record], settings, level)
        if isinstance(outcome, Untested):
            raise InputError(outcome.reason)
        return outcome

    return PendingVerdict(at_level(settings.alpha)["p_value"], at_level)


def split_by_series(arrays: Mapping[str, Array]) -> list[Outcome]:
    """Return each series' outcome, from arrays whose first axis is that of the series."""
    return [dict(zip(arrays, row, strict=True)) for row in zip(*arrays.values(), strict=True)]


def no_fit(record: Record, settings: object) -> None:
    """Serve as the `fit` of a method that estimates nothing before it decides."""


def ramp(time: Array) -> Array:
    """Return a linear trend from 0 to 1, as an alternative hypothesis for `Method.looks_for`."""
    return time


def step(time: Array) -> Array:
    """Return a unit step in mid-record, as an alternative hypothesis for `Method.looks_for`."""
    return time >= 0.5


def require_values(y: Array, minimum: int, subject: str = "The series") -> Array:
    """Return the observed values. Raise an InputError if they are too few, or constant."""
    values = y[~np.isnan(y)]
    if len(values) < minimum:
        raise InputError(
            f"{subject} is too short: it has {len(values)} values, and this method needs at least "
            f"{minimum}. Use a longer period or a finer step."
        )
    lowest, highest = values.min(), values.max()
    if highest - lowest <= 1e-13 * max(-lowest, highest):
        raise InputError(
            f"{subject} is constant (every value is {values[0]:.6g}), so there is nothing to test. "
            "Check the column and the selection."
        )
    return values


def normal_verdict(z: float, alpha: float) -> Outcome:
    """Return the outcome of a two-sided z test."""
    p_value = normal_p_value(z)
    return {"statistic": z, "p_value": p_value, "reject": p_value <= alpha}
