"""From the contrasts of several series to the pairs that differ, and the clusters that do not."""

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


def differences(anomalies: Record, grid: Array, pairs: Array) -> Array:
    """The first's weighted sum less the second's, over (pair, point)."""
    sums = np.array([weighted_sums(column, grid, 0) for column in anomalies.values.T])
    return sums[pairs[:, 0]] - sums[pairs[:, 1]]


def by_pair(
    anomalies: Record,
    grid: Array,
    value: Array,
    law: NullDistribution,
    besides: Array | None = None,
) -> Outcome:
    length = len(anomalies.axis)
    corrected = np.abs(value) - scale_correction(grid, length)
    minimal = partial(minimal_on_grid, grid, length, anomalies.span)
    return groups.verdict_by_pair(value, corrected, law, minimal, besides)


def under_the_model(
    anomalies: Record, null: ModelComparisonNull, draws: Array, alpha: float
) -> Outcome:
    null, law = noise_model.cached_null(null), NullDistribution(draws["draws"], alpha)
    slopes = null.whole @ np.nan_to_num(anomalies.values)
    sums = np.c_[differences(anomalies, null.grid, null.pairs), np.subtract(*slopes[null.pairs.T])]
    deviations, unit = null.deviations(), null.whole @ anomalies.axis.elapsed
    value = sums / deviations
    slope, error = sums[:, -1] / unit, deviations[:, -1] / unit
    each = [noise_model.noise_outcome(source) for source in null.sources]
    names = [*noise_model.model_variables(), "lrv", "order"]
    noise = {name: np.array([own[name] for own in each]).T for name in names if name in each[0]}
    found = noise | by_pair(anomalies, null.grid, value[:, :-1], law, np.abs(value[:, -1]))
    found |= {
        "sigma": np.sqrt(noise["lrv"]),
        "pair_slope": slope,
        "pair_slope_low": slope - law.critical * error,
        "pair_slope_high": slope + law.critical * error,
        "pair_slope_p_value": law.p_value(np.abs(value[:, -1])),
        "detectable": (law.critical + Z_POWER) * error,
    }
    if null.with_short_memory_draws:
        law = NullDistribution(noise_model.draws_if_short_memory(draws), alpha)
        correction = np.r_[scale_correction(null.grid, len(anomalies.axis)), 0]
        short = np.nanmax(np.abs(sums) / null.if_short_memory.deviations() - correction, axis=1)
        found["p_value_if_short_memory"] = law.p_value(short.max())
        found["pair_differs_if_short_memory"] = short > law.critical
    return found


def clusters(pair_statistic: Array, critical: float) -> Array:
    """Complete linkage, cut at the critical value. Numbered from 1, as they appear."""
    from scipy.cluster.hierarchy import fcluster, linkage

    floor = min(pair_statistic.min(), critical)  # distances may not be negative
    labels = fcluster(linkage(pair_statistic - floor, "complete"), critical - floor, "distance")
    _, first, which = np.unique(labels, return_index=True, return_inverse=True)
    return first.argsort().argsort()[which] + 1
