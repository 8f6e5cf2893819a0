"""What the tests that stand on the noise model share: its fit, its null and its variables."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Self, TypeVar, cast

import numpy as np

from trendscope.core.errors import InputError
from trendscope.core.time.axis import Axis
from trendscope.core.types import Array
from trendscope.noise.control import high_frequency_power, with_control_spectrum
from trendscope.noise.cosines import bins_for
from trendscope.noise.fitting import fit_noise
from trendscope.noise.spectrum import NoiseFit
from trendscope.noise.synthesis import NoiseGenerator
from trendscope.runner.method import Outcome, Record
from trendscope.runner.results.variables import Variable, ar_outcome
from trendscope.simulation.null import SeriesNull, lanes_for, shard_size_for

FEWEST_VALUES = 20
#: The chance of long memory above which a test that assumes less says so. Its prior is one half.
LONG_MEMORY_THRESHOLD = 0.5
_GRADED_EVERY = 4  # one draw in so many is made again under short memory
_DRAWS = np.dtype([("draws", float), ("draws_if_short_memory", float)])
_UNLIKE = 2.0  # a control's fast variance may differ from the record's by this factor


def fit_model(y: Array, record: Record, **options: bool) -> NoiseFit:
    own = fit_noise(y, record.axis, **options)
    own = own if record.control is None else with_control_spectrum(own, record.control)
    return replace(own, with_short_memory_draws=False) if record.only_findings else own


def require_auto_with_control(noise: str | None, control: object) -> None:
    if noise != "auto" and control is not None:
        raise InputError(
            f"A control gives the noise, so `noise: {noise}` and its options do not apply. Remove "
            "one or the other."
        )


def control_warnings(y: Array, axis: Axis, noise: NoiseFit) -> list[str]:
    if not noise.from_control:
        return []
    ratio = high_frequency_power(fit_noise(y, axis)) / high_frequency_power(noise)
    allowed = max(_UNLIKE, np.exp(3 * np.sqrt(4 / noise.length)))  # or three standard errors
    text = (
        f"From one sample to the next, the record has {ratio:.2g} times the variance of its "
        "control, so that is not its noise. Check the control's unit, step and season."
    )
    return [] if 1 / allowed < ratio < allowed else [text]


@dataclass(frozen=True, eq=False)
class ModelNull(SeriesNull):
    """The test's own scan on noise from the posterior, so that the doubt about the noise is in
    the critical value. Nothing is fitted again."""

    observed: Array
    sources: tuple[NoiseGenerator, ...]

    @abstractmethod
    def largest(self, rng: np.random.Generator, draws: int) -> Array:
        """The statistic of so many draws."""

    @property
    def with_short_memory_draws(self) -> bool:
        """Whether it also draws under short memory, which it does not assume."""
        source = self.sources[0]
        return source.noise.with_short_memory_draws and not (
            source.short_memory or source.noise.from_control
        )

    @cached_property
    def if_short_memory(self) -> Self:
        return replace(self, sources=tuple(replace(own, short_memory=True) for own in self.sources))

    @property
    def shard_size(self) -> int:
        return min(512, shard_size_for(len(self.observed) * len(self.sources)))

    def some(self, rng: np.random.Generator, count: int) -> Array:
        null, draws = cached_null(self), np.full(count, np.nan, _DRAWS)
        draws["draws"] = null._in_lanes(rng, count)
        if self.with_short_memory_draws:
            short = draws["draws_if_short_memory"][::_GRADED_EVERY]
            short[:] = null.if_short_memory._in_lanes(rng, len(short))
        return draws

    def _in_lanes(self, rng: np.random.Generator, count: int) -> Array:
        lanes = lanes_for(len(self.observed) * len(self.sources))
        return np.concatenate(
            [self.largest(rng, min(lanes, count - k)) for k in range(0, count, lanes)]
        )


Own = TypeVar("Own", bound=ModelNull)


def cached_null(null: Own) -> Own:
    """An equal null that keeps what it has computed. A batch's own nulls stay small."""
    return cast(Own, _kept(null))


@lru_cache(maxsize=8)
def _kept(null: ModelNull) -> ModelNull:
    return replace(null, sources=tuple(map(replace, null.sources)))


def draws_if_short_memory(draws: Array) -> Array:
    return draws["draws_if_short_memory"][~np.isnan(draws["draws_if_short_memory"])]


def model_variables(*dims: str) -> dict[str, Variable]:
    by_scale = {
        "noise_measured": "variance of the record's cosines of about this period, or the control's",
        "noise_fitted": "the noise's variance at this period: the posterior median",
        "noise_low": "lower end of its 90% band",
        "noise_high": "upper end of its 90% band",
    }
    return {name: Variable(text, ("time_scale", *dims)) for name, text in by_scale.items()} | {
        "memory": Variable(
            "expected d of the noise: 0 is short memory, and 0.5 never settles", dims
        ),
        "p_value_if_short_memory": Variable("p-value, if the noise's memory is short"),
    }


@lru_cache(maxsize=4)
def _scale_edges(length: int) -> Array:
    """In cosines of the whole axis: single ones at first, then about two groups to an octave."""
    return np.unique(np.geomspace(1, length, int(2 * np.log2(length)) + 2).round()).astype(int)


def scale_coords(axis: Axis) -> dict[str, tuple[str, Array]]:
    """The periods, in samples, at which the noise is described."""
    edges = _scale_edges(len(axis))
    return {"time_scale": ("time_scale", 4 * len(axis) / (edges[:-1] + edges[1:] - 1))}


def noise_outcome(source: NoiseGenerator) -> Outcome:
    noise, spectrum, bins = source.noise, source.spectrum, bins_for(source.noise.length)
    measured = noise.power[0].copy()
    measured[: 0 if noise.from_control else 2] = np.nan  # a line was taken out
    curves = bins.spread(np.vstack([measured, spectrum.quantiles(np.array([0.5, 0.05, 0.95]))]))
    edges = np.ceil(
        _scale_edges(len(source.spread)) * noise.length / len(source.spread) - 0.5
    ).astype(int)
    means = [
        curves[:, max(a, 1) : b].mean(axis=1) if b > max(a, 1) else np.full(4, np.nan)
        for a, b in zip(edges[:-1], edges[1:], strict=True)
    ]
    names = ("noise_measured", "noise_fitted", "noise_low", "noise_high")
    slowest = {"lrv": curves[1, 1], "memory": spectrum.memory if not noise.from_control else np.nan}
    return (
        dict(zip(names, np.transpose(means), strict=True))
        | ar_outcome(spectrum.autoregression())
        | slowest
    )
