"""The decision of the comparison of trends: which pairs differ, and how the series cluster."""

from functools import partial

import numpy as np

from trendscope.core.types import Array
from trendscope.formulas.power import Z_POWER
from trendscope.methods.multiscale.grid import minimal_on_grid, scale_correction
from trendscope.methods.multiscale.model_nulls import ModelComparisonNull
from trendscope.methods.multiscale.weights import weighted_sums
from trendscope.runner import groups, noise_model
from trendscope.runner.method import Outcome, Record
from trendscope.simulation.inference import NullDistribution


def pair_contrasts(anomalies: Record, grid: Array, pairs: Array) -> Array:
    """Return sum w (y_i - y_j) with the level weights, with shape (pair, interval)."""
    sums = np.array([weighted_sums(column, grid, 0) for column in anomalies.values.T])
    return sums[pairs[:, 0]] - sums[pairs[:, 1]]


def decide_pairs(
    anomalies: Record,
    grid: Array,
    value: Array,
    distribution: NullDistribution,
    slope_z: Array | None = None,
) -> Outcome:
    """Return the verdict overall, for each pair, and for each of its intervals.

    `value` has the standardised contrasts, with shape (pair, interval). `slope_z` is one more
    statistic for each pair: the absolute standardised difference of its whole-record slopes.
    """
    length = len(anomalies.axis)
    corrected = np.abs(value) - scale_correction(grid, length)
    minimal = partial(minimal_on_grid, grid, length, anomalies.span)
    return groups.verdict_by_pair(value, corrected, distribution, minimal, slope_z)


def decide_with_noise_model(
    anomalies: Record, null: ModelComparisonNull, draws: Array, alpha: float
) -> Outcome:
    """Test each pair on every interval, and on the difference of its whole-record slopes."""
    null = noise_model.cached_null(null)
    distribution = NullDistribution(draws["draws"], alpha)
    i, j = null.pairs.T
    slopes = null.slope_weights @ np.nan_to_num(anomalies.values)
    contrasts = np.c_[pair_contrasts(anomalies, null.grid, null.pairs), slopes[i] - slopes[j]]
    errors = null.pair_errors()
    value = contrasts / errors
    unit_contrast = null.slope_weights @ anomalies.axis.elapsed  # the contrast for a slope of 1
    slope = contrasts[:, -1] / unit_contrast
    slope_error = errors[:, -1] / unit_contrast
    slope_z = np.abs(value[:, -1])

    models = [noise_model.noise_outcome(source) for source in null.sources]
    names = [name for name in (*noise_model.model_variables(), "lrv", "order") if name in models[0]]
    outcome = {name: np.array([model[name] for model in models]).T for name in names}
    outcome |= decide_pairs(anomalies, null.grid, value[:, :-1], distribution, slope_z)
    outcome |= {
        "sigma": np.sqrt(outcome["lrv"]),
        "pair_slope": slope,
        "pair_slope_low": slope - distribution.critical * slope_error,
        "pair_slope_high": slope + distribution.critical * slope_error,
        "pair_slope_p_value": distribution.p_value(slope_z),
        "detectable": (distribution.critical + Z_POWER) * slope_error,
    }
    if null.with_short_memory_draws:
        distribution = NullDistribution(noise_model.draws_if_short_memory(draws), alpha)
        correction = np.r_[scale_correction(null.grid, len(anomalies.axis)), 0]
        corrected = np.abs(contrasts) / null.if_short_memory.pair_errors() - correction
        pair_statistic = np.nanmax(corrected, axis=1)
        outcome["p_value_if_short_memory"] = distribution.p_value(pair_statistic.max())
        outcome["pair_differs_if_short_memory"] = pair_statistic > distribution.critical
    return outcome


def cluster_series(pair_statistic: Array, critical: float) -> Array:
    """Cluster the series by complete linkage on the pairs' statistics, cut at the critical value.

    Returns each series' cluster. Clusters are numbered from 1, in order of first appearance.
    """
    from scipy.cluster.hierarchy import fcluster, linkage

    shift = min(pair_statistic.min(), critical)  # distances may not be negative
    labels = fcluster(linkage(pair_statistic - shift, "complete"), critical - shift, "distance")
    _, first_member, cluster = np.unique(labels, return_index=True, return_inverse=True)
    return first_member.argsort().argsort()[cluster] + 1
