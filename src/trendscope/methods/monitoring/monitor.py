"""Phase II monitoring: control charts whose limit holds for a whole horizon.

`_fit` learns from the baseline, `_null` says how to simulate the limit, and `_decide` scores what
followed. See docs/methods/monitor.md.
"""

import re
from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
import xarray as xr
from pydantic import BeforeValidator

from trendscope.core.errors import InputError, comma_list
from trendscope.core.options import Alpha, Draws, Label, Length, NonNegativeInt, PositiveFloat
from trendscope.core.time.axis import Axis, parse_duration
from trendscope.core.types import Array, Data
from trendscope.methods.monitoring.baseline import Baseline, Fit, learn
from trendscope.methods.monitoring.charts import detectable_step, deviations_at
from trendscope.methods.monitoring.diagnosis import describe_change
from trendscope.methods.monitoring.null import HorizonNull
from trendscope.runner import groups
from trendscope.runner.analysis import run
from trendscope.runner.diagnostics.messages import Diagnostics
from trendscope.runner.method import Method, Outcome, Record, step
from trendscope.runner.noise_model import FEWEST_VALUES
from trendscope.runner.results.variables import VERDICT, Variable, detectable_variable
from trendscope.runner.settings import WithSimulation
from trendscope.simulation.inference import NullDistribution

_DURATION = re.compile(r"\s*[\d.]+\s*[a-zA-Z]+\s*")
_WIDE_LIMITS = 10  # standard deviations from the centre line, beyond which limits get a remark
_MAX_HORIZON = 2_000_000  # samples, since each draw simulates all of them


def _check_baseline(value: object) -> object:
    if isinstance(value, bool) or value is None:
        raise ValueError("give a number of samples, a duration, or the baseline's last time")
    if isinstance(value, int | float):
        return value
    if _DURATION.fullmatch(str(value)):
        parse_duration(str(value))
    return str(value)


BaselineEnd = Annotated[int | float | str, BeforeValidator(_check_baseline)]


@dataclass(frozen=True, kw_only=True)
class Settings(WithSimulation):
    baseline: int | float | str
    horizon: int | str | None
    trend: bool
    smallest: float | dict[Label, float] | None
    season: bool | float | str | None
    noise: Literal["auto", "ar"]


def monitor(
    y: Data,
    baseline: BaselineEnd,
    *,
    horizon: Length | None = None,
    trend: bool = False,
    smallest: PositiveFloat | dict[Label, PositiveFloat] | None = None,
    season: bool | PositiveFloat | Length | None = None,
    noise: Literal["auto", "ar"] = "auto",
    alpha: Alpha = 0.05,
    draws: Draws = 1000,
    seed: NonNegativeInt = 1,
) -> xr.Dataset:
    """Watch data as they arrive, and raise an alarm when they leave the baseline's behaviour.

    This is Phase II process control. The level, season and noise are learnt from the baseline, and
    each later sample gets a score. Call it again whenever the record has grown: earlier scores,
    limits and alarms never change, and `alpha` covers all the looks within the horizon together.

    Parameters
    ----------
    y : array_like, pandas.DataFrame or xarray.DataArray
        The baseline, followed by the data to watch. Several columns are watched jointly, and so are
        the relations between them. Subgroups, in a dimension `replicate`, are averaged.
    baseline : int, str or date
        The number of samples in the baseline, a duration such as "30 years", or the baseline's last
        time, such as "1990" or "2024-06-30". A whole number is a time only if the record has fewer
        samples than that.
    horizon : int or str, optional
        For how many samples, or how long, `alpha` holds. By default, the baseline's length.
    trend : bool, default False
        Fit a straight line to the baseline, and ask whether the series has left that line.
    smallest : float or dict, optional
        Ignore shifts up to this size, in the data's unit. A dict gives it for each variable.
    season : bool, float or str, optional
        The cycle to fit. By default those that the dates imply are fitted where the baseline shows
        them. A number of samples or a duration gives the period, and False fits none.
    noise : {"auto", "ar"}, default "auto"
        "auto" allows for short or long memory. "ar" assumes a short memory, as most industrial
        processes have, and finds a small lasting shift much sooner.
    alpha : float, default 0.05
        The probability of any false alarm, in any variable, within the horizon.
    draws : int, default 1000
        The number of simulated records from which the limit is taken.
    seed : int, default 1
        The seed of those draws.

    Returns
    -------
    xarray.Dataset
        Over `time`, `alarm` is 1 where `score` exceeds `limit`. `reject` says whether there was any
        alarm, `statistic` is the highest score, and `p_value` is the chance of one so high within
        the horizon. `first_alarm` and `change_start` date the change. Over `series`, `moved` marks
        the variables, `change_size` says by how much, and `detectable` is the step that would be
        caught. `expected`, `lower` and `upper` are each variable's centre line and its limits for
        single values. `past_horizon` says whether the record has outrun the horizon.

    Examples
    --------
    Two simulated variables, of which one rises by six standard deviations on 1 June:

    >>> import numpy as np
    >>> import pandas as pd
    >>> import trendscope as ts
    >>> days = pd.date_range("2021-01-01", periods=180)
    >>> noise = np.random.default_rng(0).normal(size=(180, 2))
    >>> y = pd.DataFrame(noise, days, columns=["flow", "pressure"])
    >>> y.loc["2021-06-01":, "pressure"] += 6
    >>> result = ts.monitor(y, baseline="2021-04-30")
    >>> ts.findings(result)[["series", "shift"]].round().values.tolist()
    [['pressure', 6.0]]

    References
    ----------
    .. [1] Chu, C.-S. J., Stinchcombe, M. and White, H. (1996). Monitoring structural change.
       Econometrica 64, 1045-1065.
    .. [2] Hawkins, D. M. (1991). Multivariate quality control based on regression-adjusted
       variables. Technometrics 33, 61-75.
    """
    return run(METHOD, y, locals())


def _arrange(data: xr.DataArray, settings: Settings) -> xr.DataArray:
    """Average subgroups, and find the variables. The cells of a grid are watched one by one."""
    if "replicate" in data.dims:
        data = data.mean("replicate", keep_attrs=True)
    if "series" not in data.dims and data.ndim > 2:
        data = data.drop_vars("series", errors="ignore").expand_dims(series=[data.name or "value"])
    return groups.as_group(data, 1)


def baseline_length(axis: Axis, baseline: float | str) -> int:
    """Return the number of samples in the baseline."""
    if isinstance(baseline, str) and _DURATION.fullmatch(baseline):
        length = axis.samples(baseline)
    elif isinstance(baseline, int) and (baseline <= len(axis) or not _is_a_time(axis, baseline)):
        length = baseline
    elif axis.dated and isinstance(baseline, float):
        raise InputError(
            f"`baseline` cannot be {baseline}: give a whole number of samples, or a date as text."
        )
    else:
        length = axis.between(end=baseline).stop
        if length == len(axis) and not axis.between(start=baseline).start < length:
            length += 1  # The baseline ends after the record, so it is not complete yet.
    period = f"The record has {len(axis):,} samples, from {axis.label(0)} to {axis.label(-1)}"
    if length > len(axis):
        raise InputError(f"{period}, and `baseline: {baseline}` is longer. Choose an earlier end.")
    if length < FEWEST_VALUES:
        raise InputError(
            f"{period}, and `baseline: {baseline}` holds {max(length, 0)} of them. It needs at "
            f"least {FEWEST_VALUES}. Choose a later end."
        )
    return length


def _is_a_time(axis: Axis, number: int) -> bool:
    """Whether a whole number could be a year, or a numbered time, within the record."""
    first, last = (axis.fields.year if axis.dated else axis.times)[[0, -1]]
    return bool(first <= number <= last)


def _fit(record: Record, settings: Settings) -> Fit:
    length = baseline_length(record.axis, settings.baseline)
    horizon = record.axis.samples(settings.horizon or length)
    if not 1 <= horizon <= _MAX_HORIZON:
        raise InputError(
            f"`horizon` is {horizon:,} samples, and must be from 1 to {_MAX_HORIZON:,}. Change it, "
            "or resample the data."
        )
    _smallest_shifts(record, settings)
    values, times = record.values[:length].copy(), record.axis.times[:length]
    short_memory = settings.noise == "ar"
    return learn(Baseline(values, times, horizon, settings.trend, settings.season, short_memory))


def _smallest_shifts(record: Record, settings: Settings) -> Array:
    shifts = np.zeros(record.values.shape[1])
    if isinstance(settings.smallest, dict):
        for label, size in settings.smallest.items():
            shifts[groups.series_position(record, label)] = size
        return shifts
    return shifts + (settings.smallest or 0)


def _null(record: Record, settings: Settings, fit: Fit) -> HorizonNull:
    cycles = [expectation.cycles if expectation else [] for expectation in fit.expectations]
    return HorizonNull(fit.streams, [cycles[stream.variable] for stream in fit.streams])


def _decide(record: Record, settings: Settings, fit: Fit, draws: Array) -> Outcome:
    """Score every watched sample, and describe the change if there is an alarm."""
    null = NullDistribution(draws, settings.alpha)
    expected, spread = fit.expected(record.axis)
    departures = record.values - expected
    residuals, smallest = departures / spread, _smallest_shifts(record, settings)
    scores = np.column_stack([s.scores(residuals, smallest / spread) for s in fit.streams])
    score, time = np.fmax.reduce(scores, axis=1), np.arange(len(scores))
    series_scores, margins = np.full((2, *expected.shape), np.nan)
    detectable = np.full(expected.shape[1], np.nan)
    for stream, stream_scores in zip(fit.streams, scores.T, strict=True):
        if stream.weights is None:
            v, (first, stride) = stream.variable, stream.readings
            ages = np.maximum((time - first) // stride - stream.layout.baseline, 0)
            deviation = deviations_at(stream.charts, stream.layout, ages[-1] + 1)[0, ages]
            margins[:, v] = null.critical * deviation * spread[:, v] + smallest[v]
            series_scores[:, v] = stream_scores
            step_size = detectable_step(stream.charts, stream.layout, null.critical)
            detectable[v] = step_size + smallest[v]
    cycles = (cycle.name for model in fit.expectations if model for cycle in model.cycles)
    return (
        null.verdict(np.nan_to_num(score).max())
        | describe_change(fit, scores, null.critical, departures, residuals)
        | {
            "score": score,
            "limit": np.full(len(score), null.critical),
            "alarm": (score > null.critical).astype(np.int8),
            "series_score": series_scores,
            "detectable": detectable,
            "expected": expected,
            "lower": expected - margins,
            "upper": expected + margins,
            "baseline_samples": fit.length,
            "horizon_samples": fit.horizon,
            "past_horizon": len(score) > fit.length + fit.horizon,
            "relations": sum(stream.weights is not None for stream in fit.streams),
            "cycles": " and ".join(dict.fromkeys(cycles)),
        }
    )


def _check(record: Record, settings: Settings, fit: Fit, outcome: Outcome) -> Diagnostics:
    """Return warnings on the baseline, the horizon, and variables that cannot be watched."""
    axis, labels, diagnostics = record.axis, record.coords["series"], Diagnostics()
    warnings, remarks = diagnostics.error_rate_warnings, diagnostics.remarks

    def subject(variables: list[int]) -> str:
        names = f" of {comma_list(labels[variables], 5)}" if len(labels) > 1 else ""
        return f"The baseline{names}"

    smallest = _smallest_shifts(record, settings)
    # A step of some size in mid-baseline gives a standard deviation of at least half that size.
    departures = np.nan_to_num(record.values - outcome["expected"])[: fit.length]
    deviations = departures.std(axis=0)
    matters = 2 * deviations > smallest
    if shifting := [v for v in fit.shifting if matters[v]]:
        warnings.append(
            f"{subject(shifting)} was not stable: it has a step, so the limits are "
            "too wide or misplaced. Find a stable period with `stability_test`."
        )
    if drifting := [v for v in fit.drifting if matters[v]]:
        warnings.append(
            f"{subject(drifting)} was not stable: its level drifted or shifted. Find a stable "
            "period with `stability_test`, or set `trend: true` if the trend is expected to go on."
        )
    if outcome["past_horizon"]:
        warnings.append(
            f"The horizon ended at {axis.label(fit.length + fit.horizon - 1)}. After it, the "
            "chance of a false alarm grows beyond `alpha`. Start again with a later baseline, or "
            "with a longer `horizon`."
        )
    if "removed" in record.coords:
        warnings.append(
            "The season was removed beforehand, by an estimate that new data will change, and "
            "earlier scores with it. Leave out `deseasonalise`: the baseline gives the season."
        )
    if unwatched := [v for v, expectation in enumerate(fit.expectations) if not expectation]:
        remarks.append(
            f"{subject(unwatched)} is constant or has under {FEWEST_VALUES} values. It gives no "
            "limits, so a change there raises no alarm."
        )
    later = record.values[fit.length :]
    if changed := [
        v for v in unwatched if _left_a_constant(record.values[: fit.length, v], later[:, v])
    ]:
        remarks.append(
            f"{subject(changed)} was constant, but later values differ from it. Look at them."
        )
    margins = (outcome["upper"] - outcome["expected"])[0] - smallest
    is_wide = margins > _WIDE_LIMITS * deviations
    if wide := np.flatnonzero(is_wide & ~np.asarray(outcome["moved"])).tolist():
        remarks.append(
            f"{subject(wide)} is short for noise that wanders so slowly or has such heavy tails, "
            f"so the limits are over {_WIDE_LIMITS} of its standard deviations wide. A gradual "
            "change will be found late. A longer baseline narrows them."
        )
    number = settings.baseline
    could_be_a_year = number == fit.length and axis.counts_years and _is_a_time(axis, fit.length)
    if could_be_a_year:
        remarks.append(
            f"`baseline: {number}` was taken as a number of samples, which end at "
            f'{axis.label(fit.length - 1)}. For the year, write it in quotes: "{number}".'
        )
    return diagnostics


def _left_a_constant(baseline: Array, later: Array) -> bool:
    values = np.unique(baseline[~np.isnan(baseline)])
    return len(values) == 1 and bool(np.any(np.abs(later - values[0]) > 0))


METHOD = Method(
    monitor,
    Settings,
    VERDICT
    | detectable_variable("lasting step of one variable, in the middle of the horizon,", "series")
    | {
        "score": Variable("the largest control chart, in standard deviations", ("time",)),
        "limit": Variable("control limit of the score", ("time",)),
        "alarm": Variable("1 where the score exceeds the limit, and otherwise 0", ("time",)),
        "first_alarm": Variable("time of the first alarm, if `reject` is true", (), "time"),
        "change_start": Variable("likely start of the change that raised it", (), "time"),
        "moved": Variable("whether this variable moved", ("series",)),
        "change_size": Variable("its mean departure while the change lasted", ("series",), "data"),
        "series_first_alarm": Variable("its first alarm, if it moved", ("series",), "time"),
        "series_start": Variable("likely start of its change, if it moved", ("series",), "time"),
        "came_back": Variable("whether it has since returned to the baseline", ("series",)),
        "series_end": Variable("likely end of its change, if it came back", ("series",), "time"),
        "series_score": Variable("this variable's own score", ("time", "series")),
        "in_relation": Variable("whether only its relation to the others changed", ("series",)),
        "expected": Variable("centre line: the value expected", ("time", "series"), "data"),
        "lower": Variable("lower control limit for single values", ("time", "series"), "data"),
        "upper": Variable("upper control limit for single values", ("time", "series"), "data"),
        "baseline_samples": Variable("number of samples in the baseline"),
        "horizon_samples": Variable("number of later samples for which alpha holds"),
        "past_horizon": Variable("whether the record goes on beyond the horizon"),
        "relations": Variable("number of variables whose relation to the others is watched too"),
        "cycles": Variable("the seasonal cycles that were fitted"),
    },
    _fit,
    _decide,
    _null,
    joint=("series",),
    arrange=_arrange,
    check=_check,
    looks_for=step,
)
