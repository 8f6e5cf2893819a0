"""Everything that is learnt from the baseline. Nothing here sees a later sample."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from trendscope.core.errors import InputError
from trendscope.core.files.digest import digest_of
from trendscope.core.time.axis import Axis
from trendscope.core.types import Array
from trendscope.methods.monitoring.expected import Expectation
from trendscope.methods.monitoring.relations import find_relations
from trendscope.methods.monitoring.streams import Readings, Stream, fit_stream
from trendscope.noise.cosines import spectral_window
from trendscope.noise.seasonal_spread import spread_by_sample
from trendscope.noise.spectrum import spectrum_posterior
from trendscope.regression.cycles import Cycle, cycle_of_period, implied_by_dates, no_season_message
from trendscope.runner.method import require_values
from trendscope.runner.noise_model import FEWEST_VALUES

#: The charts are balanced against each other, and the baseline is checked, at this level. `alpha`
#: then sets the limit alone, so the score and its p-value do not depend on it.
_NOMINAL_LEVEL = 0.05
#: A step in the baseline is reported once it is likelier than not. Several variables share this.
_MAX_CHANCE_OF_NO_STEP = 0.5


@dataclass(frozen=True, eq=False)
class Baseline:
    """The baseline's data, and the options that the limits depend on."""

    values: Array  # over (time, variable)
    times: Array
    horizon: int
    trend: bool
    season: bool | float | str | None

    @cached_property
    def key(self) -> str:
        return digest_of(self)

    def __hash__(self) -> int:
        return hash(self.key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Baseline) and self.key == other.key


@dataclass(frozen=True)
class Fit:
    length: int  # of the baseline, in samples
    horizon: int
    #: For each variable, or None if its baseline is constant or has too few values.
    expectations: list[Expectation | None]
    streams: list[Stream]
    drifting: list[int]  # the variables whose baseline has a trend, though none was to be fitted
    shifting: list[int]  # the variables whose baseline has a step

    def expected(self, axis: Axis) -> tuple[Array, Array]:
        return _expected(self.expectations, axis)


def _expected(expectations: list[Expectation | None], axis: Axis) -> tuple[Array, Array]:
    """Return the expected values and the relative spread, both over (time, variable)."""
    values, spread = np.full((2, len(axis), len(expectations)), np.nan)
    for v, expectation in enumerate(expectations):
        if expectation:
            values[:, v] = expectation.values(len(axis))
            spread[:, v] = spread_by_sample(expectation.spread, axis)
    return values, np.nan_to_num(spread, nan=1)


@lru_cache(maxsize=8)  # Each update of a monitor has the same baseline.
def learn(baseline: Baseline) -> Fit:
    """Fit each variable's expected values, and the noise and charts of each stream."""
    values, axis = baseline.values, Axis(baseline.times)
    usable, cycles = _usable_variables(values), _candidate_cycles(axis, baseline.season)
    expectations = [
        Expectation.fit(y, axis, baseline.trend, cycles) if v in usable else None
        for v, y in enumerate(values.T)
    ]
    expected, spread = _expected(expectations, axis)
    residuals = (values - expected) / spread
    readings = {v: Readings.of(values[:, v]) for v in usable}
    sources: list[tuple[int, Array | None, Array, Readings]] = [
        (v, None, residuals[:, v], readings[v]) for v in usable
    ]
    related = [v for v in usable if readings[v].stride == 1]
    for k, (related_weights, errors) in find_relations(residuals[:, related]).items():
        weights = np.zeros(values.shape[1])
        weights[related] = related_weights
        sources.append((related[k], weights, errors, Readings(int(np.isnan(errors).argmin()), 1)))
    streams = []
    for source in sources:
        expectation = expectations[source[0]]
        assert expectation
        share = _NOMINAL_LEVEL / len(sources)
        streams.append(fit_stream(*source, expectation, baseline.horizon, share))
    drifting, shifting = _unstable_variables(streams[: len(usable)], residuals)
    return Fit(len(values), baseline.horizon, expectations, streams, drifting, shifting)


def _usable_variables(values: Array) -> list[int]:
    usable, errors = [], []
    for v, y in enumerate(values.T):
        try:
            require_values(y, FEWEST_VALUES, "The baseline")
            usable.append(v)
        except InputError as error:
            errors.append(error)
    if not usable:
        raise errors[0]
    return usable


def _candidate_cycles(axis: Axis, season: bool | float | str | None) -> list[Cycle]:
    if season is False:
        return []
    if season is None or season is True:
        cycles = [cycle for cycle in implied_by_dates(axis) if len(axis) >= 2 * cycle.period - 1]
        if season and not cycles:
            raise InputError(no_season_message(axis).replace("The record", "The baseline"))
    else:
        cycles = [cycle_of_period(axis, len(axis), season)]
    is_optional = season is None or len(cycles) > 1
    return [Cycle(cycle.name, float(cycle.period), None, is_optional) for cycle in cycles]


def _unstable_variables(streams: list[Stream], residuals: Array) -> tuple[list[int], list[int]]:
    """Return the variables whose baseline has a significant slope, and those with a step."""
    drifting, shifting = [], []
    for stream in streams:
        y = stream.series(residuals)[stream.noise.start :][: stream.noise.length]
        time = np.arange(len(y))
        weights = np.where(np.isnan(y), 0, time - time[~np.isnan(y)].mean())
        slope_p_value = spectrum_posterior(stream.noise, stationary=True).p_value(
            spectral_window(weights), weights @ np.nan_to_num(y)
        )
        if 1 - spectrum_posterior(stream.noise).step_probability < _MAX_CHANCE_OF_NO_STEP / len(
            streams
        ):
            shifting.append(stream.variable)
        elif slope_p_value[0] < _NOMINAL_LEVEL / len(streams):
            drifting.append(stream.variable)
    return drifting, shifting
