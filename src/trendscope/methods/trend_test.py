"""The multiscale test for rises and falls (Khismatullina and Vogt 2020)."""

from typing import Literal

import numpy as np
import xarray as xr

from trendscope.core.errors import InputError
from trendscope.core.options import Across, Alpha, Count, Draws, Positive, Whole
from trendscope.core.types import Array, Data
from trendscope.methods import checks, long_run_variance
from trendscope.methods.analysis import run
from trendscope.methods.grid import (
    Centres,
    HalfWidths,
    grid_coords,
    grid_for,
    minimal_on_grid,
    scale_correction,
)
from trendscope.methods.method import (
    VERDICT,
    Fit,
    Method,
    Outcome,
    Record,
    Settings,
    Variable,
    require_values,
)
from trendscope.methods.trend_nulls import BootstrapNull, TrendNull, unbiased
from trendscope.methods.weights import weight_terms, weighted_sums
from trendscope.noise.autoregression import AR, thinned_variance
from trendscope.noise.long_run import FEWEST_VALUES, Criterion
from trendscope.simulation.inference import Distribution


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
    return run(METHOD, locals())


def _validate(settings: Settings) -> None:
    if settings.sigma and settings.calibration == "bootstrap":
        raise InputError("The bootstrap estimates sigma itself. Remove `sigma` or `calibration`.")


def fit_sigma(record: Record, settings: Settings) -> Fit:
    fit = long_run_variance.fit_noise(record, settings)
    variance = fit["lrv"]
    if not record.observed.all() and getattr(settings, "calibration", "") != "bootstrap":
        # Gaps undo the cancelling of negatively correlated neighbours, and the sums scatter more.
        variance = max(variance, thinned_variance(AR.of(fit), record.observed))
    return fit | {"sigma": np.sqrt(variance).item()}


def require_testable(observed: Array, grid: Array, derivative: int) -> None:
    if np.isnan(weight_terms(observed, grid, derivative)).all():
        raise InputError("No interval has enough observations. Resample to a coarser step.")


def _fit(record: Record, settings: Settings) -> Fit:
    require_values(record.values, FEWEST_VALUES)
    require_testable(record.observed, grid_for(record.axis, settings), settings.derivative)
    return {"sigma": settings.sigma} if settings.sigma else fit_sigma(record, settings)


def _null(record: Record, settings: Settings, fit: Fit) -> TrendNull:
    scan = record.observed, grid_for(record.axis, settings), settings.derivative
    if settings.calibration == "gaussian":
        return TrendNull(*scan)
    ar = unbiased(np.array(fit["ar"]), record.observed, fit["q"], fit["r_bar"])
    return BootstrapNull(*scan, ar, settings.order, fit["q"], fit["r_bar"])


def _decide(record: Record, settings: Settings, fit: Fit, draws: Array) -> Outcome:
    length, grid = len(record.axis), grid_for(record.axis, settings)
    value = weighted_sums(record.values, grid, settings.derivative) / fit["sigma"]
    corrected = np.abs(value) - scale_correction(grid, length)
    null = Distribution(draws, settings.alpha)
    direction = np.where(corrected > null.critical, np.sign(value), 0).astype(np.int8)
    return (
        fit
        | null.verdict(np.nanmax(corrected))
        | {
            "value": value,
            "corrected": corrected,
            "tested": ~np.isnan(value),
            "direction": direction,
            "minimal": minimal_on_grid(grid, length, direction),
            "interval_p_value": null.p_value(corrected),
            "borderline": null.borderline(corrected),
        }
    )


def interval_variables(*dims: str) -> dict[str, Variable]:
    names = {
        "value": "standardised local statistic",
        "corrected": "its size, less the correction for scale",
        "tested": "whether the interval had enough observations",
        "direction": "sign of the statistic where it is significant, and otherwise 0",
        "minimal": "whether this is a finding that holds no other of its direction",
        "interval_p_value": "p-value, adjusted for all the intervals searched",
        "borderline": "whether it lies within the critical value's Monte Carlo interval",
    }
    return {name: Variable(text, dims) for name, text in names.items()}


METHOD = Method(
    trend_test,
    VERDICT
    | long_run_variance.VARIABLES
    | {"sigma": Variable("long-run standard deviation used", kind="data")}
    | interval_variables("interval"),
    _decide,
    _fit,
    _null,
    coords=grid_coords,
    check=checks.around_smooth_trend,
    validate=_validate,
)
