"""Is the series homogeneous, or has it one break? The classical whole-series tests."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import xarray as xr

from trendscope.core.options import Across, Alpha, Draws, Whole
from trendscope.core.types import Array, Data
from trendscope.formulas.steps import date_interval, segment_levels
from trendscope.methods.breaks import whole_series
from trendscope.methods.breaks.description import dating_variance, shift_error
from trendscope.methods.breaks.whole_series import IndependentNull, Test, WholeSeriesNull
from trendscope.noise.autoregression import AR, Stationary
from trendscope.noise.spectrum import HIGHEST_ORDER, Noise
from trendscope.noise.synthesis import Source
from trendscope.preparation.reference import with_reference
from trendscope.runner import checks, modelled
from trendscope.runner.analysis import run
from trendscope.runner.breaks import FINDINGS, OVERALL, adjusted, break_variables, by_time, overall
from trendscope.runner.cautions import Checked
from trendscope.runner.method import Method, Outcome, Pending, Record, require_values, step
from trendscope.runner.settings import AcrossSeries, Batched, Controlled, Keep, Simulated
from trendscope.runner.variables import NOISE, VERDICT, Variable, detectable_variable
from trendscope.simulation.inference import Distribution, simulated_p_value
from trendscope.simulation.null import Null

_TRIALS = 100  # series on which the detectable step is sought


@dataclass(frozen=True, kw_only=True)
class Settings(Simulated, AcrossSeries, Controlled, Batched):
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
    seed: Whole = 1,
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
    settings = Settings(
        test=test,
        noise=noise,
        reference=reference,
        control=control,
        confidence=confidence,
        alpha=alpha,
        across=across,
        draws=draws,
        seed=seed,
        early_stop=early_stop,
        keep=keep,
    )
    return run(METHOD, y, settings)


def _validate(settings: Settings) -> None:
    modelled.require_auto_with_control(settings.noise, settings.control)


@dataclass(frozen=True)
class Fit:
    noise: Noise | None


def _fit(record: Record, settings: Settings) -> Fit:
    if settings.noise == "independent":
        require_values(record.less_reference, 10)
        return Fit(None)
    require_values(record.less_reference, modelled.FEWEST_VALUES)
    return Fit(modelled.fit_model(record.less_reference, record, expect_step=True))


def _source(record: Record, settings: Settings, noise: Noise) -> Source:
    return Source.on(record.axis, noise, short_memory=settings.noise == "ar")


def _null(record: Record, settings: Settings, fit: Fit) -> Null:
    observed = ~np.isnan(record.less_reference)
    if not fit.noise:
        return IndependentNull(int(observed.sum()), settings.test)
    return WholeSeriesNull(observed, (_source(record, settings, fit.noise),), settings.test)


def _decide(record: Record, settings: Settings, fit: Fit, draws: Array) -> Pending:
    y, test, sign = record.less_reference, settings.test, whole_series.sign_of(settings.test)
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
        found |= modelled.described(source)
        if len(short := modelled.draws_if_short_memory(draws)):
            found["p_value_if_short_memory"] = simulated_p_value(signed, short)
        draws = draws["draws"]
    else:
        trials = np.nanstd(y - level) * rng.standard_normal((len(times), _TRIALS))

    def at_level(alpha: float) -> Outcome:
        law = Distribution(draws, alpha)
        verdict = law.verdict(signed)
        breaks = (
            _described(y, level, at, model, law, signed, settings)
            if verdict["reject"]
            else by_time(segment_levels(y, []), [])
        )
        low, high = sorted([sign * law.low, sign * law.high])
        plain = {
            "statistic": sign * signed,
            "critical_value": sign * law.critical,
            "critical_low": low,
            "critical_high": high,
        }
        detectable = {"detectable": _detectable(trials, test, law.critical)}
        breaks |= overall(record, breaks) | adjusted(record, breaks["adjustment"])
        return found | verdict | plain | breaks | detectable

    return Pending(simulated_p_value(signed, draws), at_level, signed)


def _described(
    y: Array,
    level: Array,
    at: int,
    model: Stationary,
    law: Distribution,
    signed: float,
    settings: Settings,
) -> Outcome:
    observed = ~np.isnan(y)
    variance = dating_variance(model, observed, max(2, min(at, len(y) - at) // 2))
    earliest, latest = date_interval(y, at, variance, settings.confidence)
    return by_time(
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


def _check(record: Record, settings: Settings, fit: Fit, outcome: Outcome) -> Checked:
    y, model = record.less_reference, AR(outcome["ar"], 1) if fit.noise else None
    found = checks.examine(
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
        found.doubts += modelled.doubts_about_control(y, record.axis, fit.noise)
    return found


METHOD = Method(
    homogeneity_test,
    Settings,
    VERDICT
    | NOISE
    | modelled.model_variables()
    | detectable_variable("step in the middle of the record")
    | break_variables("time")
    | OVERALL
    | {
        "score": Variable("the test's curve, for a new level from this time", ("time",)),
        "break_time": Variable("first time of the likeliest new level", kind="time"),
    },
    _fit,
    _decide,
    _null,
    arrange=lambda data, settings: with_reference(data, settings.reference),
    coords=lambda record, settings: (
        {} if settings.noise == "independent" else modelled.scale_coords(record.axis)
    ),
    check=_check,
    validate=_validate,
    looks_for=step,
    findings=FINDINGS,
    longest=lambda settings: {"lag": HIGHEST_ORDER},
)
