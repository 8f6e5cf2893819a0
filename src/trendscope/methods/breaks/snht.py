"""The moving-window standard normal homogeneity test (after Haimberger 2007).

`_fit` estimates the noise, `_null` says what to simulate, `_decide` scores the data against those
draws, and `_check` examines the residuals. See docs/methods/snht.md.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

import numpy as np
import xarray as xr

from trendscope.core.errors import InputError
from trendscope.core.gaps import count_observed
from trendscope.core.options import Across, Alpha, Draws, Length, NonNegativeInt, PositiveFloat
from trendscope.core.types import Array, Data
from trendscope.methods.breaks import contrasts, description, scatter, scoring
from trendscope.methods.breaks.all_windows import AllWindowsNull, window_widths
from trendscope.methods.breaks.nulls import ModelSnhtNull, RobustSnhtNull, SnhtNull
from trendscope.methods.breaks.scoring import Scores
from trendscope.methods.breaks.settings import Settings, resolve, validate
from trendscope.methods.breaks.step_fits import (
    clear_steps,
    clip_outliers,
    fit_ar_without_steps,
    fit_trend_and_steps,
    fitted_trend,
)
from trendscope.methods.breaks.trend_shape import TrendShape, trend_shape
from trendscope.noise.autoregression import AR
from trendscope.noise.spectrum import HIGHEST_ORDER, NoiseFit
from trendscope.noise.synthesis import NoiseGenerator
from trendscope.runner import noise_model, pools
from trendscope.runner.analysis import run
from trendscope.runner.diagnostics import residual_checks
from trendscope.runner.diagnostics.messages import Assumption, Diagnostics
from trendscope.runner.method import Method, Outcome, PendingVerdict, Record, require_values, step
from trendscope.runner.results.break_variables import (
    FINDINGS,
    MAP_VARIABLES,
    adjusted_outcome,
    break_variables,
    map_summary,
)
from trendscope.runner.results.variables import NOISE, VERDICT, Variable, detectable_variable
from trendscope.runner.settings import Keep
from trendscope.simulation.null import Null

_MAX_TIED_FRACTION = 0.25  # with more equal values, a window's median and MAD jump about
_MIN_CHI_SQUARED_WINDOW = 50  # a shorter window gives heavier tails; doubled for the robust score
#: A step of z standard errors beside a line beats that line by z^2 / 2 - 0.84 z in log likelihood
#: in 80% of records. Its date and the margin of trend_shape.py cost about 6.
_BEYOND_A_TREND = 4.4
_MAX_MEDIAN_Z = 0.75  # a larger median of the standardised contrasts indicates a trend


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
    pool: bool | None = None,
    remove_trend: bool | None = None,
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
    """Find breaks in a series with the moving-window standard normal homogeneity test.

    At each date, the mean of the window after it is compared with the mean of the window before.
    The significant peaks of that score are dated and sized by least squares. Deseasonalise the
    series first. For Alexandersson's whole-series test, see `homogeneity_test`.

    Parameters
    ----------
    y : array_like, pandas.Series, pandas.DataFrame or xarray.DataArray
        The series, or many series, each of which is tested separately. Gaps are NaN.
    window : int or str, optional
        The length of each side, in samples or as a duration such as "1 year". By default all
        windows are tried at once, with one family-wise error rate.
    noise : {"auto", "ar", "independent", "haimberger"}, optional
        "auto" allows for short or long memory, as the data indicate, and is the default unless
        `max_order` is given. "ar" treats one fitted autoregression as the truth, and "independent"
        assumes no autocorrelation. "haimberger" is the score of older papers, which divides by s
        instead of s^2, has no error rate, and needs a `threshold`.
    robust : bool, default False
        Use Huber's location and the MAD in each window, to resist outliers.
    correction : {"max", "bonferroni", "sidak", "hochberg", "fdr"}, default "max"
        How to correct for testing every date. "max" simulates the largest score. The others adjust
        chi-squared p-values, and need a `window`.
    change : {"level", "spread"}, default "level"
        "spread" looks for breaks in the scatter. Levels are then standard deviations.
    reference : array_like, pandas.Series or xarray.DataArray, optional
        Test the difference from this series, so that a break points to the instrument.
    control : array_like, pandas.DataFrame or xarray.DataArray, optional
        Unforced series like the one that is tested, from which the noise is estimated.
    pool : bool, optional
        Whether the series learn their prior over noise spectra from one another, as in
        `trend_test`. Under the noise model it is the default for a latitude-longitude grid.
    remove_trend : bool, optional
        Remove a linear trend, which would pass for a staircase of steps. By default, under
        `noise="auto"`, a trend is removed if the data favour one, and may change its slope once.
    max_order : int, optional
        For "ar", the highest order that AIC may choose. By default, 40.
    threshold : float, optional
        The critical value for Haimberger's score.
    confidence : float, default 0.95
        The confidence level of the intervals for the breaks' dates.
    alpha : float, default 0.05
        The family-wise error rate: the probability of any false break.
    across : {"none", "fdr", "bonferroni"}, default "none"
        For many series, also control an error rate over all of them: the false discovery rate, or
        the family-wise error rate.
    draws : int, default 1000
        The number of simulated series from which the null distribution is estimated.
    seed : int, default 1
        The seed of the simulation.
    early_stop : bool, optional
        Whether each series is simulated only until its verdict is clear, with `draws` as the upper
        limit. By default this is done in a batch of more than 200 series, under the noise model.
    keep : {"all", "findings"}, optional
        Keep all variables, or only each series' single values and its findings. By default all are
        kept, unless one variable would have more than 200 million values.

    Returns
    -------
    xarray.Dataset
        `reject` and `p_value` give the test for any break. `score`, `contrast` and `adjusted_p`
        are over time, and `critical_value` is the score's threshold. Where `is_break` is true,
        `shift` and `shift_error` give the break's size, and `earliest` and `latest` the confidence
        interval of its date. `adjusted` is the series brought to its latest level, and
        `detectable` the step in mid-record that the test has 80% power for.

    Examples
    --------
    Simulated monthly anomalies, whose level rises by five standard deviations in January 2010:

    >>> import numpy as np
    >>> import pandas as pd
    >>> import trendscope as ts
    >>> months = pd.date_range("2000", periods=240, freq="MS")
    >>> noise = np.random.default_rng(0).normal(size=240)
    >>> y = pd.Series(noise + 5 * (months.year >= 2010), months)
    >>> result = ts.snht(y, "3 years", "ar", correction="bonferroni")
    >>> ts.findings(result)["date"].tolist()
    ['2010-01']
    >>> round(float(result["shift"].sum()))
    5

    References
    ----------
    .. [1] Haimberger, L. (2007). Homogenization of radiosonde temperature time series using
       innovation statistics. Journal of Climate.
    """
    return run(METHOD, y, locals())


def _scatter(record: Record) -> Array:
    return scatter.scatter_of(record.minus_reference, record.axis)


def _tested_series(record: Record, settings: Settings) -> Array:
    """Return the series whose level is tested: for the spread, the scatter's squared ranks."""
    if settings.change == "spread":
        return scatter.squared_ranks(_scatter(record))
    return record.minus_reference


def _window_in_samples(record: Record, settings: Settings) -> int:
    """Return N. If all windows are tried, it is a medium one, used to tell a trend from steps."""
    axis = record.axis
    if settings.window is None:
        return max(5, len(axis) // 12)
    window = axis.samples(settings.window)
    if not 2 <= window <= (len(axis) - 1) // 2:
        raise InputError(
            f"The window is {window} samples on each side, and the record has {len(axis)} "
            f"({axis.label(0)} to {axis.label(-1)}). It must be less than half the record: "
            f"choose a `window` from 2 to {(len(axis) - 1) // 2} samples."
        )
    return window


def _has_too_many_ties(y: Array, window: int) -> bool:
    """Return whether one value is too common for the robust score, or any window's MAD is 0."""
    tied_fraction = np.unique(y[~np.isnan(y)], return_counts=True)[1].max() / count_observed(y)
    stats = contrasts.window_statistics(y, window, robust=True)
    has_zero_mad = (stats.variance == 0) & (stats.size > 0)
    return tied_fraction > _MAX_TIED_FRACTION or bool(has_zero_mad.any())


@dataclass(frozen=True)
class Trend:
    """The sample at which the trend's slope changes, and the steps that are fitted with it."""

    bend: int | None
    steps: list[int]


@dataclass(frozen=True)
class Fit:
    """The window in samples, the trend that is removed, and the fit of the noise.

    At most one of `model` and `noise` is set. With neither, the noise is taken to be independent.
    """

    window: int
    trend: Trend | None
    model: AR | None = None  # one autoregression, treated as the truth
    noise: NoiseFit | None = None  # the noise model, with its uncertainty


def _clip_if_robust(y: Array, window: int, settings: Settings) -> Array:
    """Clip outliers. With all windows, those are excursions too brief for the narrow ones."""
    half_width = window if settings.window else 2 * window_widths(len(y))[0]
    return clip_outliers(y, half_width) if settings.robust else y


def _removed_trend(y: Array, trend: Trend | None) -> Array:
    return fitted_trend(y, trend.steps, trend.bend) if trend else np.zeros(len(y))


def _fit(record: Record, settings: Settings) -> Fit:
    """Check that the series can be tested, and estimate its trend and its noise."""
    subject = "The difference from the reference" if "reference" in record.coords else "The series"
    min_count = 10 if settings.window else noise_model.FEWEST_VALUES
    count = len(require_values(record.minus_reference, min_count, subject))
    y = _tested_series(record, settings)
    window = _window_in_samples(record, settings)
    require_values(y, min_count, "The scatter")
    if settings.window and np.isnan(contrasts.window_counts(~np.isnan(y), window)).all():
        raise InputError(
            f"No date has {contrasts.MIN_COVERAGE:.0%} of the window observed on both sides. "
            "Change the window, or resample to a coarser step."
        )
    if settings.robust and _has_too_many_ties(y, window):
        raise InputError(
            "So many values are equal that a window's median and MAD jump about, and would pass "
            "for breaks. Set `robust: false`."
        )
    shape = TrendShape(bool(settings.remove_trend))
    if settings.remove_trend is None:
        shape = trend_shape(y)
    trend = Trend(shape.bend, clear_steps(y, window, shape.bend)) if shape.has_slope else None
    y = y - _removed_trend(y, trend)
    if settings.has_prior:
        y = _clip_if_robust(y, window, settings)
        skewed = settings.change == "spread"
        noise = noise_model.fit_noise_model(y, record, expect_step=True, keep_innovations=skewed)
        return Fit(window, trend, noise=noise)
    if settings.noise != "ar":
        return Fit(window, trend)
    max_order = min(settings.max_order or 0, count // 10)
    model = fit_ar_without_steps(y, window, max_order, settings.robust)
    if model.variance <= 1e-20 * np.nanvar(y):
        raise InputError(
            "The series has no noise between its steps, so no test is possible. Check the column."
        )
    return Fit(window, trend, model)


def _one_window_null(record: Record, noise: NoiseFit, window: int) -> ModelSnhtNull:
    source = NoiseGenerator.for_axis(record.axis, noise)
    return ModelSnhtNull(~np.isnan(record.minus_reference), (source,), window)


def _all_windows_null(record: Record, settings: Settings, noise: NoiseFit) -> AllWindowsNull:
    source = NoiseGenerator.for_axis(record.axis, noise, short_memory=settings.noise == "ar")
    return AllWindowsNull(~np.isnan(record.minus_reference), (source,))


def _model_null(settings: Settings, record: Record, noise: NoiseFit) -> noise_model.ModelNull:
    if settings.window:
        return _one_window_null(record, noise, _window_in_samples(record, settings))
    return _all_windows_null(record, settings, noise)


def _learn(records: Sequence[Record], settings: Settings) -> noise_model.NoisePool | None:
    return pools.learn_noise(
        records,
        lambda record: _fit(record, settings).noise,
        settings.noise == "ar",
        partial(_model_null, settings),
    )


def _null(record: Record, settings: Settings, fit: Fit) -> Null | None:
    """Return the null to simulate, or None if the critical value needs no simulation."""
    if settings.correction != "max" or settings.noise == "haimberger":
        return None
    if fit.noise:
        return pools.shared_or_own(record, _model_null(settings, record, fit.noise))
    observed = ~np.isnan(record.minus_reference)
    if fit.model:
        return SnhtNull(observed, fit.window, fit.model.coefficients)
    if settings.robust:
        return RobustSnhtNull(observed, fit.window)
    return SnhtNull(observed, fit.window, None)


def _decide(record: Record, settings: Settings, fit: Fit, draws: Array | None) -> PendingVerdict:
    """Return the p-value, and a function that completes the result at a significance level."""
    window = fit.window
    y = _tested_series(record, settings)
    trend = _removed_trend(y, fit.trend)
    y, bend = y - trend, fit.trend.bend if fit.trend else None
    as_fitted = replace(settings, remove_trend=bool(fit.trend))
    if fit.noise and not settings.window and draws is not None:
        y = _clip_if_robust(y, window, settings)
        all_windows = _all_windows_null(record, settings, fit.noise)
        scores, contrast, window = scoring.score_all_windows(y, all_windows, draws)
    else:
        stats = contrasts.window_statistics(y, window, settings.robust)
        contrast = stats.contrast
        if fit.noise:
            null = _one_window_null(record, fit.noise, window)
            scores = scoring.score_noise_model(stats, null, draws)
        elif fit.model:
            scores = scoring.score_ar(y, contrast, window, fit.model, draws)
        else:
            scores = scoring.score_independent(stats, settings, draws)
    adjusted_p = scores.adjusted_p(settings)

    def at_level(alpha: float) -> Outcome:
        verdict = scores.verdict(adjusted_p, settings, alpha)
        breaks = description.describe_breaks(y, scores, window, verdict, as_fitted, bend)
        residuals = y - breaks["segment_level"]
        if settings.change == "spread":
            values = record.minus_reference
            breaks = scatter.as_standard_deviations(values, _scatter(record), trend, breaks)
        outcome = scores.noise_variables | verdict | breaks
        outcome |= adjusted_outcome(record, breaks["adjustment"])
        if scores.if_short_memory:
            outcome |= description.short_memory_outcome(
                y, scores.if_short_memory, breaks["is_break"], window, settings, alpha
            )
        outcome |= map_summary(record, breaks)
        critical = np.nan if settings.threshold else verdict["critical_value"]
        return outcome | {
            "window": window,
            "trend_removed": bool(fit.trend) + (bend is not None),
            "detectable": _detectable_step(record, settings, scores, residuals, window, critical),
            "score": scores.score,
            "contrast": contrast,
            "segment_level": breaks["segment_level"] + trend,
        }

    peak = np.nanargmax(scores.score)
    return PendingVerdict(adjusted_p[peak], at_level, scores.score[peak])


def _detectable_step(
    record: Record, settings: Settings, scores: Scores, noise: Array, window: int, critical: float
) -> float:
    """Return the step in mid-record that the test has 80% power for. `noise` is the residuals.

    The noise model would partly mistake a step of about this size for autocorrelation. So it is
    fitted again with such a step added, and the larger of the two sizes is returned.
    """
    observed = ~np.isnan(noise)
    if np.isinf(critical):
        return np.nan
    if scores.all_windows:
        size = scores.all_windows.detectable(critical)
    else:
        size = contrasts.detectable_shift(observed, window, scores.noise, critical)
    if not settings.has_prior or record.control is not None or not np.isfinite(size):
        return size
    with_step = noise + size * (observed.cumsum() > observed.sum() / 2)
    if settings.window:  # With all windows, the outliers are clipped already.
        with_step = _clip_if_robust(with_step, window, settings)
    refit = noise_model.fit_noise_model(with_step, record, expect_step=True)
    if settings.remove_trend is None:  # The step must also be told from a trend.
        short_memory = NoiseGenerator.for_axis(record.axis, refit, short_memory=True).spectrum
        middle = int(np.searchsorted(observed.cumsum(), observed.sum() / 2, "right"))
        size = max(size, _BEYOND_A_TREND * fit_trend_and_steps(noise, [middle], short_memory)[2][0])
    if scores.all_windows:
        return max(size, _all_windows_null(record, settings, refit).detectable(critical))
    spectrum = NoiseGenerator.for_axis(record.axis, refit).spectrum
    return max(size, contrasts.detectable_shift(observed, window, spectrum, critical))


def _check(record: Record, settings: Settings, fit: Fit, outcome: Outcome) -> Diagnostics:
    """Return warnings and remarks on assumptions that the residuals or the scores contradict."""
    y = outcome.get("scatter", record.minus_reference)
    model = AR(outcome["ar"], 1) if "ar" in outcome else None
    level = outcome["segment_level"]
    remedy = "Raise `max_order`." if model else "The error rate does not hold: use `noise: auto`."
    diagnostics = residual_checks.check_residuals(
        y - level if settings.change == "level" else y / np.maximum(level, 1e-3 * level.max()) - 1,
        record.axis,
        model,
        if_correlated=None if fit.noise else remedy,
        if_heavy="Look for faulty values, or set `robust: true`.",
        robust=settings.robust or settings.change == "spread",
    )
    is_short = fit.window < _MIN_CHI_SQUARED_WINDOW * (2 if settings.robust else 1)
    if is_short and settings.noise == "independent" and settings.correction != "max":
        diagnostics.error_rate_warnings.append(
            "In a window this short the score has heavier tails than chi-squared. Use "
            "`correction: max`."
        )
    if fit.noise:
        diagnostics.error_rate_warnings += noise_model.control_warnings(y, record.axis, fit.noise)
    else:
        diagnostics.assumption = Assumption("Use `noise: auto`.", not model, 10 * fit.window)
    if settings.noise == "ar" and settings.change == "level" and outcome["reject"]:
        diagnostics.error_rate_warnings += noise_model.long_memory_warnings(y, record, fit.noise)
    if (
        not fit.trend
        and outcome["reject"]
        and settings.remove_trend is not None
        and trend_shape(y).is_enough
    ):
        diagnostics.error_rate_warnings.append(
            "A trend without any step fits the series better, and passes for breaks. Use the "
            "default `noise` and `remove_trend`, or `change_points`."
        )
        return diagnostics
    # A trend shifts every contrast, whereas steps shift only the contrasts near them.
    median_z = np.nanmedian(np.sign(outcome["contrast"]) * np.sqrt(outcome["score"]))
    can_tell = settings.window and len(y) > 6 * fit.window and settings.noise != "haimberger"
    if can_tell and not fit.trend and abs(median_z) > _MAX_MEDIAN_Z:
        diagnostics.error_rate_warnings.append(
            "The level drifts one way through most of the record, which can pass for breaks. Set "
            "`remove_trend: true`."
        )
    return diagnostics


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
        "trend_removed": Variable("0 for no trend, 1 for a line, and 2 for a line with a kink"),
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
    learn=_learn,
    findings=FINDINGS,
    max_sizes=lambda settings: {
        "lag": HIGHEST_ORDER if settings.has_prior else settings.max_order or 0
    },
    coords=lambda record, settings: (
        noise_model.scale_coords(record.axis) if settings.has_prior else {}
    ),
    resolve=resolve,
    validate=validate,
)
