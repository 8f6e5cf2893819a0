"""The streams that are watched: each variable's residuals, and those of each relation."""

from dataclasses import dataclass, replace

import numpy as np

from trendscope.core.options import JsonArray
from trendscope.core.time.axis import Axis
from trendscope.core.types import Array
from trendscope.formulas.readings import Readings
from trendscope.methods.monitoring.charts import Charts, Layout, design_charts, scores
from trendscope.methods.monitoring.expected import Expectation
from trendscope.methods.monitoring.tails import Tails
from trendscope.noise.autoregression import AR
from trendscope.noise.fitting import fit_noise
from trendscope.noise.spectrum import NoiseFit, SpectrumPosterior, spectrum_posterior


@dataclass(frozen=True)
class Stream:
    variable: int
    #: For a relation, the weight of each variable's residuals. None for the variable's own stream.
    weights: JsonArray | None
    readings: Readings
    observed: JsonArray  # a mask of the baseline's readings
    layout: Layout
    noise: NoiseFit
    short_memory: bool
    ar: AR  # a summary of the noise, which says how an innovation spreads forward in time
    tails: Tails
    charts: Charts

    @property
    def spectrum(self) -> SpectrumPosterior:
        return spectrum_posterior(self.noise, self.short_memory, stationary=True)

    def series(self, residuals: Array) -> Array:
        """Return the stream's readings, from all residuals over (time, variable)."""
        if self.weights is None:
            return self.readings.take(residuals[:, self.variable])
        used = self.weights != 0
        return self.readings.take((residuals[:, used] * self.weights[used]).sum(axis=1))

    def scores(self, residuals: Array, tolerances: Array) -> Array:
        """Return the score at each time. It is NaN in the baseline, and where a value is missing.

        `tolerances` are the shifts to ignore, over (time, variable).
        """
        y, (first, stride) = self.series(residuals), self.readings
        tolerance = tolerances[:, self.variable]
        if self.weights is not None:
            tolerance = (tolerances * np.abs(self.weights)).sum(axis=1)
        observed, n = ~np.isnan(y), self.layout.baseline
        by_reading = np.full(len(y), np.nan)
        watched = scores(self.charts, self.layout, y[:, None], observed, tolerance[first::stride])
        by_reading[n:] = np.where(observed[n:], watched[:, 0], np.nan)
        return np.r_[np.full(first, np.nan), np.repeat(by_reading, stride)][: len(residuals)]


def fit_stream(
    variable: int,
    weights: Array | None,
    residuals: Array,
    readings: Readings,
    expectation: Expectation,
    horizon: int,
    alpha: float,
    short_memory: bool,
) -> Stream:
    """Fit the noise of one stream's baseline `residuals`. `alpha` is the stream's share."""
    y = readings.take(residuals)
    observed = ~np.isnan(y)
    layout = Layout(len(y), -(-horizon // readings.stride), expectation.trend)
    # The seasonal terms took their share of the noise with them.
    seasonal_terms = len(expectation.coefficients) - 1 - expectation.trend
    left = max(1 - seasonal_terms / observed.sum(), 0.25)
    noise = fit_noise(y / np.sqrt(left), Axis(np.arange(len(y))))
    noise = replace(noise, weight=float(noise.weight * left), innovations=None)
    spectrum = spectrum_posterior(noise, short_memory, stationary=True)
    ar = spectrum.autoregression()
    ar = replace(ar, variance=float(ar.variance))
    tails = Tails.fit(ar.innovations(y))
    charts = design_charts(layout, spectrum, ar, tails, alpha)
    return Stream(
        variable, weights, readings, observed, layout, noise, short_memory, ar, tails, charts
    )
