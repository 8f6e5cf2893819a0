"""The decision of the trend test: which contrasts of one series are significant."""

import numpy as np

from trendscope.core.types import Array
from trendscope.formulas.power import Z_POWER
from trendscope.methods.multiscale.grid import minimal_on_grid, scale_correction, with_whole_record
from trendscope.methods.multiscale.model_nulls import ModelTrendNull
from trendscope.methods.multiscale.trend_findings import first_shown
from trendscope.methods.multiscale.weights import weighted_sums
from trendscope.runner import noise_model
from trendscope.runner.method import Outcome, PendingVerdict, Record
from trendscope.simulation.inference import NullDistribution, simulated_p_value


class Scan:
    """The local statistics of one series.

    For each interval of the grid, `value` is sum w y / sigma, and `corrected` is |value| minus the
    scale correction. The test's `statistic` is the largest corrected value.
    """

    def __init__(self, record: Record, grid: Array, value: Array) -> None:
        self.record, self.grid, self.value = record, grid, value
        self.corrected = np.abs(value) - scale_correction(grid, len(record.axis))
        self.statistic = float(np.nanmax(self.corrected))

    def direction(self, null: NullDistribution) -> Array:
        """Return the sign of each significant interval's value, and 0 for the other intervals."""
        return np.where(self.corrected > null.critical, np.sign(self.value), 0).astype(np.int8)

    def outcome(self, null: NullDistribution) -> Outcome:
        """Return the test's verdict and the result's variables along `interval`."""
        direction = self.direction(null)
        minimal = minimal_on_grid(self.grid, len(self.record.axis), self.record.span, direction)
        return null.verdict(self.statistic) | {
            "value": self.value,
            "corrected": self.corrected,
            "tested": ~np.isnan(self.value),
            "direction": direction,
            "minimal": minimal,
            "first_shown": first_shown(self.record, self.grid, direction, minimal),
            "interval_p_value": null.p_value(self.corrected),
            "borderline": null.borderline(self.corrected),
        }


def slope_outcome(slope: float, margin: float, power_margin: float, derivative: int) -> Outcome:
    """Return the detectable size, and in a test of the slope also its confidence interval."""
    interval = {"slope": slope, "slope_low": slope - margin, "slope_high": slope + margin}
    return {"detectable": margin + power_margin} | (interval if derivative else {})


def decide_with_noise_model(record: Record, null: ModelTrendNull, draws: Array) -> PendingVerdict:
    """Test the intervals and the whole record, each contrast with a separate standard error.

    Returns the p-value, and a function that gives the outcome at any significance level. The
    slope's confidence interval uses the test's critical value, so it is simultaneous with all
    other findings.
    """
    null = noise_model.cached_null(null)
    source, weights, derivative = null.sources[0], null.whole_record_weights, null.derivative
    y = record.values
    centred = y - np.nanmean(y) if derivative else y
    contrasts = np.r_[weighted_sums(y, null.grid, derivative), weights @ np.nan_to_num(centred)]
    grid = with_whole_record(null.grid, len(y))
    scan = Scan(record, grid, contrasts / null.standard_errors)
    short_memory_scan = None
    if null.with_short_memory_draws:
        short_memory_scan = Scan(record, grid, contrasts / null.if_short_memory.standard_errors)

    # The whole record's contrast for a slope of 1 (with derivative 0, for a level of 1).
    unit_contrast = weights @ record.axis.elapsed**derivative
    slope = contrasts[-1] / unit_contrast
    slope_error = null.standard_errors[-1] / unit_contrast
    error_for_power = source.spectrum.deviation(source.shares(weights), Z_POWER).item()
    power_margin = Z_POWER * error_for_power / unit_contrast
    noise = noise_model.noise_outcome(source) | {
        "q": np.nan,  # This and r_bar belong to the published estimator.
        "r_bar": np.nan,
        "detrended": source.spectrum.trend_probability > 0.5,
    }

    def at_level(alpha: float) -> Outcome:
        distribution = NullDistribution(draws["draws"], alpha)
        margin = distribution.critical * slope_error
        outcome = noise | scan.outcome(distribution)
        outcome |= slope_outcome(slope, margin, power_margin, derivative)
        outcome["sigma"] = np.sqrt(noise["lrv"])
        if short_memory_scan:
            distribution = NullDistribution(noise_model.draws_if_short_memory(draws), alpha)
            outcome["p_value_if_short_memory"] = distribution.p_value(short_memory_scan.statistic)
            outcome["direction_if_short_memory"] = short_memory_scan.direction(distribution)
        return outcome

    p_value = simulated_p_value(scan.statistic, draws["draws"])
    return PendingVerdict(p_value, at_level, scan.statistic)
