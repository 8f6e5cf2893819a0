"""The multiscale test for rises and falls (after Khismatullina and Vogt 2020)."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import xarray as xr

from trendscope.core.errors import InputError
from trendscope.core.options import Across, Alpha, Draws, NonNegativeInt, PositiveFloat, PositiveInt
from trendscope.core.types import Array, Data
from trendscope.methods.multiscale import long_run_variance, pooled, trend_findings
from trendscope.methods.multiscale.detectable_size import detectable_in_white_noise
from trendscope.methods.multiscale.grid import (
    Centres,
    HalfWidths,
    grid_coords,
    grid_for,
    with_whole_record,
)
from trendscope.methods.multiscale.model_nulls import ModelTrendNull
from trendscope.methods.multiscale.published_nulls import (
    BootstrapNull,
    TrendNull,
    bias_corrected_ar,
)
from trendscope.methods.multiscale.published_sigma import SigmaFit, fit_sigma
from trendscope.methods.multiscale.settings import MultiscaleSettings, NoiseName, resolve_noise
from trendscope.methods.multiscale.trend_decision import Scan, decide_with_noise_model
from trendscope.methods.multiscale.weights import require_testable, weighted_sums
from trendscope.noise.autoregression import AR
from trendscope.noise.long_run import FEWEST_VALUES, Criterion
from trendscope.noise.spectrum import HIGHEST_ORDER, NoiseFit
from trendscope.noise.synthesis import NoiseGenerator
from trendscope.runner import noise_model
from trendscope.runner.analysis import run
from trendscope.runner.diagnostics import residual_checks
from trendscope.runner.diagnostics.messages import Assumption, Diagnostics
from trendscope.runner.method import (
    FindingsTable,
    Method,
    Outcome,
    PendingVerdict,
    Record,
    ramp,
    require_values,
)
from trendscope.runner.results.variables import (
    FIRST_SHOWN,
    VERDICT,
    Variable,
    detectable_variable,
    interval_variables,
)
from trendscope.runner.settings import AcrossSeries, Keep, WithBatchOptions, WithPool
from trendscope.simulation.inference import NullDistribution, simulated_p_value
from trendscope.simulation.null import Null


@dataclass(frozen=True, kw_only=True)
class Settings(MultiscaleSettings, AcrossSeries, WithBatchOptions, WithPool):
    sigma: float | None
    derivative: Literal[0, 1]
    calibration: Literal["gaussian", "bootstrap"] | None

    @property
    def has_prior(self) -> bool:
        return self.noise != "published"


def trend_test(
    y: Data,
    order: NonNegativeInt | Criterion | None = None,
    sigma: PositiveFloat | None = None,
    derivative: Literal[0, 1] = 1,
    *,
    noise: NoiseName | None = None,
    control: Data = None,
    pool: bool | None = None,
    calibration: Literal["gaussian", "bootstrap"] | None = None,
    q: PositiveInt | None = None,
    r_bar: PositiveInt | None = None,
    adapt_q: bool | None = None,
    half_widths: HalfWidths | None = None,
    centres: Centres | None = None,
    alpha: Alpha = 0.05,
    across: Across = "none",
    draws: Draws = 5000,
    seed: NonNegativeInt = 1,
    early_stop: bool | None = None,
    keep: Keep | None = None,
) -> xr.Dataset:
    """Test where the trend of a series rises or falls, on many intervals at once.

    The family-wise error rate is controlled over all intervals. With probability 1 - `alpha`, the
    trend rises somewhere in every interval whose `direction` is 1, and falls somewhere in every
    interval whose `direction` is -1. The findings are the significant intervals that lie `inside`
    the record and contain no shorter one.
    Unless the noise is "published", the last interval is the whole record.

    Parameters
    ----------
    y : array_like, pandas object or xarray.DataArray
        One series, or several. Time is the first axis or the dimension `time`, and NaN marks a gap.
    order : int or str, optional
        For the published rule: the AR order, or the criterion that selects it, as in
        `long_run_variance`.
    sigma : float, optional
        For the published rule: the square root of the long-run variance, if it is known.
    derivative : {0, 1}, default 1
        1 tests whether the trend rises or falls, and 0 whether it lies above or below zero.
    noise : {"auto", "ar", "published"}, optional
        "auto" allows for short or long memory, as the data indicate. "ar" allows for short memory
        only. "published" is the rule of the paper. The default is "auto", or "published" if any
        of `order`, `sigma`, `calibration`, `q`, `r_bar` and `adapt_q` is given.
    control : array_like, pandas object or xarray.DataArray, optional
        Unforced series with the same time step and unit, from which the noise is estimated.
    pool : bool, optional
        Whether the series learn their prior over noise spectra from one another, which gives more
        power. It is the default for a latitude-longitude grid. With False, each series gets the
        numbers that it would have alone.
    calibration : {"gaussian", "bootstrap"}, optional
        For the published rule: "gaussian", the default, simulates independent normal noise.
        "bootstrap" simulates the fitted noise, and estimates sigma again in each draw.
    q : int, optional
        For the published rule: the lag of the pilot differences, as in `long_run_variance`.
    r_bar : int, optional
        For the published rule: the number of short differences, as in `long_run_variance`.
    adapt_q : bool, optional
        For the published rule: whether the estimator adapts, as in `long_run_variance`.
    half_widths : list of int or str, optional
        The half-widths of the intervals, in samples or as durations.
    centres : list of int, int or str, optional
        The sample numbers on which the intervals are centred, or their spacing.
    alpha : float, default 0.05
        The family-wise error rate: the probability of any false finding.
    across : {"none", "fdr", "bonferroni"}, default "none"
        For many series, how to control the error rate over all of them as well.
    draws : int, default 5000
        The number of Monte Carlo draws from the null distribution.
    seed : int, default 1
        The seed of the simulation.
    early_stop : bool, optional
        Whether each series stops drawing once its verdict is clear, with `draws` as the maximum.
        By default it does in a batch of more than 200 series, under the noise model.
    keep : {"all", "findings"}, optional
        Whether to keep "all" variables, or only each series' single values and "findings". The
        default is all, unless one variable would have more than 200 million values.

    Returns
    -------
    xarray.Dataset
        `reject`, `p_value`, `statistic` and `critical_value` give the overall test. Each interval
        has a `start`, an `end` and a `direction`, and `minimal` marks the findings that contain no
        other. `detectable` is the slope at which the test has 80% power. Unless the noise is
        "published", `slope` is the whole record's least-squares slope, with the simultaneous
        confidence interval `slope_low` to `slope_high`.

    Examples
    --------
    A simulated series that is level at first and then rises has a significant rise, and no fall.

    >>> import numpy as np
    >>> import trendscope as ts
    >>> trend = np.maximum(np.arange(200) - 100, 0) / 20
    >>> y = trend + np.random.default_rng(1).normal(size=200)
    >>> result = ts.trend_test(y, draws=500)
    >>> bool(result.reject)
    True
    >>> bool((result.direction == 1).any()), bool((result.direction == -1).any())
    (True, False)

    References
    ----------
    .. [1] Khismatullina, M. and Vogt, M. (2020). Multiscale inference and long-run variance
       estimation in non-parametric regression with time series errors. Journal of the Royal
       Statistical Society B.
    """
    return run(METHOD, y, locals())


def _validate(settings: Settings) -> None:
    if settings.sigma and settings.calibration == "bootstrap":
        raise InputError("The bootstrap estimates sigma itself. Remove `sigma` or `calibration`.")


def _fit(record: Record, settings: Settings) -> NoiseFit | SigmaFit:
    """Fit the noise model, or under the published rule estimate sigma unless it is given."""
    require_values(record.values, FEWEST_VALUES)
    require_testable(record.observed, grid_for(record.axis, settings), settings.derivative)
    if settings.noise != "published":
        return noise_model.fit_noise_model(record.values, record)
    if settings.sigma:
        return SigmaFit(settings.sigma)
    return fit_sigma(record, settings.estimator, for_gaps=settings.calibration == "gaussian")


def _model_null(record: Record, settings: Settings, fit: NoiseFit) -> ModelTrendNull:
    source = NoiseGenerator.for_axis(record.axis, fit, short_memory=settings.noise == "ar")
    grid = grid_for(record.axis, settings)
    return ModelTrendNull(record.observed, (source,), grid, settings.derivative)


def _null(record: Record, settings: Settings, fit: NoiseFit | SigmaFit) -> Null:
    if isinstance(fit, NoiseFit):
        return _model_null(record, settings, fit)
    design = record.observed, grid_for(record.axis, settings), settings.derivative
    if settings.calibration == "gaussian" or not fit.long_run:
        return TrendNull(*design)
    q, r_bar = fit.long_run.q, fit.long_run.r_bar
    ar = bias_corrected_ar(fit.long_run.model.coefficients, record.observed, q, r_bar)
    return BootstrapNull(*design, ar, settings.estimator.order, q, r_bar)


def _decide(
    record: Record, settings: Settings, fit: NoiseFit | SigmaFit, draws: Array
) -> PendingVerdict:
    if isinstance(fit, NoiseFit):
        return decide_with_noise_model(record, _model_null(record, settings, fit), draws)
    grid, derivative = grid_for(record.axis, settings), settings.derivative
    scan = Scan([record], grid, weighted_sums(record.values, grid, derivative) / fit.sigma)
    noise = long_run_variance.describe_fit(fit.long_run) if fit.long_run else {}
    white_noise_null = TrendNull(record.observed, grid, derivative)
    to_data_units = fit.sigma / record.axis.elapsed[1] ** derivative

    def at_level(alpha: float) -> Outcome:
        null = NullDistribution(draws, alpha)
        detectable = to_data_units * detectable_in_white_noise(white_noise_null, null.critical)
        return noise | scan.outcomes(null)[0] | {"sigma": fit.sigma, "detectable": detectable}

    return PendingVerdict(simulated_p_value(scan.statistic[0], draws), at_level)


def _learn(records: Sequence[Record], settings: Settings) -> pooled.Pool | None:
    return pooled.learn(records, settings.noise == "ar", settings.seed)


def _decide_pooled(
    records: Sequence[Record], settings: Settings, level: float | None
) -> list[Outcome | None]:
    grid = grid_for(records[0].axis, settings)
    return pooled.decide(records, settings, grid, settings.derivative, level)


def _result_grid(record: Record, settings: Settings) -> Array:
    """Return the grid, with the whole record as its last interval if that is tested."""
    grid = grid_for(record.axis, settings)
    return with_whole_record(grid, len(record.axis)) if settings.tests_whole_record else grid


def _coords(record: Record, settings: Settings) -> dict[str, tuple[str, Array]]:
    scales = noise_model.scale_coords(record.axis) if settings.tests_whole_record else {}
    return grid_coords(_result_grid(record, settings), record.axis.times) | scales


def _findings(record: Record, settings: Settings, outcome: Outcome) -> Outcome:
    grid, whole_record = _result_grid(record, settings), settings.tests_whole_record
    return trend_findings.tabulate(record, grid, outcome, settings.derivative, whole_record)


def _check(
    record: Record, settings: Settings, fit: NoiseFit | SigmaFit, outcome: Outcome
) -> Diagnostics:
    if isinstance(fit, NoiseFit):
        residuals = residual_checks.without_smooth_trend(record.values)
        checks = residual_checks.check_residuals(residuals, record.axis, AR(outcome["ar"], 1))
        checks.error_rate_warnings += noise_model.control_warnings(record.values, record.axis, fit)
        if settings.noise == "ar" and outcome["reject"]:
            checks.error_rate_warnings += noise_model.long_memory_warnings(
                record.values, record, fit
            )
        return checks
    model = fit.long_run.model if fit.long_run else None
    checks = residual_checks.check_around_smooth_trend(record, model)
    checks.assumption = Assumption("Use `noise: auto`.") if fit.long_run else None
    return checks


METHOD = Method(
    trend_test,
    Settings,
    VERDICT
    | long_run_variance.VARIABLES
    | {"sigma": Variable("long-run standard deviation used", kind="data")}
    | detectable_variable("steady slope, per year or unit of time (with derivative 0, the level),")
    | interval_variables("interval")
    | noise_model.model_variables()
    | {
        "slope": Variable(
            "least-squares slope of the whole record, per year or unit of time", kind="rate"
        ),
        "slope_low": Variable("lower end of the slope's interval", kind="rate"),
        "slope_high": Variable("upper end of the slope's interval", kind="rate"),
        "first_shown": FIRST_SHOWN,
        "direction_if_short_memory": Variable(
            "the direction, if the noise's memory is short", ("interval",)
        ),
    },
    _fit,
    _decide,
    _null,
    coords=_coords,
    check=_check,
    resolve=resolve_noise,
    validate=_validate,
    looks_for=ramp,
    learn=_learn,
    decide_pooled=_decide_pooled,
    slope=lambda settings, result: result.get("slope"),
    findings=FindingsTable(trend_findings.VARIABLES, _findings),
    max_sizes=lambda settings: long_run_variance.max_sizes(
        HIGHEST_ORDER if settings.order is None else settings.order
    ),
)
