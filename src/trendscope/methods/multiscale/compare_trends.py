"""Where do the trends of continuous series differ, and which series share one?"""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from trendscope.core.errors import InputError
from trendscope.core.options import Alpha, Draws, NonNegativeInt, PositiveInt
from trendscope.core.types import Array, Data
from trendscope.methods.multiscale.comparison_decision import (
    by_pair,
    clusters,
    differences,
    under_the_model,
)
from trendscope.methods.multiscale.grid import (
    Centres,
    HalfWidths,
    grid_coords,
    grid_for,
)
from trendscope.methods.multiscale.model_nulls import ModelComparisonNull
from trendscope.methods.multiscale.nulls import ComparisonNull
from trendscope.methods.multiscale.published import Sigma, fit_sigma
from trendscope.methods.multiscale.sensitivity import detectable_in_white_noise
from trendscope.methods.multiscale.settings import Multiscale, NoiseName, resolved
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


@dataclass(frozen=True, kw_only=True)
class Settings(Multiscale):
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
    """Where do trends differ, once each series' mean is removed? One error rate covers it all.

    `direction` is 1 where the `first` of a pair lies above the `second`. Series with the same
    `cluster` differ nowhere. Clusters need all the pairs. Unless the noise is "published", it may
    be shared between the series, and the pairs' slopes over the whole record are tested too.

    pairs: the pairs to compare, by label. By default, all.
    noise, order, q, r_bar, adapt_q, half_widths, centres: as in `trend_test`.
    control: unforced series. With the data's labels, each is its series' own. Otherwise they are
        runs of the noise that each series has apart from the others.
    alpha: the chance of any false finding.
    draws, seed: the size and seed of the simulation.
    """
    return run(METHOD, y, locals())


@dataclass(frozen=True)
class Fit:
    """For each series, one or the other."""

    noises: list[NoiseFit]
    sigmas: list[Sigma]


def anomalies_of(record: Record) -> Array:
    """Each series less its mean, at the times that all share."""
    common = np.where(record.observed[:, None], record.values, np.nan)
    return common - np.nanmean(common, axis=0)


def _apart(values: Array) -> Array:
    """Each series less the mean of all. Differences stay as they are, and shared noise goes."""
    return values - values.mean(axis=-1, keepdims=True)


def _fit(record: Record, settings: Settings) -> Fit:
    groups.require_common_times(record, FEWEST_VALUES)
    grid = grid_for(record.axis, settings)
    groups.require_room(groups.pairs_of(record, settings.pairs), grid.shape[1])
    require_testable(record.observed, grid, 0)
    common, fit = np.where(record.observed[:, None], record.values, np.nan), Fit([], [])
    apart = _apart(anomalies_of(record))
    for k, name in enumerate(record.coords["series"]):
        try:
            require_values(common[:, k], FEWEST_VALUES)
            if settings.noise == "published":
                fit.sigmas.append(fit_sigma(Record(common[:, k], record.axis), settings.estimator))
                continue
            if np.nanstd(apart[:, k]) < 1e-9 * np.nanstd(common[:, k]):
                raise InputError(
                    "It is the mean of the other series, or a copy of them. Leave it out."
                )
            own = record.with_control(_control(record, k))
            fit.noises.append(noise_model.fit_model(apart[:, k], own, keep_innovations=True))
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
    return fit


def _control(record: Record, series: int) -> Array | None:
    if record.control is None:
        return None
    if record.control.ndim == 3:
        return _apart(record.control)[..., series]
    return record.control * np.sqrt(1 - 1 / record.values.shape[1])


def _model_null(record: Record, settings: Settings, fit: Fit) -> ModelComparisonNull:
    sources = tuple(
        NoiseGenerator.on(record.axis, own, settings.noise == "ar") for own in fit.noises
    )
    grid, pairs = grid_for(record.axis, settings), groups.pairs_of(record, settings.pairs)
    return ModelComparisonNull(record.observed, sources, grid, pairs)


def _published_null(record: Record, settings: Settings, fit: Fit) -> ComparisonNull:
    pairs = groups.pairs_of(record, settings.pairs) if settings.pairs else None
    return ComparisonNull(
        record.observed, grid_for(record.axis, settings), 0, len(fit.sigmas), pairs
    )


def _decide(record: Record, settings: Settings, fit: Fit, draws: Array) -> Outcome:
    anomalies, grid = Record(anomalies_of(record), record.axis), grid_for(record.axis, settings)
    pairs = groups.pairs_of(record, settings.pairs)
    if fit.noises:
        found = under_the_model(
            anomalies, _model_null(record, settings, fit), draws, settings.alpha
        )
    else:
        law, sigma = (
            NullDistribution(draws, settings.alpha),
            np.array([own.sigma for own in fit.sigmas]),
        )
        deviation, models = (
            np.hypot(*sigma[pairs.T]),
            [own.long_run.model for own in fit.sigmas if own.long_run],
        )
        slope = detectable_in_white_noise(_published_null(record, settings, fit), law.critical)
        found = by_pair(
            anomalies, grid, differences(anomalies, grid, pairs) / deviation[:, None], law
        ) | {
            "sigma": sigma,
            "lrv": np.array([model.long_run_variance for model in models]),
            "order": np.array([model.order for model in models]),
            "detectable": slope * deviation / record.axis.elapsed[1],
        }
    if settings.pairs is None:
        found["cluster"] = clusters(found["pair_statistic"], found["critical_value"])
    return found


def _coords(record: Record, settings: Settings) -> dict[str, tuple[str, Array]]:
    scales = noise_model.scale_coords(record.axis) if settings.whole_record else {}
    intervals = grid_coords(grid_for(record.axis, settings), record.axis.times)
    return groups.pair_coords(record, settings.pairs) | intervals | scales


def _check(record: Record, settings: Settings, fit: Fit, outcome: Outcome) -> Diagnostics:
    anomalies = _apart(anomalies_of(record)) if fit.noises else anomalies_of(record)
    residuals = np.column_stack(
        [residual_checks.without_smooth_trend(column) for column in anomalies.T]
    )
    if fit.noises:
        found = residual_checks.check_each_series(
            residuals, record, list(map(residual_checks.fit_simple_ar, residuals.T))
        )
        for name, y, noise in zip(record.coords["series"], anomalies.T, fit.noises, strict=True):
            found.error_rate_warnings += [
                f"{name}: {text}" for text in noise_model.control_warnings(y, record.axis, noise)
            ]
        found.remarks += groups.dropped_times(record)
        return found
    models: list[AR | None] = [own.long_run.model for own in fit.sigmas if own.long_run]
    found = residual_checks.check_each_series(
        residuals, record, models, if_correlated="Try a higher `order`."
    )
    found.remarks += groups.dropped_times(record)
    found.assumption = Assumption("Use `noise: auto`.")
    i, j = groups.pairs_of(record, settings.pairs).T
    together = np.corrcoef(np.diff(residuals[record.observed], axis=0).T)[i, j]
    if np.median(together) > 0.3:
        found.remarks.append(
            f"The series share their noise (median correlation {np.median(together):.2f}). The "
            "published rule assumes that they do not, and may miss real differences: use `noise: "
            "auto`."
        )
    if together.min() < -0.3:
        found.error_rate_warnings.append(
            f"The noise of some pairs is opposed (correlation {together.min():.2f}), so their "
            "findings are less sure than stated."
        )
    return found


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
    lambda record, settings, fit: (_model_null if fit.noises else _published_null)(
        record, settings, fit
    ),
    joint=("series",),
    arrange=lambda data, settings: groups.as_group(data, 2),
    coords=_coords,
    check=_check,
    resolve=resolved,
    looks_for=ramp,
)
