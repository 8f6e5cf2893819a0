"""Where do epidemic curves differ? The multiscale comparison of Khismatullina and Vogt (2020)."""

from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np
import xarray as xr

from trendscope.core.errors import InputError, comma_list
from trendscope.core.options import (
    Alpha,
    Draws,
    JsonArray,
    Length,
    NonNegativeInt,
    PositiveFloat,
    PositiveInt,
)
from trendscope.core.types import Array, Data
from trendscope.formulas.intervals import MIN_COVER, minimal
from trendscope.methods.counts import serial
from trendscope.methods.counts.checks import check_counts
from trendscope.methods.counts.scores import (
    CountNull,
    detectable_excess,
    interval_sums,
    intervals_for,
    scale_terms,
    scores,
)
from trendscope.noise.overdispersion import overdispersion
from trendscope.noise.spectrum import NoiseFit
from trendscope.noise.synthesis import NoiseGenerator
from trendscope.preparation.resampling import as_totals
from trendscope.runner import groups
from trendscope.runner.analysis import run
from trendscope.runner.diagnostics.messages import Assumption, Diagnostics
from trendscope.runner.method import Method, Outcome, Record
from trendscope.runner.records import original_axis
from trendscope.runner.results.variables import Variable, detectable_variable
from trendscope.runner.settings import WithSimulation
from trendscope.simulation.inference import NullDistribution


@dataclass(frozen=True, kw_only=True)
class Settings(WithSimulation):
    pairs: groups.Pairs | None
    dependence: Literal["none", "serial"]
    exposure: Literal["population"] | dict[str, float] | list[float] | None
    base_length: int | str
    lengths: int
    sigma: float | None
    scale_correction: bool


def compare_counts(
    x: Data,
    *,
    pairs: groups.Pairs | None = None,
    dependence: Literal["none", "serial"] = "none",
    exposure: Literal["population"] | dict[str, PositiveFloat] | list[PositiveFloat] | None = None,
    base_length: Length = 7,
    lengths: PositiveInt = 4,
    sigma: PositiveFloat | None = None,
    scale_correction: bool = True,
    alpha: Alpha = 0.05,
    draws: Draws = 5000,
    seed: NonNegativeInt = 1,
) -> xr.Dataset:
    """Where do count curves differ? Tests all pairs and intervals at once, with one error rate.

    `direction` is 1 where the `first` of a pair lies above the `second`. Negative counts are set
    to 0. To compare outbreaks from the same stage, use `prepare` with `align_at` first.

    pairs: the pairs to compare, by label. By default, all.
    dependence: "none" is the published test, for independent days. "serial" allows for correlated
        days, and takes out each series' weekday pattern.
    exposure: compare rates: "population" takes the file's populations; or give one for each series.
    base_length: the shortest interval. Intervals start every half of this.
    lengths: how many multiples of `base_length` to use.
    sigma: the overdispersion, if it is known.
    scale_correction: false gives the uncorrected statistic, the largest |psi|.
    alpha: the chance of any false finding.
    draws, seed: the size and seed of the simulation.
    """
    return run(METHOD, x, locals())


def _validate(settings: Settings) -> None:
    if settings.sigma and settings.dependence == "serial":
        raise InputError("`dependence: serial` estimates sigma itself. Remove one or the other.")


def _counts(record: Record) -> Array:
    return np.where(record.observed[:, None], np.maximum(record.values, 0), 0)


def _tested(record: Record, settings: Settings) -> Array:
    """The counts that are compared, with NaN in their gaps."""
    counts = np.where(record.observed[:, None], _counts(record), np.nan)
    return serial.without_weekdays(counts) if _has_weekdays(record, settings) else counts


def _has_weekdays(record: Record, settings: Settings) -> bool:
    step = original_axis(record).step
    return settings.dependence == "serial" and (step.unit == "index" or str(step) == "1 day")


def _intervals(record: Record, settings: Settings) -> tuple[Array, Array]:
    """The intervals, and whether each has enough observed days."""
    base = max(1, record.axis.samples(settings.base_length))
    groups.require_common_times(record, max(base, 7))
    intervals = intervals_for(len(record.axis), base, min(settings.lengths, len(record.axis)))
    days = interval_sums(record.observed.astype(float), intervals)
    return intervals, days >= MIN_COVER * (intervals[1] - intervals[0])


def _exposure(record: Record, settings: Settings) -> Array:
    names, given = record.coords["series"], settings.exposure
    exposure = np.full(len(names), np.nan if given is not None else 1.0)
    if given == "population":
        exposure[:] = record.coords.get("population", np.nan)
    elif isinstance(given, dict):
        for label, size in given.items():
            exposure[groups.series_position(record, label)] = size
    elif given is not None and len(given) == len(names):
        exposure[:] = given
    if not (exposure > 0).all():
        raise InputError(
            f"There is no exposure for: {comma_list(names[~(exposure > 0)])}. Give one for each "
            f"series, as in `exposure: {{{names[0]}: 83000000, ...}}`."
        )
    return exposure


@dataclass(frozen=True)
class Fit:
    overdispersion: float
    exposure: JsonArray
    noise: NoiseFit | None = None


def _fit(record: Record, settings: Settings) -> Fit:
    intervals, tested = _intervals(record, settings)
    groups.require_room(groups.pairs_of(record, settings.pairs), intervals.shape[1])
    if not tested.any() or not (record.observed[1:] & record.observed[:-1]).any():
        raise InputError("Too few neighbouring times are observed. Resample to a coarser step.")
    sigma = settings.sigma or overdispersion(_counts(record), record.observed).item()
    if not sigma:
        raise InputError(
            "Every series is constant, so the scatter of the counts cannot be measured. "
            "Check the selection, or give `sigma`."
        )
    exposure = _exposure(record, settings)
    if settings.dependence == "none":
        return Fit(sigma, exposure)
    groups.require_common_times(record, 28)
    noise = serial.fit_serial(_tested(record, settings), exposure, _has_weekdays(record, settings))
    return Fit(_sigmas(record, noise, intervals)[0], exposure, noise)


def _sigmas(record: Record, noise: NoiseFit, intervals: Array) -> Array:
    return serial.overdispersion_by_interval(NoiseGenerator.on(record.axis, noise, True), intervals)


def _null(record: Record, settings: Settings, fit: Fit) -> CountNull:
    intervals, tested = _intervals(record, settings)
    pairs = groups.pairs_of(record, settings.pairs) if settings.pairs else None
    scan = record.observed, intervals[:, tested], fit.exposure, pairs, settings.scale_correction
    if not fit.noise:
        return CountNull(*scan)
    source = NoiseGenerator.on(record.axis, fit.noise, short_memory=True)
    return serial.SerialCountNull(*scan, source, _sigmas(record, fit.noise, intervals)[tested])


def _decide(record: Record, settings: Settings, fit: Fit, draws: Array) -> Outcome:
    (intervals, tested), exposure = _intervals(record, settings), fit.exposure
    sums = np.maximum(interval_sums(np.nan_to_num(_tested(record, settings)), intervals), 0)
    sigma = (
        _sigmas(record, fit.noise, intervals)
        if fit.noise
        else np.full(len(tested), fit.overdispersion)
    )
    i, j = groups.pairs_of(record, settings.pairs).T
    psi = scores(sums[:, i], sums[:, j], np.sqrt(exposure[i] / exposure[j])).T / sigma
    psi[:, ~tested] = np.nan
    a, b = scale_terms(intervals, len(record.axis), settings.scale_correction)
    null = NullDistribution(draws, settings.alpha)
    found = groups.verdict_by_pair(psi, a * (np.abs(psi) - b), null, partial(minimal, *intervals))
    thresholds = (null.critical / a + b)[tested]
    totals = (sums[:, i] + sums[:, j])[tested] / sigma[tested, None] ** 2
    excess = detectable_excess(intervals[:, tested], totals, exposure[i] / exposure[j], thresholds)
    return found | {
        "overdispersion": fit.overdispersion,
        "exposure": exposure,
        "negatives": np.count_nonzero(record.values < 0),
        "total": interval_sums(_counts(record), intervals),
        "detectable": excess,
    }


def _coords(record: Record, settings: Settings) -> dict[str, tuple[str, Array]]:
    (before, last), times = _intervals(record, settings)[0], record.axis.times
    values = {"start": times[before], "end": times[last - 1], "length": last - before}
    return groups.pair_coords(record, settings.pairs) | {
        name: ("interval", v) for name, v in values.items()
    }


def _check(record: Record, settings: Settings, fit: Fit, outcome: Outcome) -> Diagnostics:
    shortest = record.axis.samples(settings.base_length)
    found = check_counts(
        record,
        _tested(record, settings),
        fit.exposure,
        fit.overdispersion,
        shortest,
        settings.dependence == "serial",
    )
    if not (settings.sigma or fit.noise):
        found.assumption = Assumption("Use `dependence: serial`.", ignores_memory=True)
    return found


METHOD = Method(
    compare_counts,
    Settings,
    groups.PAIR_VARIABLES
    | detectable_variable("lasting gap in the median pair, as a share of the lower curve,")
    | {
        "overdispersion": Variable(
            "sigma: the counts' standard deviation over that of Poisson counts"
        ),
        "negatives": Variable("number of negative counts that were set to 0"),
        "exposure": Variable("what each series' counts are divided by", ("series",)),
        "total": Variable("sum of the counts", ("interval", "series"), "data"),
    },
    _fit,
    _decide,
    _null,
    joint=("series",),
    arrange=lambda data, settings: groups.as_group(as_totals(data), 2),
    coords=_coords,
    check=_check,
    validate=_validate,
    looks_for=lambda time: np.abs(time - 0.5) < 0.125,
)
