"""The moving-window standard normal homogeneity test (after Haimberger 2007)."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import xarray as xr

from trendscope.core.errors import InputError
from trendscope.core.gaps import count_observed
from trendscope.core.options import Across, Alpha, Draws, Length, NonNegativeInt, PositiveFloat
from trendscope.core.types import Array, Data
from trendscope.methods.breaks import description, scatter, scoring
from trendscope.methods.breaks.all_windows import AllWindowsNull, widths_for
from trendscope.methods.breaks.contrasts import (
    MIN_COVER,
    counts,
    detectable_shift,
    windows,
)
from trendscope.methods.breaks.noise import as_felt, fit_without_steps, trend_slope
from trendscope.methods.breaks.nulls import ModelSnhtNull, RobustSnhtNull, SnhtNull
from trendscope.methods.breaks.scoring import Scores
from trendscope.methods.breaks.settings import Settings, resolve, validate
from trendscope.noise.autoregression import AR
from trendscope.noise.spectrum import HIGHEST_ORDER, NoiseFit
from trendscope.noise.synthesis import NoiseGenerator
from trendscope.runner import noise_model
from trendscope.runner.analysis import run
from trendscope.runner.diagnostics import residual_checks
from trendscope.runner.diagnostics.messages import Assumption, Diagnostics
from trendscope.runner.method import (
    Method,
    Outcome,
    PendingVerdict,
    Record,
    require_values,
    step,
)
from trendscope.runner.results.break_variables import (
    FINDINGS,
    MAP_VARIABLES,
    adjusted_outcome,
    break_variables,
    map_outcome,
)
from trendscope.runner.results.variables import NOISE, VERDICT, Variable, detectable_variable
from trendscope.runner.settings import Keep
from trendscope.simulation.null import Null


def snht(
    y: Data,
    window: Length | None = None,
    noise: Literal["auto", "ar", "independent", "haimberger"] | None = None,
    robust: bool = False,
    correction: Literal["max", "bonferroni", "sidak", "hochberg", "fdr"] = "max",
    *,
    change: Literal["level", "spread"] = "level",
    reference: Data = None,
    control: Data = None,
    remove_trend: bool = False,
    max_order: NonNegativeInt | None = None,
    threshold: PositiveFloat | None = None,
    confidence: Alpha = 0.95,
    alpha: Alpha = 0.05,
    across: Across = "none",
    draws: Draws = 1000,
    seed: NonNegativeInt = 1,
    early_stop: bool | None = None,
    keep: Keep | None = None,
) -> xr.Dataset:
    """On which dates did the level jump? Compares the window after each sample with that before.

    Deseasonalise first. For Alexandersson's whole-series test, see `homogeneity_test`.

    window: the length of each side, in samples or as a duration such as "1 year". By default
        all windows are tried at once, under one error rate.
    change: "spread" looks for breaks in the scatter. Levels are then standard deviations.
    noise: "auto" allows for short or long memory, as the data say, and is the default unless
        `max_order` is given. "ar" takes one fitted autoregression for the truth, and "independent"
        no correlation. "haimberger" is the score of old papers, which divides by s for s^2, has no
        error rate, and needs a `threshold`.
    robust: use Huber's location and the MAD in each window, against outliers.
    correction: how to allow for testing every date. "max" simulates the largest score.
    reference: test the difference from this series, so that a break points to the instrument.
    control: unforced series like the one that is tested, from which the noise is taken.
    remove_trend: take out a linear trend, which adds a constant to every contrast.
    max_order: for "ar", the highest order that AIC may pick. By default, 40.
    threshold: the critical value for Haimberger's score.
    confidence: that of the intervals for the breaks' dates.
    alpha: the chance of any false break.
    across: for many series, also control the error rate over all of them.
    draws, seed: the size and seed of the simulation.
    early_stop: whether each series draws only until its verdict is plain, with `draws` the most.
        By default it does in a batch of more than 200 series, under the noise model.
    keep: "all" variables, or only each series' single values and "findings". By default all,
        unless one variable would have more than 200 million values.
    """
    return run(METHOD, y, locals())


def _scatter(record: Record) -> Array:
    return scatter.scatter_of(record.minus_reference, record.axis)


def _tested(record: Record, settings: Settings) -> Array:
    spread = settings.change == "spread"
    return scatter.scores_of(_scatter(record)) if spread else record.minus_reference


def _window(record: Record, settings: Settings) -> int:
    """With all windows, a middling one, by which trends are told from steps."""
    if settings.window is None:
        return max(5, len(record.axis) // 12)
    window, axis = record.axis.samples(settings.window), record.axis
    if not 2 <= window <= (len(axis) - 1) // 2:
        raise InputError(
            f"The window is {window} samples on each side, and the record has {len(axis)} "
            f"({axis.label(0)} to {axis.label(-1)}). It must be less than half the record: "
            f"choose a `window` from 2 to {(len(axis) - 1) // 2} samples."
        )
    return window


def _too_tied(y: Array, window: int) -> bool:
    commonest = np.unique(y[~np.isnan(y)], return_counts=True)[1].max() / count_observed(y)
    found = windows(y, window, robust=True)
    return commonest > 0.25 or bool(((found.variance == 0) & (found.size > 0)).any())


@dataclass(frozen=True)
class Fit:
    window: int
    slope: float  # that is taken out, per sample
    model: AR | None = None
    noise: NoiseFit | None = None


def _is_modelled(settings: Settings) -> bool:
    return settings.noise == "auto" or settings.window is None


def _felt(y: Array, window: int, settings: Settings) -> Array:
    """With all windows, only what is too brief for the narrow ones counts as an outlier."""
    reach = window if settings.window else 2 * widths_for(len(y))[0]
    return as_felt(y, reach) if settings.robust else y


def _fit(record: Record, settings: Settings) -> Fit:
    what = "The difference from the reference" if "reference" in record.coords else "The series"
    fewest = 10 if settings.window else noise_model.FEWEST_VALUES
    count = len(require_values(record.minus_reference, fewest, what))
    y, window = _tested(record, settings), _window(record, settings)
    require_values(y, fewest, "The scatter")
    if settings.window and np.isnan(counts(~np.isnan(y), window)).all():
        raise InputError(
            f"No date has {MIN_COVER:.0%} of the window observed on both sides. Change the "
            "window, or resample to a coarser step."
        )
    if settings.robust and _too_tied(y, window):
        raise InputError(
            "So many values are equal that a window's median and MAD jump about, and would pass "
            "for breaks. Set `robust: false`."
        )
    slope = trend_slope(y, window) if settings.remove_trend else 0.0
    y = y - slope * np.arange(len(y))
    if _is_modelled(settings):
        felt, skewed = _felt(y, window, settings), settings.change == "spread"
        noise = noise_model.fit_model(felt, record, expect_step=True, keep_innovations=skewed)
        return Fit(window, slope, noise=noise)
    if settings.noise != "ar":
        return Fit(window, slope)
    most = min(settings.max_order or 0, count // 10)
    model = fit_without_steps(y, windows(y, window, settings.robust), window, most, settings.robust)
    if model.variance <= 1e-20 * np.nanvar(y):
        raise InputError(
            "The series has no noise between its steps, so no test is possible. Check the column."
        )
    return Fit(window, slope, model)


def _model_null(record: Record, noise: NoiseFit, window: int) -> ModelSnhtNull:
    return ModelSnhtNull(
        ~np.isnan(record.minus_reference), (NoiseGenerator.on(record.axis, noise),), window
    )


def _all_windows(record: Record, settings: Settings, noise: NoiseFit) -> AllWindowsNull:
    source = NoiseGenerator.on(record.axis, noise, short_memory=settings.noise == "ar")
    return AllWindowsNull(~np.isnan(record.minus_reference), (source,))


def _null(record: Record, settings: Settings, fit: Fit) -> Null | None:
    if settings.correction != "max" or settings.noise == "haimberger":
        return None
    if fit.noise and not settings.window:
        return _all_windows(record, settings, fit.noise)
    if fit.noise:
        return _model_null(record, fit.noise, fit.window)
    observed = ~np.isnan(record.minus_reference)
    if fit.model:
        return SnhtNull(observed, fit.window, fit.model.coefficients)
    return (
        RobustSnhtNull(observed, fit.window)
        if settings.robust
        else SnhtNull(observed, fit.window, None)
    )


def _decide(record: Record, settings: Settings, fit: Fit, draws: Array | None) -> PendingVerdict:
    trend, window = fit.slope * np.arange(len(record.axis)), fit.window
    y = _tested(record, settings) - trend
    if fit.noise and not settings.window and draws is not None:
        y = _felt(y, window, settings)
        scores, contrast, window = scoring.at_all_windows(
            y, _all_windows(record, settings, fit.noise), draws
        )
    else:
        found = windows(y, window, settings.robust)
        contrast = found.contrast
        if fit.noise:
            scores = scoring.under_the_model(found, _model_null(record, fit.noise, window), draws)
        else:
            scores = scoring.plain(y, found, window, fit.model, settings, draws)
    adjusted_p = scores.adjusted_p(settings)

    def at_level(alpha: float) -> Outcome:
        decided = scores.verdict(adjusted_p, settings, alpha)
        breaks = description.describe(y, scores, window, decided, settings)
        rest = y - breaks["segment_level"]
        if settings.change == "spread":
            breaks = scatter.in_own_unit(record.minus_reference, _scatter(record), trend, breaks)
        outcome = (
            scores.described | decided | breaks | adjusted_outcome(record, breaks["adjustment"])
        )
        if scores.if_short_memory:
            outcome |= description.if_short_memory(
                y, scores.if_short_memory, breaks["is_break"], window, settings, alpha
            )
        critical = np.nan if settings.threshold else decided["critical_value"]
        return (
            outcome
            | map_outcome(record, breaks)
            | {
                "window": window,
                "detectable": _detectable(record, settings, scores, rest, window, critical),
                "score": scores.score,
                "contrast": contrast,
                "segment_level": breaks["segment_level"] + trend,
            }
        )

    top = np.nanargmax(scores.score)
    return PendingVerdict(adjusted_p[top], at_level, scores.score[top])


def _detectable(
    record: Record, settings: Settings, scores: Scores, rest: Array, window: int, critical: float
) -> float:
    """A step near this size passes in part for memory, so the model is fitted again with one in."""
    observed = ~np.isnan(rest)
    if np.isinf(critical):
        return np.nan
    if scores.all_windows:
        size = scores.all_windows.detectable(critical)
    else:
        size = detectable_shift(observed, window, scores.noise, critical)
    if not _is_modelled(settings) or record.control is not None or not np.isfinite(size):
        return size
    rest = rest + size * (observed.cumsum() > observed.sum() / 2)
    noise = noise_model.fit_model(
        _felt(rest, window, settings) if settings.window else rest, record, expect_step=True
    )
    if scores.all_windows:
        return max(size, _all_windows(record, settings, noise).detectable(critical))
    spectrum = NoiseGenerator.on(record.axis, noise).spectrum
    return max(size, detectable_shift(observed, window, spectrum, critical))


def _check(record: Record, settings: Settings, fit: Fit, outcome: Outcome) -> Diagnostics:
    y = outcome.get("scatter", record.minus_reference)
    model = AR(outcome["ar"], 1) if "ar" in outcome else None
    level = outcome["segment_level"]
    remedy = "Raise `max_order`." if model else "The error rate does not hold: use `noise: auto`."
    found = residual_checks.check_residuals(
        y - level if settings.change == "level" else y / np.maximum(level, 1e-3 * level.max()) - 1,
        record.axis,
        model,
        if_correlated=None if fit.noise else remedy,
        if_heavy="Look for faulty values, or set `robust: true`.",
        robust=settings.robust or settings.change == "spread",
    )
    if (
        settings.noise == "independent"
        and settings.correction != "max"
        and fit.window < 50 * (1 + settings.robust)
    ):
        short = (
            "In a window this short the score has heavier tails than chi-squared. Use "
            "`correction: max`."
        )
        found.error_rate_warnings.append(short)
    if fit.noise:
        found.error_rate_warnings += noise_model.control_warnings(y, record.axis, fit.noise)
    else:
        found.assumption = Assumption("Use `noise: auto`.", not model, 10 * fit.window)
    # A trend shifts every contrast, where steps shift only those near them.
    typical = np.nanmedian(np.sign(outcome["contrast"]) * np.sqrt(outcome["score"]))
    if (
        abs(typical) > 0.75
        and settings.window
        and len(y) > 6 * fit.window
        and settings.noise != "haimberger"
    ):
        drift = (
            "The level drifts one way through most of the record, which can pass for breaks. Set "
            "`remove_trend: true`."
        )
        found.error_rate_warnings.append(drift)
    return found


METHOD = Method(
    snht,
    Settings,
    VERDICT
    | NOISE
    | noise_model.model_variables()
    | detectable_variable("step in the middle of the record")
    | break_variables("time")
    | MAP_VARIABLES
    | {
        "break_if_short_memory": Variable(
            "whether a further break would start here, if the noise's memory is short", ("time",)
        ),
        "window": Variable("samples on each side; of all windows, that of the highest score"),
        "scatter": Variable(
            "for the spread, each value's distance from the running level, as a standard deviation",
            ("time",),
            "data",
        ),
        "score": Variable("SNHT score", ("time",)),
        "contrast": Variable(
            "level of the window after, less that of the window before", ("time",), "data"
        ),
        "adjusted_p": Variable("p-value of the score, adjusted for testing every date", ("time",)),
    },
    _fit,
    _decide,
    _null,
    check=_check,
    looks_for=step,
    findings=FINDINGS,
    longest=lambda settings: {
        "lag": HIGHEST_ORDER if _is_modelled(settings) else settings.max_order or 0
    },
    coords=lambda record, settings: (
        noise_model.scale_coords(record.axis) if _is_modelled(settings) else {}
    ),
    resolve=resolve,
    validate=validate,
)
