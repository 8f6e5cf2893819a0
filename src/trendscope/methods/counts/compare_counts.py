"""The multiscale comparison of epidemic curves (Khismatullina and Vogt 2020)."""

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
from trendscope.core.time.axis import Axis
from trendscope.core.types import Array, Data
from trendscope.formulas.intervals import MIN_COVERAGE, minimal
from trendscope.methods.counts import serial_dependence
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
from trendscope.preparation.adjustment import has_weekday_pattern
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
    """Test where curves of counts differ, on all pairs and intervals at once.

    The family-wise error rate is controlled over all pairs and intervals together. The counts may
    be overdispersed, by one factor that all series share. Negative counts are set to 0. To compare
    outbreaks from the same stage, first use `prepare` with `align_at`.

    Parameters
    ----------
    x : array_like, pandas.DataFrame or xarray.DataArray
        Two or more series of new counts: a column for each, or the dimensions `time` and `series`.
    pairs : list of tuple, optional
        The pairs to compare, by label. By default, all.
    dependence : {"none", "serial"}, default "none"
        "none" is the published test, which assumes independent days. "serial" allows for
        autocorrelation, and removes each series' weekday pattern.
    exposure : "population", dict or list of float, optional
        Compare rates instead of counts. "population" takes the populations from the file.
        Otherwise give one number for each series.
    base_length : int or str, default 7
        The length of the shortest interval, in samples or as a duration. An interval starts at
        every half of this length.
    lengths : int, default 4
        How many multiples of `base_length` to use as interval lengths.
    sigma : float, optional
        The overdispersion, if it is known.
    scale_correction : bool, default True
        Whether to correct for each interval's length. False gives the uncorrected statistic, the
        largest |psi|.
    alpha : float, default 0.05
        The family-wise error rate: the probability of any false finding.
    draws : int, default 5000
        The number of Monte Carlo draws from the null distribution.
    seed : int, default 1
        The seed of the simulation.

    Returns
    -------
    xarray.Dataset
        `reject` and `p_value` give the overall test, and `pair_differs` and `pair_p_value` that of
        each pair. `direction` is 1 in the intervals where the `first` of a pair lies above the
        `second`, and -1 where it lies below. `minimal` marks the significant intervals that contain
        no other. `overdispersion` is the sigma used, and `total` has each interval's counts.

    Examples
    --------
    Of three simulated series of daily counts, the third has twice the mean of the others.

    >>> import numpy as np
    >>> import trendscope as ts
    >>> x = np.random.default_rng(1).poisson([50, 50, 100], size=(70, 3))
    >>> result = ts.compare_counts(x, alpha=0.01, draws=1000)
    >>> result.pair_differs.values.tolist()  # the pairs (1, 2), (1, 3) and (2, 3)
    [False, True, True]

    References
    ----------
    .. [1] Khismatullina, M. and Vogt, M. (2020). Nonparametric comparison of epidemic time trends:
       the case of COVID-19.
    """
    return run(METHOD, x, locals())


def _validate(settings: Settings) -> None:
    if settings.sigma and settings.dependence == "serial":
        raise InputError("`dependence: serial` estimates sigma itself. Remove one or the other.")


def _counts(record: Record) -> Array:
    """Return the counts, with 0 for negative values and wherever any series has a gap."""
    return np.where(record.observed[:, None], np.maximum(record.values, 0), 0)


def _compared_counts(record: Record, settings: Settings) -> Array:
    """Return the counts as they are compared: with NaN in the gaps, and no weekday pattern.

    The weekday pattern is removed only with `dependence: serial`.
    """
    counts = np.where(record.observed[:, None], _counts(record), np.nan)
    if _removes_weekdays(record, settings):
        return serial_dependence.remove_weekday_pattern(counts)
    return counts


def _is_daily(record: Record) -> bool:
    step = original_axis(record).step
    return step.unit == "index" or str(step) == "1 day"


def _removes_weekdays(record: Record, settings: Settings) -> bool:
    return settings.dependence == "serial" and _is_daily(record)


def _intervals(record: Record, settings: Settings) -> tuple[Array, Array]:
    """Return the intervals, and a mask of those that have enough observed days to be tested."""
    base = max(1, record.axis.samples(settings.base_length))
    groups.require_common_times(record, max(base, 7))
    intervals = intervals_for(len(record.axis), base, min(settings.lengths, len(record.axis)))
    days = interval_sums(record.observed.astype(float), intervals)
    return intervals, days >= MIN_COVERAGE * (intervals[1] - intervals[0])


def _exposure(record: Record, settings: Settings) -> Array:
    """Return the exposure of each series, which is 1 if none was asked for."""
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
    """`noise` is the model of serial dependence, if that is allowed for."""

    overdispersion: float
    exposure: JsonArray
    noise: NoiseFit | None = None


def _fit(record: Record, settings: Settings) -> Fit:
    intervals, tested = _intervals(record, settings)
    groups.require_result_fits(groups.pairs_of(record, settings.pairs), intervals.shape[1])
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
    counts = _compared_counts(record, settings)
    noise = serial_dependence.fit_unshared_noise(
        counts, exposure, _removes_weekdays(record, settings)
    )
    return Fit(
        serial_dependence.sigma_by_interval(record.axis, noise, intervals)[0], exposure, noise
    )


def _null(record: Record, settings: Settings, fit: Fit) -> CountNull:
    intervals, tested = _intervals(record, settings)
    pairs = groups.pairs_of(record, settings.pairs) if settings.pairs else None
    design = record.observed, intervals[:, tested], fit.exposure, pairs, settings.scale_correction
    if not fit.noise:
        return CountNull(*design)
    source = NoiseGenerator.for_axis(record.axis, fit.noise, short_memory=True)
    sigma = serial_dependence.sigma_by_interval(record.axis, fit.noise, intervals)
    return serial_dependence.SerialCountNull(*design, source, sigma[tested])


def _decide(record: Record, settings: Settings, fit: Fit, draws: Array) -> Outcome:
    intervals, tested = _intervals(record, settings)
    counts = np.nan_to_num(_compared_counts(record, settings))
    sums = np.maximum(interval_sums(counts, intervals), 0)
    if fit.noise:
        sigma = serial_dependence.sigma_by_interval(record.axis, fit.noise, intervals)
    else:
        sigma = np.full(len(tested), fit.overdispersion)
    i, j = groups.pairs_of(record, settings.pairs).T
    exposure_ratio = fit.exposure[i] / fit.exposure[j]
    psi = scores(sums[:, i], sums[:, j], np.sqrt(exposure_ratio)).T / sigma
    psi[:, ~tested] = np.nan
    a, b = scale_terms(intervals, len(record.axis), settings.scale_correction)
    corrected = a * (np.abs(psi) - b)
    null = NullDistribution(draws, settings.alpha)
    thresholds = (null.critical / a + b)[tested]  # the |psi| that each interval must exceed
    totals = (sums[:, i] + sums[:, j])[tested] / sigma[tested, None] ** 2
    excess = detectable_excess(intervals[:, tested], totals, exposure_ratio, thresholds)
    return groups.verdict_by_pair(psi, corrected, null, partial(minimal, *intervals)) | {
        "overdispersion": fit.overdispersion,
        "exposure": fit.exposure,
        "negatives": np.count_nonzero(record.values < 0),
        "total": interval_sums(_counts(record), intervals),
        "detectable": excess,
    }


def _coords(record: Record, settings: Settings) -> dict[str, tuple[str, Array]]:
    start, stop = _intervals(record, settings)[0]
    return groups.pair_coords(record, settings.pairs) | {
        "start": ("interval", record.axis.times[start]),
        "end": ("interval", record.axis.times[stop - 1]),
        "length": ("interval", stop - start),
    }


def _check(record: Record, settings: Settings, fit: Fit, outcome: Outcome) -> Diagnostics:
    counts = _compared_counts(record, settings)
    shortest = record.axis.samples(settings.base_length)
    is_serial = settings.dependence == "serial"
    checks = check_counts(record, counts, fit.exposure, fit.overdispersion, shortest, is_serial)
    if not (settings.sigma or fit.noise):
        checks.assumption = Assumption("Use `dependence: serial`.", ignores_memory=True)
        days = Axis(
            np.datetime64("2000-01-01", "s") + np.arange(len(counts)) * np.timedelta64(1, "D")
        )
        is_weekly = _is_daily(record) and any(has_weekday_pattern(y, days) for y in counts.T)
        if is_weekly or checks.is_correlated(record.observed.sum()):
            checks.better_options = {"dependence": "serial"}
    return checks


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
    second_opinion=(*groups.PAIR_VARIABLES, "detectable"),
    plain_options=("exposure",),  # It is one number for each series.
)
