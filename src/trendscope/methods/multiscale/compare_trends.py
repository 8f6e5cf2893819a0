"""The multiscale comparison of the trends of continuous series, and their clustering."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from trendscope.core.errors import InputError
from trendscope.core.options import Alpha, Draws, NonNegativeInt, PositiveInt
from trendscope.core.types import Array, Data
from trendscope.methods.multiscale.comparison_decision import (
    cluster_series,
    decide_pairs,
    decide_with_noise_model,
    pair_contrasts,
)
from trendscope.methods.multiscale.detectable_size import detectable_in_white_noise
from trendscope.methods.multiscale.grid import Centres, HalfWidths, grid_coords, grid_for
from trendscope.methods.multiscale.model_nulls import ModelComparisonNull
from trendscope.methods.multiscale.published_nulls import ComparisonNull
from trendscope.methods.multiscale.published_sigma import SigmaFit, fit_sigma
from trendscope.methods.multiscale.settings import MultiscaleSettings, NoiseName, resolve_noise
from trendscope.methods.multiscale.weights import require_testable
from trendscope.noise.autoregression import AR
from trendscope.noise.long_run import FEWEST_VALUES, Criterion
from trendscope.noise.spectrum import NoiseFit
from trendscope.noise.synthesis import NoiseGenerator
from trendscope.runner import groups, noise_model
from trendscope.runner.analysis import run
from trendscope.runner.diagnostics import residual_checks
from trendscope.runner.diagnostics.messages import Assumption, Diagnostics
from trendscope.runner.method import Method, Outcome, Record, ramp, require_values
from trendscope.runner.results.variables import Variable, detectable_variable
from trendscope.simulation.inference import NullDistribution

#: The published rule assumes independent series. Noise correlations beyond this are pointed out.
_NOTABLE_CORRELATION = 0.3


@dataclass(frozen=True, kw_only=True)
class Settings(MultiscaleSettings):
    pairs: groups.Pairs | None


def compare_trends(
    y: Data,
    *,
    pairs: groups.Pairs | None = None,
    noise: NoiseName | None = None,
    control: Data = None,
    order: NonNegativeInt | Criterion | None = None,
    q: PositiveInt | None = None,
    r_bar: PositiveInt | None = None,
    adapt_q: bool | None = None,
    half_widths: HalfWidths | None = None,
    centres: Centres | None = None,
    alpha: Alpha = 0.05,
    draws: Draws = 5000,
    seed: NonNegativeInt = 1,
) -> xr.Dataset:
    """Test where the trends of several series differ, once each series' mean is removed.

    The family-wise error rate is controlled over all pairs and intervals together. Unless the
    noise is "published", it may be correlated between the series, and each pair's slopes over the
    whole record are compared too. Only the times at which every series has a value are used.

    Parameters
    ----------
    y : array_like, pandas.DataFrame or xarray.DataArray
        Two or more series: a column for each, or the dimensions `time` and `series`.
    pairs : list of tuple, optional
        The pairs to compare, by label. By default, all. Clustering needs all the pairs.
    noise : {"auto", "ar", "published"}, optional
        The noise that is allowed for, as in `trend_test`.
    control : array_like, pandas object or xarray.DataArray, optional
        Unforced series. If they have the data's labels, each is the control of the series with its
        label. Otherwise they are runs of the noise that a series does not share with the others.
    order : int or str, optional
        For the published rule: the AR order, or the criterion that selects it, as in `trend_test`.
    q : int, optional
        For the published rule: the lag of the pilot differences, as in `trend_test`.
    r_bar : int, optional
        For the published rule: the number of short differences, as in `trend_test`.
    adapt_q : bool, optional
        For the published rule: whether the estimator adapts, as in `trend_test`.
    half_widths : list of int or str, optional
        The half-widths of the intervals, in samples or as durations.
    centres : list of int, int or str, optional
        The sample numbers on which the intervals are centred, or their spacing.
    alpha : float, default 0.05
        The family-wise error rate: the probability of any false finding.
    draws : int, default 5000
        The number of Monte Carlo draws from the null distribution.
    seed : int, default 1
        The seed of the simulation.

    Returns
    -------
    xarray.Dataset
        `reject` and `p_value` give the overall test, and `pair_differs` and `pair_p_value` that of
        each pair. `direction` is 1 in the intervals where the `first` of a pair lies above the
        `second`, and -1 where it lies below. Series with the same `cluster` differ significantly
        nowhere. Unless the noise is "published", `pair_slope` is the difference of a pair's slopes,
        with the simultaneous confidence interval `pair_slope_low` to `pair_slope_high`.

    Examples
    --------
    Of three simulated series, only the third has a trend.

    >>> import numpy as np
    >>> import trendscope as ts
    >>> trends = np.outer(np.linspace(0, 1, 150), [0, 0, 5])
    >>> y = trends + np.random.default_rng(1).normal(size=(150, 3))
    >>> result = ts.compare_trends(y, draws=500)
    >>> result.cluster.values.tolist()
    [1, 1, 2]

    References
    ----------
    .. [1] Khismatullina, M. and Vogt, M. (2020). Multiscale inference and long-run variance
       estimation in non-parametric regression with time series errors. Journal of the Royal
       Statistical Society B.
    """
    return run(METHOD, y, locals())


@dataclass(frozen=True)
class Fit:
    """The noise of each series. The noise model fills `noises`, and the published rule `sigmas`."""

    noises: list[NoiseFit]
    sigmas: list[SigmaFit]

    def ar_models(self) -> list[AR]:
        """Return the AR model of each series under the published rule."""
        return [fit.long_run.model for fit in self.sigmas if fit.long_run]


def anomalies_of(record: Record) -> Array:
    """Return each series minus its mean, with NaN wherever any series has a gap."""
    values = np.where(record.observed[:, None], record.values, np.nan)
    return values - np.nanmean(values, axis=0)


def _minus_group_mean(values: Array) -> Array:
    """Subtract the mean of all series at each time. Shared noise cancels, and differences stay."""
    return values - values.mean(axis=-1, keepdims=True)


def _fit(record: Record, settings: Settings) -> Fit:
    groups.require_common_times(record, FEWEST_VALUES)
    grid = grid_for(record.axis, settings)
    groups.require_result_fits(groups.pairs_of(record, settings.pairs), grid.shape[1])
    require_testable(record.observed, grid, 0)
    values = np.where(record.observed[:, None], record.values, np.nan)
    departures = _minus_group_mean(anomalies_of(record))
    fit = Fit([], [])
    for k, name in enumerate(record.coords["series"]):
        try:
            require_values(values[:, k], FEWEST_VALUES)
            if settings.noise == "published":
                fit.sigmas.append(fit_sigma(Record(values[:, k], record.axis), settings.estimator))
                continue
            if np.nanstd(departures[:, k]) < 1e-9 * np.nanstd(values[:, k]):
                raise InputError(
                    "It is the mean of the other series, or a copy of them. Leave it out."
                )
            controlled = record.with_control(_control_runs(record, k))
            noise = noise_model.fit_noise_model(departures[:, k], controlled, keep_innovations=True)
            fit.noises.append(noise)
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
    return fit


def _control_runs(record: Record, series: int) -> Array | None:
    """Return control runs for the departure of one series from the mean of all n series.

    If the runs are not given by series, they stand for independent noise, whose departures have
    1 - 1/n times its variance.
    """
    if record.control is None:
        return None
    if record.control.ndim == 3:
        return _minus_group_mean(record.control)[..., series]
    return record.control * np.sqrt(1 - 1 / record.values.shape[1])


def _null(record: Record, settings: Settings, fit: Fit) -> ModelComparisonNull | ComparisonNull:
    grid, pairs = grid_for(record.axis, settings), groups.pairs_of(record, settings.pairs)
    if settings.noise == "published":
        listed_pairs = pairs if settings.pairs else None
        return ComparisonNull(record.observed, grid, 0, len(fit.sigmas), listed_pairs)
    short_memory = settings.noise == "ar"
    sources = tuple(
        NoiseGenerator.for_axis(record.axis, noise, short_memory) for noise in fit.noises
    )
    return ModelComparisonNull(record.observed, sources, grid, pairs)


def _decide(record: Record, settings: Settings, fit: Fit, draws: Array) -> Outcome:
    anomalies = Record(anomalies_of(record), record.axis)
    null = _null(record, settings, fit)
    if isinstance(null, ModelComparisonNull):
        outcome = decide_with_noise_model(anomalies, null, draws, settings.alpha)
    else:
        distribution = NullDistribution(draws, settings.alpha)
        pairs = groups.pairs_of(record, settings.pairs)
        sigma = np.array([series_fit.sigma for series_fit in fit.sigmas])
        pair_sigma = np.hypot(*sigma[pairs.T])  # sqrt(lrv_i + lrv_j)
        value = pair_contrasts(anomalies, null.grid, pairs) / pair_sigma[:, None]
        detectable_slope = detectable_in_white_noise(null, distribution.critical)
        outcome = decide_pairs(anomalies, null.grid, value, distribution) | {
            "sigma": sigma,
            "lrv": np.array([model.long_run_variance for model in fit.ar_models()]),
            "order": np.array([model.order for model in fit.ar_models()]),
            "detectable": detectable_slope * pair_sigma / record.axis.elapsed[1],
        }
    if settings.pairs is None:
        outcome["cluster"] = cluster_series(outcome["pair_statistic"], outcome["critical_value"])
    return outcome


def _coords(record: Record, settings: Settings) -> dict[str, tuple[str, Array]]:
    scales = noise_model.scale_coords(record.axis) if settings.tests_whole_record else {}
    intervals = grid_coords(grid_for(record.axis, settings), record.axis.times)
    return groups.pair_coords(record, settings.pairs) | intervals | scales


def _check(record: Record, settings: Settings, fit: Fit, outcome: Outcome) -> Diagnostics:
    anomalies = _minus_group_mean(anomalies_of(record)) if fit.noises else anomalies_of(record)
    residuals = np.column_stack([residual_checks.without_smooth_trend(y) for y in anomalies.T])
    if fit.noises:
        checks = residual_checks.check_each_series(
            residuals, record, [residual_checks.fit_simple_ar(column) for column in residuals.T]
        )
        for name, y, noise in zip(record.coords["series"], anomalies.T, fit.noises, strict=True):
            for warning in noise_model.control_warnings(y, record.axis, noise):
                checks.error_rate_warnings.append(f"{name}: {warning}")
        checks.remarks += groups.dropped_times_warning(record)
        return checks
    checks = residual_checks.check_each_series(
        residuals, record, list(fit.ar_models()), if_correlated="Try a higher `order`."
    )
    checks.remarks += groups.dropped_times_warning(record)
    checks.assumption = Assumption("Use `noise: auto`.")
    i, j = groups.pairs_of(record, settings.pairs).T
    correlation = np.corrcoef(np.diff(residuals[record.observed], axis=0).T)[i, j]
    if np.median(correlation) > _NOTABLE_CORRELATION:
        checks.remarks.append(
            f"The series share their noise (median correlation {np.median(correlation):.2f}). The "
            "published rule assumes that they do not, and may miss real differences: use `noise: "
            "auto`."
        )
    if correlation.min() < -_NOTABLE_CORRELATION:
        checks.error_rate_warnings.append(
            f"The noise of some pairs is opposed (correlation {correlation.min():.2f}), so their "
            "findings are less sure than stated."
        )
    return checks


METHOD = Method(
    compare_trends,
    Settings,
    groups.PAIR_VARIABLES
    | detectable_variable("difference in slope, per year or unit of time,", "pair")
    | noise_model.model_variables("series")
    | {
        "cluster": Variable("group of series whose trends differ nowhere", ("series",)),
        "sigma": Variable("long-run standard deviation used", ("series",), "data"),
        "lrv": Variable("long-run variance of the noise", ("series",)),
        "order": Variable("order of the autoregressive noise model", ("series",)),
        "pair_slope": Variable(
            "the first's slope less the second's, per year or unit of time", ("pair",)
        ),
        "pair_slope_low": Variable("lower end of its interval", ("pair",)),
        "pair_slope_high": Variable("upper end of its interval", ("pair",)),
        "pair_slope_p_value": Variable(
            "its p-value, adjusted for all pairs and intervals", ("pair",)
        ),
        "pair_differs_if_short_memory": Variable(
            "whether the pair differs, if the noise's memory is short", ("pair",)
        ),
    },
    _fit,
    _decide,
    _null,
    joint=("series",),
    arrange=lambda data, settings: groups.as_group(data, 2),
    coords=_coords,
    check=_check,
    resolve=resolve_noise,
    looks_for=ramp,
)
