"""From the standardised contrasts of one series to its findings."""

import numpy as np

from trendscope.core.types import Array
from trendscope.formulas.power import Z_POWER
from trendscope.methods.multiscale.grid import (
    minimal_on_grid,
    scale_correction,
    with_whole_record,
)
from trendscope.methods.multiscale.model_nulls import ModelTrendNull
from trendscope.methods.multiscale.trend_findings import first_shown
from trendscope.methods.multiscale.weights import weighted_sums
from trendscope.runner import noise_model
from trendscope.runner.method import Outcome, PendingVerdict, Record
from trendscope.simulation.inference import NullDistribution, simulated_p_value


class Scan:
    def __init__(self, record: Record, grid: Array, value: Array) -> None:
        self.record, self.grid, self.value = record, grid, value
        self.corrected = np.abs(value) - scale_correction(grid, len(record.axis))
        self.statistic = float(np.nanmax(self.corrected))

    def direction(self, null: NullDistribution) -> Array:
        return np.where(self.corrected > null.critical, np.sign(self.value), 0).astype(np.int8)

    def outcome(self, null: NullDistribution) -> Outcome:
        direction, record = self.direction(null), self.record
        minimal = minimal_on_grid(self.grid, len(record.axis), record.span, direction)
        return null.verdict(self.statistic) | {
            "value": self.value,
            "corrected": self.corrected,
            "tested": ~np.isnan(self.value),
            "direction": direction,
            "minimal": minimal,
            "first_shown": first_shown(record, self.grid, direction, minimal),
            "interval_p_value": null.p_value(self.corrected),
            "borderline": null.borderline(self.corrected),
        }


def under_the_model(record: Record, null: ModelTrendNull, draws: Array) -> PendingVerdict:
    null, y = noise_model.cached_null(null), record.values
    grid, level = with_whole_record(null.grid, len(y)), np.nanmean(y) * null.derivative
    sums = np.r_[
        weighted_sums(y, null.grid, null.derivative), null.whole @ np.nan_to_num(y - level)
    ]
    scan, noise = (
        Scan(record, grid, sums / null.deviations),
        noise_model.noise_outcome(null.sources[0]),
    )
    short = (
        Scan(record, grid, sums / null.if_short_memory.deviations)
        if null.with_short_memory_draws
        else None
    )
    # What the whole record's contrast is for a slope of 1, or a level of 1.
    unit = null.whole @ record.axis.elapsed**null.derivative
    error = null.deviations[-1] / unit
    source = null.sources[0]
    margin = Z_POWER * source.spectrum.deviation(source.shares(null.whole), Z_POWER).item() / unit
    # These belong to the published estimator. The model always takes a line out.
    unused = {"q": np.nan, "r_bar": np.nan, "detrended": True}

    def at_level(alpha: float) -> Outcome:
        law = NullDistribution(draws["draws"], alpha)
        reach, slope = law.critical * error, sums[-1] / unit
        outcome = (
            noise
            | unused
            | scan.outcome(law)
            | {"sigma": np.sqrt(noise["lrv"]), "detectable": reach + margin}
        )
        if derivative:
            outcome |= {"slope": slope, "slope_low": slope - reach, "slope_high": slope + reach}
        if short:
            law = NullDistribution(noise_model.draws_if_short_memory(draws), alpha)
            outcome["p_value_if_short_memory"] = law.p_value(short.statistic)
            outcome["direction_if_short_memory"] = short.direction(law)
        return outcome

    derivative = null.derivative
    return PendingVerdict(
        simulated_p_value(scan.statistic, draws["draws"]), at_level, scan.statistic
    )
