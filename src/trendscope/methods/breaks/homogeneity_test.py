"""The classical tests of homogeneity against one break anywhere in a series."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import xarray as xr

from trendscope.core.options import Across, Alpha, Draws, NonNegativeInt
from trendscope.core.types import Array, Data
from trendscope.formulas.power import POWER
from trendscope.formulas.steps import date_interval, segment_levels
from trendscope.methods.breaks import whole_series
from trendscope.methods.breaks.description import dating_variance, shift_error
from trendscope.methods.breaks.step_fits import fit_trend_and_steps
from trendscope.methods.breaks.whole_series import IndependentNull, Test, WholeSeriesNull
from trendscope.noise.autoregression import AR, Stationary
from trendscope.noise.spectrum import HIGHEST_ORDER, NoiseFit
from trendscope.noise.synthesis import NoiseGenerator
from trendscope.preparation.splits import split_gains
from trendscope.runner import noise_model, pools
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
    map_summary,
)
from trendscope.runner.results.variables import NOISE, VERDICT, Variable, detectable_variable
from trendscope.runner.settings import (
    AcrossSeries,
    Keep,
    WithBatchOptions,
    WithPool,
    WithSimulation,
)
from trendscope.simulation.inference import NullDistribution, simulated_p_value
from trendscope.simulation.null import Null

_POWER_TRIALS = 100  # simulated series from which the power is estimated


@dataclass(frozen=True, kw_only=True)
class Settings(WithSimulation, AcrossSeries, WithPool, WithBatchOptions):
    test: Test
    noise: Literal["auto", "ar", "independent"]
    reference: Data
    confidence: float

    @property
    def has_prior(self) -> bool:
        return self.noise != "independent"


def homogeneity_test(
    y: Data,
    test: Test = "alexandersson",
    noise: Literal["auto", "ar", "independent"] = "auto",
    *,
    reference: Data = None,
    control: Data = None,
    pool: bool | None = None,
    confidence: Alpha = 0.95,
    alpha: Alpha = 0.05,
    across: Across = "none",
    draws: Draws = 5000,
    seed: NonNegativeInt = 1,
    early_stop: bool | None = None,
    keep: Keep | None = None,
) -> xr.Dataset:
    """Test a series for one break in its level, with a classical homogeneity test.

    The statistic is always the textbook's. Its null distribution is simulated, by default with
    allowance for autocorrelation. Deseasonalise the series first. For several breaks, use `snht`.

    Parameters
    ----------
    y : array_like, pandas.Series, pandas.DataFrame or xarray.DataArray
        The series, or many series, each of which is tested separately. Gaps are NaN.
    test : {"alexandersson", "pettitt", "buishand", "von_neumann"}, default "alexandersson"
        The statistic: the SNHT's T0, Pettitt's K, Buishand's range divided by the square root of n,
        or von Neumann's ratio. A break makes that ratio small, and is dated as by Alexandersson.
    noise : {"auto", "ar", "independent"}, default "auto"
        What the p-value allows for: short or long memory ("auto"), short memory only ("ar"), or no
        autocorrelation, as in the published tables ("independent").
    reference : array_like, pandas.Series or xarray.DataArray, optional
        Test the difference from this series, so that a break points to the instrument.
    control : array_like, pandas.DataFrame or xarray.DataArray, optional
        Unforced series like the one that is tested, from which the noise is estimated.
    pool : bool, optional
        Whether the series learn their prior over noise spectra from one another, as in
        `trend_test`. Under the noise model it is the default for a latitude-longitude grid.
    confidence : float, default 0.95
        The confidence level of the interval for the break's date.
    alpha : float, default 0.05
        The significance level: the probability of a false alarm.
    across : {"none", "fdr", "bonferroni"}, default "none"
        For many series, also control an error rate over all of them: the false discovery rate, or
        the family-wise error rate.
    draws : int, default 5000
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
        `statistic`, `critical_value`, `p_value` and `reject` give the test. `score` is its curve
        over time, and `break_time` the most likely date, whether or not the break is significant.
        Where `is_break` is true, `shift` and `shift_error` give the break's size, and `earliest`
        and `latest` the confidence interval of its date. `adjusted` is the series with the break
        removed, and `detectable` the step in mid-record that the test has 80% power for.

    Examples
    --------
    Simulated annual values, whose level rises by six standard deviations in 1990:

    >>> import numpy as np
    >>> import pandas as pd
    >>> import trendscope as ts
    >>> years = pd.date_range("1950", periods=70, freq="YS")
    >>> noise = np.random.default_rng(0).normal(size=70)
    >>> y = pd.Series(noise + 6 * (years.year >= 1990), years)
    >>> result = ts.homogeneity_test(y, noise="independent", draws=500)
    >>> bool(result["reject"])
    True
    >>> ts.findings(result)["date"].tolist()
    ['1990']

    References
    ----------
    .. [1] Alexandersson, H. (1986). A homogeneity test applied to precipitation data. Journal of
       Climatology 6, 661-675.
    .. [2] Pettitt, A. N. (1979). A non-parametric approach to the change-point problem. Applied
       Statistics 28, 126-135.
    .. [3] Buishand, T. A. (1982). Some methods for testing the homogeneity of rainfall records.
       Journal of Hydrology 58, 11-27.
    .. [4] von Neumann, J. (1941). Distribution of the ratio of the mean square successive
       difference to the variance. Annals of Mathematical Statistics 12, 367-395.
    """
    return run(METHOD, y, locals())


def _validate(settings: Settings) -> None:
    noise_model.require_auto_with_control(settings.noise, settings.control)


@dataclass(frozen=True)
class Fit:
    noise: NoiseFit | None  # None for independent noise


def _fit(record: Record, settings: Settings) -> Fit:
    if settings.noise == "independent":
        require_values(record.minus_reference, 10)
        return Fit(None)
    require_values(record.minus_reference, noise_model.FEWEST_VALUES)
    return Fit(noise_model.fit_noise_model(record.minus_reference, record, expect_step=True))


def _learn(records: Sequence[Record], settings: Settings) -> noise_model.NoisePool | None:
    """Learn the prior. These statistics are not standardised, so the series share no null."""
    short_memory = settings.noise == "ar"
    return pools.learn_noise(records, lambda record: _fit(record, settings).noise, short_memory)


def _noise_generator(record: Record, settings: Settings, noise: NoiseFit) -> NoiseGenerator:
    return NoiseGenerator.for_axis(record.axis, noise, short_memory=settings.noise == "ar")


def _null(record: Record, settings: Settings, fit: Fit) -> Null:
    observed = ~np.isnan(record.minus_reference)
    if not fit.noise:
        return IndependentNull(int(observed.sum()), settings.test)
    source = _noise_generator(record, settings, fit.noise)
    return WholeSeriesNull(observed, (source,), settings.test)


def _decide(record: Record, settings: Settings, fit: Fit, draws: Array) -> PendingVerdict:
    """Return the p-value, and a function that completes the result at a significance level."""
    y, test = record.minus_reference, settings.test
    times = np.flatnonzero(~np.isnan(y))
    signed_statistic = whole_series.signed_statistic(y[times], test).item()
    score = np.full(len(y), np.nan)
    score[times[1:]] = whole_series.curve(y[times], test)
    date = int(np.nanargmax(np.abs(score)))
    residuals = y - segment_levels(y, [date])
    rng = np.random.default_rng(settings.seed)
    outcome: Outcome = {"score": score, "break_time": date}
    model: Stationary = AR(np.zeros(0), float(np.nanvar(residuals, ddof=2)))
    if fit.noise:
        source = _noise_generator(record, settings, fit.noise)
        model = source.spectrum
        trials = source.draw(rng, _POWER_TRIALS)[times].astype(float)
        outcome |= noise_model.noise_outcome(source)
        if len(short_memory := noise_model.draws_if_short_memory(draws)):
            outcome["p_value_if_short_memory"] = simulated_p_value(signed_statistic, short_memory)
        draws = draws["draws"]
    else:
        trials = np.nanstd(residuals) * rng.standard_normal((len(times), _POWER_TRIALS))

    def at_level(alpha: float) -> Outcome:
        null = NullDistribution(draws, alpha)
        verdict = null.verdict(signed_statistic)
        if verdict["reject"]:
            with_trend = _step_beside_trend(y, model) if fit.noise else None
            at, trend, error = with_trend or (date, np.zeros(len(y)), np.nan)
            breaks = _describe_break(
                y - trend, at, model, null, signed_statistic, settings.confidence
            )
            if with_trend:
                breaks["shift_error"][at] = error
                breaks["segment_level"] = breaks["segment_level"] + trend
                breaks["trend"] = trend[-1] / record.axis.elapsed[-1]
        else:
            breaks = break_outcome(segment_levels(y, []), [])
        breaks = {"trend": np.nan} | breaks
        breaks |= map_summary(record, breaks) | adjusted_outcome(record, breaks["adjustment"])
        sign = whole_series.sign_of(test)
        low, high = sorted([sign * null.low, sign * null.high])
        with_textbook_sign = {
            "statistic": sign * signed_statistic,
            "critical_value": sign * null.critical,
            "critical_low": low,
            "critical_high": high,
        }
        detectable = {"detectable": _detectable_step(trials, test, null.critical)}
        return outcome | verdict | with_textbook_sign | breaks | detectable

    return PendingVerdict(simulated_p_value(signed_statistic, draws), at_level, signed_statistic)


def _step_beside_trend(y: Array, model: Stationary) -> tuple[int, Array, float] | None:
    """Return the best step's date, the trend and the step's error, if a line belongs in the fit.

    Without the line, whatever a trend adds between the two segments would count as the step.
    """
    times = np.flatnonzero(~np.isnan(y))
    centred, after = times - times.mean(), np.arange(len(times) - 1, 0, -1)
    residuals = y[times] - y[times].mean() - centred * (centred @ y[times]) / (centred @ centred)
    # What a step at each date explains beside the line, by the Frisch-Waugh theorem.
    norms = after * (1 - after / len(times)) - centred.cumsum()[:-1] ** 2 / (centred @ centred)
    date = int(times[1 + (residuals.cumsum()[:-1] ** 2 / norms).argmax()])
    trend, _, errors = fit_trend_and_steps(y, [date], model)
    with_line = np.nanvar(y - trend - segment_levels(y - trend, [date]))
    without = np.nanvar(y - segment_levels(y, [int(split_gains(y).argmax())]))
    white = AR(np.zeros(0), with_line)
    inflation = (errors[0] / fit_trend_and_steps(y, [date], white)[2][0]) ** 2
    # This is Akaike's criterion for the slope, allowing for the autocorrelation.
    pays = len(times) * (without - with_line) > 2 * max(inflation, 1) * with_line
    return (date, trend, errors[0]) if pays else None


def _describe_break(
    y: Array, date: int, model: Stationary, null: NullDistribution, score: float, confidence: float
) -> Outcome:
    """Return the result variables of a break at `date`, whose signed statistic is `score`."""
    observed = ~np.isnan(y)
    variance = dating_variance(model, observed, max(2, min(date, len(y) - date) // 2))
    earliest, latest = date_interval(y, date, variance, confidence)
    return break_outcome(
        segment_levels(y, [date]),
        [date],
        shift_error=[shift_error(model, observed, date)],
        earliest=[earliest],
        latest=[latest],
        break_p_value=[null.p_value(score)],
        borderline=[null.borderline(score)],
    )


def _detectable_step(trials: Array, test: Test, critical: float) -> float:
    """Return the step in mid-record that the test detects in 80% of the noise series `trials`.

    Its logarithm is found by bisection. These statistics are bounded, so under strong
    autocorrelation no step may be large enough, and the result is then infinite.
    """
    unit_step = (np.arange(len(trials)) >= len(trials) // 2)[:, None]
    low, high = np.log(trials.std() + 1e-300) + np.array([-6, 3])
    upper_limit = high
    for _ in range(8):
        middle = (low + high) / 2
        statistics = whole_series.signed_statistic(trials + np.exp(middle) * unit_step, test)
        low, high = (low, middle) if np.mean(statistics > critical) >= POWER else (middle, high)
    return float(np.exp((low + high) / 2)) if high < upper_limit else np.inf


def _check(record: Record, settings: Settings, fit: Fit, outcome: Outcome) -> Diagnostics:
    """Return warnings and remarks on assumptions that the residuals contradict."""
    y = record.minus_reference
    model = AR(outcome["ar"], 1) if fit.noise else None
    diagnostics = residual_checks.check_residuals(
        y - outcome["segment_level"],
        record.axis,
        model,
        if_correlated=None if fit.noise else "The error rate does not hold: use `noise: auto`.",
        if_trending=("A trend, or further breaks, can pass for one break: see `change_points`."),
        if_heavy="Look for faulty values, or use `test: pettitt`.",
        robust=settings.test == "pettitt",
    )
    if fit.noise:
        diagnostics.error_rate_warnings += noise_model.control_warnings(y, record.axis, fit.noise)
    if settings.noise == "ar" and outcome["reject"]:
        diagnostics.error_rate_warnings += noise_model.long_memory_warnings(y, record, fit.noise)
    return diagnostics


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
        "trend": Variable("the slope that was fitted beside the break, if any", kind="rate"),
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
    learn=_learn,
    findings=FINDINGS,
    max_sizes=lambda settings: {"lag": HIGHEST_ORDER},
)
