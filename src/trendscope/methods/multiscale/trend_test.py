"""The multiscale test for rises and falls (after Khismatullina and Vogt 2020)."""

from dataclasses import dataclass
from typing import Literal

import xarray as xr

from trendscope.core.errors import InputError
from trendscope.core.options import Across, Alpha, Draws, NonNegativeInt, PositiveFloat, PositiveInt
from trendscope.core.types import Array, Data
from trendscope.methods.multiscale import long_run_variance, trend_findings
from trendscope.methods.multiscale.grid import (
    Centres,
    HalfWidths,
    grid_coords,
    grid_for,
    with_whole_record,
)
from trendscope.methods.multiscale.model_nulls import ModelTrendNull
from trendscope.methods.multiscale.nulls import BootstrapNull, TrendNull, unbiased
from trendscope.methods.multiscale.published import Sigma, fit_sigma
from trendscope.methods.multiscale.sensitivity import detectable_in_white_noise
from trendscope.methods.multiscale.settings import Multiscale, NoiseName, resolved
from trendscope.methods.multiscale.trend_decision import Scan, under_the_model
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
from trendscope.runner.settings import AcrossSeries, Keep, WithBatchOptions
from trendscope.simulation.inference import NullDistribution, simulated_p_value
from trendscope.simulation.null import Null


@dataclass(frozen=True, kw_only=True)
class Settings(Multiscale, AcrossSeries, WithBatchOptions):
    sigma: float | None
    derivative: Literal[0, 1]
    calibration: Literal["gaussian", "bootstrap"] | None


def trend_test(
    y: Data,
    order: NonNegativeInt | Criterion | None = None,
    sigma: PositiveFloat | None = None,
    derivative: Literal[0, 1] = 1,
    *,
    noise: NoiseName | None = None,
    control: Data = None,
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
    """Where does the trend rise or fall? Tests many intervals at once, with one error rate.

    With probability 1 - alpha, every interval with a `direction` holds a rise (1) or a fall (-1)
    somewhere. The findings are those `inside` the record; the `minimal` ones hold no other. Unless
    the noise is "published", the last interval is the whole record, with its `slope`.

    derivative: 1 asks whether the trend rises or falls, 0 whether it lies above or below zero.
    noise: "auto" allows for short or long memory, as the data say; "ar" for short memory only;
        "published" is the paper's rule. The default is "auto", or "published" if one of the next
        six options is given.
    order, q, r_bar, adapt_q: for the published rule, as in `long_run_variance`.
    sigma: for the published rule, the square root of the long-run variance, if it is known.
    calibration: for the published rule, "gaussian", or "bootstrap" to draw from the fitted noise
        and estimate sigma in each draw.
    control: unforced series with the same step and unit, from which the noise is taken.
    half_widths: the scales to test, in samples or as durations.
    centres: the sample numbers to centre intervals on, or their spacing.
    alpha: the chance of any false finding.
    across: for many series, also control the error rate over all of them.
    draws, seed: the size and seed of the simulation.
    early_stop: whether each series draws only until its verdict is plain, with `draws` the most.
        By default it does in a batch of more than 200 series, under the noise model.
    keep: "all" variables, or only each series' single values and "findings". By default all,
        unless one variable would have more than 200 million values.
    """
    return run(METHOD, y, locals())


def _validate(settings: Settings) -> None:
    if settings.sigma and settings.calibration == "bootstrap":
        raise InputError("The bootstrap estimates sigma itself. Remove `sigma` or `calibration`.")


def _fit(record: Record, settings: Settings) -> NoiseFit | Sigma:
    require_values(record.values, FEWEST_VALUES)
    require_testable(record.observed, grid_for(record.axis, settings), settings.derivative)
    if settings.noise != "published":
        return noise_model.fit_model(record.values, record)
    if settings.sigma:
        return Sigma(settings.sigma)
    return fit_sigma(record, settings.estimator, for_gaps=settings.calibration == "gaussian")


def _model_null(record: Record, settings: Settings, fit: NoiseFit) -> ModelTrendNull:
    source = NoiseGenerator.on(record.axis, fit, short_memory=settings.noise == "ar")
    return ModelTrendNull(
        record.observed, (source,), grid_for(record.axis, settings), settings.derivative
    )


def _null(record: Record, settings: Settings, fit: NoiseFit | Sigma) -> Null:
    if isinstance(fit, NoiseFit):
        return _model_null(record, settings, fit)
    scan = record.observed, grid_for(record.axis, settings), settings.derivative
    if settings.calibration == "gaussian" or not (own := fit.long_run):
        return TrendNull(*scan)
    ar = unbiased(own.model.coefficients, record.observed, own.q, own.r_bar)
    return BootstrapNull(*scan, ar, settings.estimator.order, own.q, own.r_bar)


def _decide(
    record: Record, settings: Settings, fit: NoiseFit | Sigma, draws: Array
) -> PendingVerdict:
    if isinstance(fit, NoiseFit):
        return under_the_model(record, _model_null(record, settings, fit), draws)
    white = TrendNull(record.observed, grid_for(record.axis, settings), settings.derivative)
    scan = Scan(
        record, white.grid, weighted_sums(record.values, white.grid, white.derivative) / fit.sigma
    )
    noise = long_run_variance.described(fit.long_run) if fit.long_run else {}
    per_step = fit.sigma / record.axis.elapsed[1] ** settings.derivative

    def at_level(alpha: float) -> Outcome:
        null = NullDistribution(draws, alpha)
        detectable = per_step * detectable_in_white_noise(white, null.critical)
        return noise | scan.outcome(null) | {"sigma": fit.sigma, "detectable": detectable}

    return PendingVerdict(simulated_p_value(scan.statistic, draws), at_level)


def _coords(record: Record, settings: Settings) -> dict[str, tuple[str, Array]]:
    grid, axis = grid_for(record.axis, settings), record.axis
    if not settings.whole_record:
        return grid_coords(grid, axis.times)
    return grid_coords(with_whole_record(grid, len(axis)), axis.times) | noise_model.scale_coords(
        axis
    )


def _findings(record: Record, settings: Settings, outcome: Outcome) -> Outcome:
    grid = grid_for(record.axis, settings)
    grid = with_whole_record(grid, len(record.axis)) if settings.whole_record else grid
    return trend_findings.columns(record, grid, outcome, settings.derivative, settings.whole_record)


def _check(
    record: Record, settings: Settings, fit: NoiseFit | Sigma, outcome: Outcome
) -> Diagnostics:
    if isinstance(fit, NoiseFit):
        residuals = residual_checks.without_smooth_trend(record.values)
        found = residual_checks.check_residuals(residuals, record.axis, AR(outcome["ar"], 1))
        found.error_rate_warnings += noise_model.control_warnings(record.values, record.axis, fit)
        return found
    found = residual_checks.check_around_smooth_trend(
        record, fit.long_run.model if fit.long_run else None
    )
    found.assumption = Assumption("Use `noise: auto`.") if fit.long_run else None
    return found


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
        "slope": Variable("least-squares slope of the whole record, per year or unit of time"),
        "slope_low": Variable("lower end of the slope's interval"),
        "slope_high": Variable("upper end of the slope's interval"),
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
    resolve=resolved,
    validate=_validate,
    looks_for=ramp,
    findings=FindingsTable(trend_findings.VARIABLES, _findings),
    longest=lambda settings: long_run_variance.longest(
        HIGHEST_ORDER if settings.order is None else settings.order
    ),
)
