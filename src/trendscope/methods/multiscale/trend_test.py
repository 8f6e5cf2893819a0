"""The multiscale test for rises and falls (Khismatullina and Vogt 2020)."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import xarray as xr

from trendscope.core.errors import InputError
from trendscope.core.options import Across, Alpha, Count, Draws, Positive, Whole
from trendscope.core.types import Array, Data
from trendscope.methods.multiscale import long_run_variance
from trendscope.methods.multiscale.grid import (
    Centres,
    HalfWidths,
    Scales,
    grid_coords,
    grid_for,
    minimal_on_grid,
    scale_correction,
)
from trendscope.methods.multiscale.nulls import BootstrapNull, TrendNull, unbiased
from trendscope.methods.multiscale.sensitivity import detectable_in_white_noise
from trendscope.methods.multiscale.weights import weight_terms, weighted_sums
from trendscope.noise.autoregression import thinned_variance
from trendscope.noise.long_run import FEWEST_VALUES, Criterion, LongRun
from trendscope.runner import checks
from trendscope.runner.analysis import run
from trendscope.runner.cautions import Assumption, Checked
from trendscope.runner.method import (
    Method,
    Outcome,
    Pending,
    Record,
    ramp,
    require_values,
)
from trendscope.runner.settings import AcrossSeries, Simulated
from trendscope.runner.variables import VERDICT, Variable, detectable_variable, interval_variables
from trendscope.simulation.inference import Distribution, simulated_p_value


@dataclass(frozen=True, kw_only=True)
class Settings(Simulated, AcrossSeries, Scales, long_run_variance.Settings):
    sigma: float | None
    derivative: Literal[0, 1]
    calibration: Literal["gaussian", "bootstrap"]


def trend_test(
    y: Data,
    order: Whole | Criterion = "auto",
    sigma: Positive | None = None,
    derivative: Literal[0, 1] = 1,
    *,
    calibration: Literal["gaussian", "bootstrap"] = "gaussian",
    q: Count = 25,
    r_bar: Count = 10,
    adapt_q: bool = True,
    half_widths: HalfWidths | None = None,
    centres: Centres | None = None,
    alpha: Alpha = 0.05,
    across: Across = "none",
    draws: Draws = 5000,
    seed: Whole = 1,
) -> xr.Dataset:
    """Where does the trend rise or fall? Tests many intervals at once, with one error rate.

    With probability 1 - alpha, every interval with a `direction` holds a rise (1) or a fall (-1)
    somewhere. The findings are those `inside` the record; the `minimal` ones hold no other.

    order: the order of the AR noise, or the criterion that picks it.
    sigma: the square root of the long-run variance, if it is known.
    derivative: 1 asks whether the trend rises or falls, 0 whether it lies above or below zero.
    calibration: "gaussian" is the published rule. "bootstrap" draws from the fitted noise and
        estimates sigma in each draw, and holds its level under strong autocorrelation.
    q, r_bar, adapt_q: as in `long_run_variance`.
    half_widths: the scales to test, in samples or as durations.
    centres: the sample numbers to centre intervals on, or their spacing.
    alpha: the chance of any false finding.
    across: for many series, also control the error rate over all of them.
    draws, seed: the size and seed of the simulation.
    """
    settings = Settings(
        order=order,
        sigma=sigma,
        derivative=derivative,
        calibration=calibration,
        q=q,
        r_bar=r_bar,
        adapt_q=adapt_q,
        half_widths=half_widths,
        centres=centres,
        alpha=alpha,
        across=across,
        draws=draws,
        seed=seed,
    )
    return run(METHOD, y, settings)


def _validate(settings: Settings) -> None:
    if settings.sigma and settings.calibration == "bootstrap":
        raise InputError("The bootstrap estimates sigma itself. Remove `sigma` or `calibration`.")


@dataclass(frozen=True)
class Fit:
    sigma: float
    long_run: LongRun | None = None  # unless sigma was given


def fit_sigma(record: Record, settings: long_run_variance.Settings, for_gaps: bool = True) -> Fit:
    long_run = long_run_variance.fit_noise(record, settings)
    variance = long_run.model.long_run_variance
    if for_gaps and not record.observed.all():
        # Gaps undo the cancelling of negatively correlated neighbours, and the sums scatter more.
        variance = max(variance, thinned_variance(long_run.model, record.observed))
    return Fit(np.sqrt(variance).item(), long_run)


def require_testable(observed: Array, grid: Array, derivative: int) -> None:
    if np.isnan(weight_terms(observed, grid, derivative)).all():
        raise InputError("No interval has enough observations. Resample to a coarser step.")


def _fit(record: Record, settings: Settings) -> Fit:
    require_values(record.values, FEWEST_VALUES)
    require_testable(record.observed, grid_for(record.axis, settings), settings.derivative)
    if settings.sigma:
        return Fit(settings.sigma)
    return fit_sigma(record, settings, for_gaps=settings.calibration == "gaussian")


def _null(record: Record, settings: Settings, fit: Fit) -> TrendNull:
    scan = record.observed, grid_for(record.axis, settings), settings.derivative
    if settings.calibration == "gaussian" or not (own := fit.long_run):
        return TrendNull(*scan)
    ar = unbiased(own.model.coefficients, record.observed, own.q, own.r_bar)
    return BootstrapNull(*scan, ar, settings.order, own.q, own.r_bar)


def _decide(record: Record, settings: Settings, fit: Fit, draws: Array) -> Pending:
    length, grid = len(record.axis), grid_for(record.axis, settings)
    value = weighted_sums(record.values, grid, settings.derivative) / fit.sigma
    corrected = np.abs(value) - scale_correction(grid, length)
    statistic = np.nanmax(corrected)
    noise = long_run_variance.described(fit.long_run) if fit.long_run else {}

    white = TrendNull(record.observed, grid, settings.derivative)
    per_step = fit.sigma / record.axis.elapsed[1] ** settings.derivative

    def at_level(alpha: float) -> Outcome:
        null = Distribution(draws, alpha)
        direction = np.where(corrected > null.critical, np.sign(value), 0).astype(np.int8)
        return (
            noise
            | null.verdict(statistic)
            | {
                "sigma": fit.sigma,
                "value": value,
                "corrected": corrected,
                "tested": ~np.isnan(value),
                "direction": direction,
                "minimal": minimal_on_grid(grid, record.span, direction),
                "detectable": per_step * detectable_in_white_noise(white, null.critical),
                "interval_p_value": null.p_value(corrected),
                "borderline": null.borderline(corrected),
            }
        )

    return Pending(simulated_p_value(statistic, draws), at_level)


def _check(record: Record, settings: Settings, fit: Fit, outcome: Outcome) -> Checked:
    found = checks.around_smooth_trend(record, fit.long_run.model if fit.long_run else None)
    if fit.long_run:
        plain = settings.calibration == "gaussian"
        found.assumption = Assumption("Use `calibration: bootstrap`.") if plain else Assumption()
    return found


METHOD = Method(
    trend_test,
    Settings,
    VERDICT
    | long_run_variance.VARIABLES
    | {"sigma": Variable("long-run standard deviation used", kind="data")}
    | detectable_variable("steady slope, per year or unit of time (with derivative 0, the level),")
    | interval_variables("interval"),
    _fit,
    _decide,
    _null,
    coords=grid_coords,
    check=_check,
    looks_for=ramp,
    validate=_validate,
)
