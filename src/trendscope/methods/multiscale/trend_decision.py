"""The decision of the trend test: which contrasts of one series are significant."""

from collections.abc import Sequence

import numpy as np

from trendscope.core.types import Array
from trendscope.formulas.power import Z_POWER
from trendscope.methods.multiscale.grid import minimal_on_grid, scale_correction, with_whole_record
from trendscope.methods.multiscale.model_nulls import ModelTrendNull
from trendscope.methods.multiscale.trend_findings import first_shown, is_reported
from trendscope.methods.multiscale.weights import weighted_sums
from trendscope.runner import noise_model
from trendscope.runner.method import Outcome, PendingVerdict, Record, split_by_series
from trendscope.simulation.inference import NullDistribution, simulated_p_value

Size = Array | float


class Scan:
    """The local statistics of some series of one length, over (series, interval).

    For each interval of the grid, `value` is sum w y / sigma, and `corrected` is |value| minus the
    scale correction. A series' `statistic` is its largest corrected value.
    """

    def __init__(self, records: Sequence[Record], grid: Array, value: Array) -> None:
        self.records, self.grid, self.value = records, grid, np.atleast_2d(value)
        self.corrected = np.abs(self.value) - scale_correction(grid, len(records[0].axis))
        self.statistic = np.fmax.reduce(self.corrected, axis=1)

    def direction(self, null: NullDistribution) -> Array:
        """Return the sign of each significant interval's value, and 0 for the other intervals."""
        return np.where(self.corrected > null.critical, np.sign(self.value), 0).astype(np.int8)

    def outcomes(self, null: NullDistribution) -> list[Outcome]:
        """Return each series' verdict, and its variables along `interval`."""
        direction, records = self.direction(null), self.records
        starts, stops = np.array([(record.span.start, record.span.stop) for record in records]).T
        spans = slice(starts[:, None], stops[:, None])
        minimal = minimal_on_grid(self.grid, len(records[0].axis), spans, direction)
        reported = is_reported(self.grid, spans, direction, minimal)
        p_values = np.full(direction.shape, np.nan)
        wanted = reported if records[0].only_findings else np.ones(direction.shape, bool)
        p_values[wanted] = null.p_value(self.corrected[wanted])
        verdict = null.verdict(self.statistic)
        by_series = {name: verdict.pop(name) for name in ("statistic", "p_value", "reject")} | {
            "value": self.value,
            "corrected": self.corrected,
            "tested": ~np.isnan(self.value),
            "direction": direction,
            "minimal": minimal,
            "first_shown": first_shown(records, self.grid, reported),
            "interval_p_value": p_values,
            "borderline": null.borderline(self.corrected),
        }
        return [verdict | outcome for outcome in split_by_series(by_series)]


def slope_outcome(slope: Size, margin: Size, power_margin: Size, derivative: int) -> Outcome:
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
    scan = Scan([record], grid, contrasts / null.standard_errors)
    short_memory_scan = None
    if null.with_short_memory_draws:
        short_memory_scan = Scan([record], grid, contrasts / null.if_short_memory.standard_errors)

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
        outcome = noise | scan.outcomes(distribution)[0]
        outcome |= slope_outcome(slope, margin, power_margin, derivative)
        outcome["sigma"] = np.sqrt(noise["lrv"])
        if short_memory_scan:
            distribution = NullDistribution(noise_model.draws_if_short_memory(draws), alpha)
            outcome["p_value_if_short_memory"] = distribution.p_value(
                short_memory_scan.statistic[0]
            )
            outcome["direction_if_short_memory"] = short_memory_scan.direction(distribution)[0]
        return outcome

    (statistic,) = scan.statistic
    return PendingVerdict(simulated_p_value(statistic, draws["draws"]), at_level, statistic)
