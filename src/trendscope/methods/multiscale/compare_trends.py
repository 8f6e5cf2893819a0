"""Where do the trends of continuous series differ, and which series share one?"""

from dataclasses import dataclass
from functools import partial

import numpy as np
import xarray as xr

from trendscope.core.errors import InputError
from trendscope.core.options import Alpha, Count, Draws, Whole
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
from trendscope.methods.multiscale.nulls import ComparisonNull
from trendscope.methods.multiscale.sensitivity import detectable_in_white_noise
from trendscope.methods.multiscale.trend_test import Fit, fit_sigma, require_testable
from trendscope.methods.multiscale.weights import weighted_sums
from trendscope.noise.autoregression import AR
from trendscope.noise.long_run import FEWEST_VALUES, Criterion
from trendscope.runner import checks, groups
from trendscope.runner.analysis import run
from trendscope.runner.cautions import Assumption, Checked
from trendscope.runner.method import Method, Outcome, Record, ramp
from trendscope.runner.settings import Simulated
from trendscope.runner.variables import Variable, detectable_variable
from trendscope.simulation.inference import Distribution


@dataclass(frozen=True, kw_only=True)
class Settings(Simulated, Scales, long_run_variance.Settings):
    pairs: groups.Pairs | None


def compare_trends(
    y: Data,
    *,
    pairs: groups.Pairs | None = None,
    order: Whole | Criterion = "auto",
    q: Count = 25,
    r_bar: Count = 10,
    adapt_q: bool = True,
    half_widths: HalfWidths | None = None,
    centres: Centres | None = None,
    alpha: Alpha = 0.05,
    draws: Draws = 5000,
    seed: Whole = 1,
) -> xr.Dataset:
    """Where do trends differ, once each series' mean is removed? One error rate covers it all.

    `direction` is 1 where the `first` of a pair lies above the `second`. Series with the same
    `cluster` differ nowhere. Clusters need all the pairs.

    pairs: the pairs to compare, by label. By default, all.
    order, q, r_bar, adapt_q: as in `long_run_variance`, for each series.
    half_widths, centres: as in `trend_test`.
    alpha: the chance of any false finding.
    draws, seed: the size and seed of the simulation.
    """
    settings = Settings(
        pairs=pairs,
        order=order,
        q=q,
        r_bar=r_bar,
        adapt_q=adapt_q,
        half_widths=half_widths,
        centres=centres,
        alpha=alpha,
        draws=draws,
        seed=seed,
    )
    return run(METHOD, y, settings)


def anomalies_of(record: Record) -> Array:
    """Each series less its mean, at the times that all share."""
    common = np.where(record.observed[:, None], record.values, np.nan)
    return common - np.nanmean(common, axis=0)


def _fit(record: Record, settings: Settings) -> list[Fit]:
    groups.require_common_times(record, FEWEST_VALUES)
    grid = grid_for(record.axis, settings)
    groups.require_room(groups.pairs_of(record, settings.pairs), grid.shape[1])
    require_testable(record.observed, grid, 0)
    fits = []
    for name, column in zip(record.coords["series"], record.values.T, strict=True):
        try:
            fits.append(
                fit_sigma(Record(np.where(record.observed, column, np.nan), record.axis), settings)
            )
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
    return fits


def _null(record: Record, settings: Settings, fits: list[Fit]) -> ComparisonNull:
    pairs = groups.pairs_of(record, settings.pairs) if settings.pairs else None
    return ComparisonNull(record.observed, grid_for(record.axis, settings), 0, len(fits), pairs)


def _decide(record: Record, settings: Settings, fits: list[Fit], draws: Array) -> Outcome:
    length, grid = len(record.axis), grid_for(record.axis, settings)
    sums = np.array([weighted_sums(column, grid, 0) for column in anomalies_of(record).T])
    models = [own.long_run.model for own in fits if own.long_run]
    noise = {
        "sigma": np.array([own.sigma for own in fits]),
        "lrv": np.array([model.long_run_variance for model in models]),
        "order": np.array([model.order for model in models]),
    }
    i, j = groups.pairs_of(record, settings.pairs).T
    deviation = np.hypot(noise["sigma"][i], noise["sigma"][j])
    value, span = (
        (sums[i] - sums[j]) / deviation[:, None],
        Record(anomalies_of(record), record.axis).span,
    )
    null = Distribution(draws, settings.alpha)
    corrected = np.abs(value) - scale_correction(grid, length)
    found = groups.verdict_by_pair(value, corrected, null, partial(minimal_on_grid, grid, span))
    if settings.pairs is None:
        found["cluster"] = _clusters(found["pair_statistic"], null.critical)
    slope = detectable_in_white_noise(_null(record, settings, fits), null.critical)
    return noise | found | {"detectable": slope * deviation / record.axis.elapsed[1]}


def _clusters(pair_statistic: Array, critical: float) -> Array:
    """Complete linkage, cut at the critical value. Numbered from 1, as they appear."""
    from scipy.cluster.hierarchy import fcluster, linkage

    floor = min(pair_statistic.min(), critical)  # distances may not be negative
    labels = fcluster(linkage(pair_statistic - floor, "complete"), critical - floor, "distance")
    _, first, which = np.unique(labels, return_index=True, return_inverse=True)
    return first.argsort().argsort()[which] + 1


def _check(record: Record, settings: Settings, fits: list[Fit], outcome: Outcome) -> Checked:
    residuals = np.column_stack(
        [checks.without_smooth_trend(column) for column in anomalies_of(record).T]
    )
    models: list[AR | None] = [own.long_run.model for own in fits if own.long_run]
    found = checks.examine_each(residuals, record, models, if_correlated="Try a higher `order`.")
    found.remarks += groups.dropped_times(record)
    found.assumption = Assumption()
    i, j = groups.pairs_of(record, settings.pairs).T
    together = np.corrcoef(np.diff(residuals[record.observed], axis=0).T)[i, j]
    if np.median(together) > 0.3:
        found.remarks.append(
            f"The series share their noise (median correlation {np.median(together):.2f}). The "
            "test assumes that they do not, so it is cautious: real differences may go unfound."
        )
    if together.min() < -0.3:
        found.doubts.append(
            f"The noise of some pairs is opposed (correlation {together.min():.2f}), so their "
            "findings are less sure than stated."
        )
    return found


METHOD = Method(
    compare_trends,
    Settings,
    groups.PAIR_VARIABLES
    | detectable_variable("difference in slope, per year or unit of time,", "pair")
    | {
        "cluster": Variable("group of series whose trends differ nowhere", ("series",)),
        "sigma": Variable("long-run standard deviation used", ("series",), "data"),
        "lrv": Variable("long-run variance of the noise", ("series",)),
        "order": Variable("order of the autoregressive noise model", ("series",)),
    },
    _fit,
    _decide,
    _null,
    joint=("series",),
    arrange=lambda data, settings: groups.as_group(data, 2),
    coords=lambda record, settings: (
        groups.pair_coords(record, settings.pairs) | grid_coords(record, settings)
    ),
    check=_check,
    looks_for=ramp,
)
