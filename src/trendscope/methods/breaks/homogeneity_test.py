"""Is the series homogeneous, or has it one break? The classical whole-series tests."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import xarray as xr

from trendscope.core.options import Across, Alpha, Draws, NonNegativeInt
from trendscope.core.types import Array, Data
from trendscope.formulas.steps import date_interval, segment_levels
from trendscope.methods.breaks import whole_series
from trendscope.methods.breaks.description import dating_variance, shift_error
from trendscope.methods.breaks.whole_series import IndependentNull, Test, WholeSeriesNull
from trendscope.noise.autoregression import AR, Stationary
from trendscope.noise.spectrum import HIGHEST_ORDER, NoiseFit
from trendscope.noise.synthesis import NoiseGenerator
from trendscope.runner import noise_model
from trendscope.runner.analysis import run
from trendscope.runner.diagnostics import residual_checks
from trendscope.runner.diagnostics.messages import Diagnostics
from trendscope.runner.method import Method, Outcome, PendingVerdict, Record, require_values, step
from trendscope.runner.results.break_variables import (
    FINDINGS,
    MAP_VARIABLES,
    adjusted_outcome,
    break_outcome,
    break_variables,
    map_outcome,
)
from trendscope.runner.results.variables import NOISE, VERDICT, Variable, detectable_variable
from trendscope.runner.settings import (
    AcrossSeries,
    Keep,
    WithBatchOptions,
    WithControl,
    WithSimulation,
)
from trendscope.simulation.inference import NullDistribution, simulated_p_value
from trendscope.simulation.null import Null

_TRIALS = 100  # series on which the detectable step is sought


@dataclass(frozen=True, kw_only=True)
class Settings(WithSimulation, AcrossSeries, WithControl, WithBatchOptions):
    test: Test
    noise: Literal["auto", "ar", "independent"]
    reference: Data
    confidence: float


def homogeneity_test(
    y: Data,
    test: Test = "alexandersson",
    noise: Literal["auto", "ar", "independent"] = "auto",
    *,
    reference: Data = None,
    control: Data = None,
    confidence: Alpha = 0.95,
    alpha: Alpha = 0.05,
    across: Across = "none",
    draws: Draws = 5000,
    seed: NonNegativeInt = 1,
    early_stop: bool | None = None,
    keep: Keep | None = None,
) -> xr.Dataset:
    """Has the series one break in its level? `statistic` is the textbook's, whatever the noise.

    Deseasonalise first. `break_time` is where the break would lie, whether or not it is found. For
    several breaks, use `snht`.

    test: "alexandersson" (the SNHT's T0), "pettitt" (K), "buishand" (the range over the root of n),
        or "von_neumann" (a ratio that a break makes small, dated as by Alexandersson).
    noise: what the p-value allows for: "auto" for short or long memory, "ar" for short memory only,
        or "independent" as in the textbooks' tables.
    reference: test the difference from this series, so that a break points to the instrument.
    control: unforced series like the one that is tested, from which the noise is taken.
    confidence: that of the interval for the break's date.
    alpha: the false-alarm rate.
    across: for many series, also control the error rate over all of them.
    draws, seed: the size and seed of the simulation.
    early_stop: whether each series draws only until its verdict is plain, with `draws` the most.
        By default it does in a batch of more than 200 series, under the noise model.
    keep: "all" variables, or only each series' single values and "findings". By default all,
        unless one variable would have more than 200 million values.
    """
    return run(METHOD, y, locals())


def _validate(settings: Settings) -> None:
    noise_model.require_auto_with_control(settings.noise, settings.control)


@dataclass(frozen=True)
class Fit:
    noise: NoiseFit | None


def _fit(record: Record, settings: Settings) -> Fit:
    if settings.noise == "independent":
        require_values(record.minus_reference, 10)
        return Fit(None)
    require_values(record.minus_reference, noise_model.FEWEST_VALUES)
    return Fit(noise_model.fit_model(record.minus_reference, record, expect_step=True))


def _source(record: Record, settings: Settings, noise: NoiseFit) -> NoiseGenerator:
    return NoiseGenerator.on(record.axis, noise, short_memory=settings.noise == "ar")


def _null(record: Record, settings: Settings, fit: Fit) -> Null:
    observed = ~np.isnan(record.minus_reference)
    if not fit.noise:
        return IndependentNull(int(observed.sum()), settings.test)
    return WholeSeriesNull(observed, (_source(record, settings, fit.noise),), settings.test)


def _decide(record: Record, settings: Settings, fit: Fit, draws: Array) -> PendingVerdict:
    y, test, sign = record.minus_reference, settings.test, whole_series.sign_of(settings.test)
    times = np.flatnonzero(~np.isnan(y))
    signed, score = sign * whole_series.statistic(y[times], test).item(), np.full(len(y), np.nan)
    score[times[1:]] = whole_series.curve(y[times], test)
    at = int(np.nanargmax(np.abs(score)))
    level, rng = segment_levels(y, [at]), np.random.default_rng(settings.seed)
    found: Outcome = {"score": score, "break_time": at}
    model: Stationary = AR(np.zeros(0), float(np.nanvar(y - level, ddof=2)))
    if fit.noise:
        source = _source(record, settings, fit.noise)
        model, trials = source.spectrum, source.draw(rng, _TRIALS)[times].astype(float)
        found |= noise_model.noise_outcome(source)
        if len(short := noise_model.draws_if_short_memory(draws)):
            found["p_value_if_short_memory"] = simulated_p_value(signed, short)
        draws = draws["draws"]
    else:
        trials = np.nanstd(y - level) * rng.standard_normal((len(times), _TRIALS))

    def at_level(alpha: float) -> Outcome:
        law = NullDistribution(draws, alpha)
        verdict = law.verdict(signed)
        breaks = (
            _described(y, level, at, model, law, signed, settings)
            if verdict["reject"]
            else break_outcome(segment_levels(y, []), [])
        )
        low, high = sorted([sign * law.low, sign * law.high])
        plain = {
            "statistic": sign * signed,
            "critical_value": sign * law.critical,
            "critical_low": low,
            "critical_high": high,
        }
        detectable = {"detectable": _detectable(trials, test, law.critical)}
        breaks |= map_outcome(record, breaks) | adjusted_outcome(record, breaks["adjustment"])
        return found | verdict | plain | breaks | detectable

    return PendingVerdict(simulated_p_value(signed, draws), at_level, signed)


def _described(
    y: Array,
    level: Array,
    at: int,
    model: Stationary,
    law: NullDistribution,
    signed: float,
    settings: Settings,
) -> Outcome:
    observed = ~np.isnan(y)
    variance = dating_variance(model, observed, max(2, min(at, len(y) - at) // 2))
    earliest, latest = date_interval(y, at, variance, settings.confidence)
    return break_outcome(
        level,
        [at],
        shift_error=[shift_error(model, observed, at)],
        earliest=[earliest],
        latest=[latest],
        break_p_value=[law.p_value(signed)],
        borderline=[law.borderline(signed)],
    )


def _detectable(trials: Array, test: Test, critical: float) -> float:
    """By bisection. These statistics are bounded, so under much memory no step may be enough."""
    later = (np.arange(len(trials)) >= len(trials) // 2)[:, None]
    low, high = np.log(trials.std() + 1e-300) + np.array([-6, 3])
    most = high
    for _ in range(8):
        middle = (low + high) / 2
        found = (
            whole_series.sign_of(test)
            * whole_series.statistic(trials + np.exp(middle) * later, test)
            > critical
        )
        low, high = (low, middle) if found.mean() >= 0.8 else (middle, high)
    return float(np.exp((low + high) / 2)) if high < most else np.inf


def _check(record: Record, settings: Settings, fit: Fit, outcome: Outcome) -> Diagnostics:
    y, model = record.minus_reference, AR(outcome["ar"], 1) if fit.noise else None
    found = residual_checks.check_residuals(
        y - outcome["segment_level"],
        record.axis,
        model,
        if_correlated=None if fit.noise else "The error rate does not hold: use `noise: auto`.",
        if_trending=(
            "A trend, or further breaks, can pass for one break: see `trend_test` and `snht`."
        ),
        if_heavy="Look for faulty values, or use `test: pettitt`.",
        robust=settings.test == "pettitt",
    )
    if fit.noise:
        found.error_rate_warnings += noise_model.control_warnings(y, record.axis, fit.noise)
    return found


METHOD = Method(
    homogeneity_test,
    Settings,
    VERDICT
    | NOISE
    | noise_model.model_variables()
    | detectable_variable("step in the middle of the record")
    | break_variables("time")
    | MAP_VARIABLES
    | {
        "score": Variable("the test's curve, for a new level from this time", ("time",)),
        "break_time": Variable("first time of the likeliest new level", kind="time"),
    },
    _fit,
    _decide,
    _null,
    coords=lambda record, settings: (
        {} if settings.noise == "independent" else noise_model.scale_coords(record.axis)
    ),
    check=_check,
    validate=_validate,
    looks_for=step,
    findings=FINDINGS,
    longest=lambda settings: {"lag": HIGHEST_ORDER},
)
