"""`trend_test` on a pooled batch: many series in one matrix product, and a few shared nulls.

A null is simulated from the spectra of the batch's own series, and each draw is fitted and scanned
as the data are. So the error rate holds on average over the series, whatever is approximate in
their standard errors. Series share a null if their lengths and their tails are alike.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import ClassVar

import numpy as np
from scipy import fft

from trendscope.core.errors import InputError
from trendscope.core.gaps import row_means
from trendscope.core.products import GROUP
from trendscope.core.time.axis import Axis
from trendscope.core.types import Array
from trendscope.formulas.power import Z_POWER
from trendscope.methods.multiscale import standard_errors
from trendscope.methods.multiscale.grid import scale_correction, with_whole_record
from trendscope.methods.multiscale.standard_errors import TYPICAL_CRITICAL_VALUE
from trendscope.methods.multiscale.trend_decision import Scan, slope_outcome
from trendscope.methods.multiscale.weights import least_squares_weights, weighted_sums_of_many
from trendscope.noise.cosines import bins_for
from trendscope.noise.long_run import FEWEST_VALUES
from trendscope.noise.many_series import MIN_SPAN, Evidence, weigh_spectra
from trendscope.noise.pooling import Posteriors, fixed_shape_prior, learn_prior
from trendscope.preparation.smoothing import polynomial
from trendscope.runner.diagnostics.residual_checks import check_many
from trendscope.runner.method import Outcome, Record, require_values, split_by_series
from trendscope.runner.noise_model import pooled_noise_variables
from trendscope.runner.pools import LENGTH_RATIO, independent_records
from trendscope.runner.settings import WithSimulation
from trendscope.simulation.inference import ExtendedDistribution
from trendscope.simulation.null import Null, seeded_generator
from trendscope.simulation.sampler import Sampler
from trendscope.simulation.workers import Threads

_SPECTRA = 1024  # at least so many are drawn from the sample's posteriors, for the nulls
_COMMON_DEGREE = 3
#: The excess kurtosis of each null's innovations. A series takes the first that it does not exceed
#: by more than 1, or by more than three standard errors.
_KURTOSES = np.array([0, 3, 12, 48])
_VALUES_AT_ONCE = 2**17  # so that the arrays stay in the processor's cache


@dataclass(frozen=True)
class Pool:
    shape_prior: Array
    spectra: Array  # drawn from the posteriors of the sample, over (draw, bin)


def learn(records: Sequence[Record], short_memory: bool, seed: int) -> Pool | None:
    """Learn the prior from a sample of the batch. Return None if none of it can be used."""
    if not (suitable := [record for record in records if _is_suitable(record)]):
        return None
    axis, independent = suitable[0].axis, independent_records(suitable)
    y = np.array([record.values for record in suitable])
    y -= (1 - 1 / independent) * _common_curve(y)
    parts = [weigh_spectra(part, axis) for part in _in_parts(list(y))]
    evidence = Evidence(*map(np.concatenate, zip(*parts, strict=True)))
    shape_prior = learn_prior(evidence.likelihood, fixed_shape_prior(short_memory), independent)
    posteriors, rng = Posteriors(evidence, shape_prior, len(axis)), seeded_generator(seed)
    spectra = np.vstack([posteriors.sample(rng) for _ in range(-(-_SPECTRA // len(suitable)))])
    return Pool(shape_prior, (spectra / spectra.mean(axis=1, keepdims=True)).astype(np.float32))


def _common_curve(y: Array) -> Array:
    """Return the curvature that the rows of `y` share, on the scale of each one's noise.

    A warming that accelerates everywhere would otherwise be learnt as long memory.
    """
    changes = np.diff(y)
    scale = np.sqrt(row_means(changes**2))
    mean_change = row_means((changes / np.where(scale, scale, np.nan)).T)[:, 0]
    common = np.r_[0, mean_change.cumsum()]
    return scale * polynomial(common, _COMMON_DEGREE)(np.arange(len(common)))


def _is_suitable(record: Record) -> bool:
    try:
        count = len(require_values(record.values, FEWEST_VALUES))
    except InputError:
        return False
    return count >= MIN_SPAN * len(record.axis)


def _in_parts(series: Sequence[Array]) -> list[Array]:
    size = int(np.clip(_VALUES_AT_ONCE // len(series[0]) // GROUP, 1, 4)) * GROUP
    return [np.array(series[start : start + size]) for start in range(0, len(series), size)]


class _Scans:
    """The standardised contrasts of the rows of `y`. The last interval is the whole record."""

    def __init__(self, y: Array, axis: Axis, pool: Pool, grid: Array, derivative: int) -> None:
        length, observed = len(axis), ~np.isnan(y)
        evidence = weigh_spectra(y, axis)
        self.posteriors = posteriors = Posteriors(evidence, pool.shape_prior, length)
        widths, windows = standard_errors.reference_windows(length, derivative)
        thresholds = standard_errors.typical_thresholds(widths, length)
        reference_errors = posteriors.variances(windows).deviation(thresholds)
        sample_variances = (posteriors.mean * bins_for(length).size).sum(axis=1) / length
        rows = zip(observed, evidence.spread, reference_errors, sample_variances, strict=True)
        errors = [
            standard_errors.interval_errors(mask, spread, grid, widths, *variances)
            for mask, spread, *variances in rows
        ]
        self.weights = least_squares_weights(observed, derivative)
        window = bins_for(length).sums(fft.dct(self.weights * evidence.spread, norm="ortho") ** 2)
        self.whole_record = posteriors.own_variances(window)
        self.errors = self.whole_record.deviation(TYPICAL_CRITICAL_VALUE)[:, 0]
        centred = np.where(observed, y - derivative * row_means(y), 0)
        self.contrasts = (self.weights * centred).sum(axis=1)
        on_grid = weighted_sums_of_many(y, grid, derivative) / errors
        self.values = np.c_[on_grid, self.contrasts / self.errors]
        self.grid = with_whole_record(grid, length)

    @cached_property
    def statistics(self) -> Array:
        correction = scale_correction(self.grid, self.posteriors.length)
        return np.fmax.reduce(np.abs(self.values) - correction, axis=1)


@dataclass(frozen=True, eq=False)
class PooledNull(Null):
    """The null distribution for the batch's series with about `count` values and such tails."""

    is_common: ClassVar[bool] = True

    pool: Pool
    length: int
    grid: Array
    derivative: int
    count: int
    kurtosis: int

    @property
    def shard_size(self) -> int:
        return 128 if self.length < 5000 else 32

    def draw(self, rng: np.random.Generator) -> Array:
        shape = self.shard_size, self.length
        if self.kurtosis:  # Gamma innovations are skewed too, as those of rainfall are.
            k = 6 / self.kurtosis
            white = fft.dct(rng.standard_gamma(k, shape) - k, norm="ortho")
        else:
            white = rng.standard_normal(shape)
        spectra = bins_for(self.length).spread(rng.choice(self.pool.spectra, self.shard_size))
        noise = fft.idct(np.sqrt(spectra) * white, norm="ortho")
        noise[:, : self.length - self.count] = np.nan
        axis = Axis(np.arange(self.length))
        return _Scans(noise, axis, self.pool, self.grid, self.derivative).statistics


@lru_cache(maxsize=32)
def _distribution(null: PooledNull, seed: int, draws: int, level: float) -> ExtendedDistribution:
    return ExtendedDistribution(
        Sampler(Threads(1), progress=False).draw([null], seed, draws)[0], level
    )


def decide(
    records: Sequence[Record],
    settings: WithSimulation,
    grid: Array,
    derivative: int,
    level: float | None,
) -> list[Outcome | None]:
    """Return each record's outcome with its warnings, or None if it must be tested alone."""
    outcomes: list[Outcome | None] = [None] * len(records)
    # Series with the same gaps share their weights, and so are put next to each other.
    masks = {k: np.isnan(r.values).tobytes() for k, r in enumerate(records) if _is_suitable(r)}
    if not (waiting := sorted(masks, key=masks.__getitem__)):
        return outcomes
    for y in _in_parts([records[k].values for k in waiting]):
        indices, waiting = waiting[: len(y)], waiting[len(y) :]
        part = [records[k] for k in indices]
        for row, outcome in _decide_part(part, y, settings, grid, derivative, level):
            outcomes[indices[row]] = outcome
    return outcomes


def _decide_part(
    records: Sequence[Record],
    y: Array,
    settings: WithSimulation,
    grid: Array,
    derivative: int,
    level: float | None,
) -> Iterator[tuple[int, Outcome]]:
    axis, pool = records[0].axis, records[0].pool
    scans = _Scans(y, axis, pool, grid, derivative)
    by_scale = not records[0].only_findings
    noise = pooled_noise_variables(scans.posteriors, by_scale)
    noise |= {"sigma": np.sqrt(noise["lrv"])} | dict.fromkeys(("q", "r_bar"), np.nan * y[:, 0])
    checks = check_many(y, axis, noise["ar"])
    # The whole record's contrast for a slope of 1 (with derivative 0, for a level of 1).
    units = (scans.weights * axis.elapsed**derivative).sum(axis=1)
    power_margins = Z_POWER * scans.whole_record.deviation(Z_POWER)[:, 0]
    kinds = _kinds_of_null(y, np.array([check.kurtosis for check in checks]))
    is_testable = ~np.isnan(scans.values[:, :-1]).all(axis=1)
    for count, kurtosis in np.unique(kinds[is_testable], axis=0).tolist():
        rows = np.flatnonzero((kinds == (count, kurtosis)).all(axis=1) & is_testable).tolist()
        shared = PooledNull(pool, len(axis), grid, derivative, count, kurtosis)
        null = _distribution(shared, settings.seed, settings.draws, level or settings.alpha)
        if level is None:
            p_values = {"p_value": null.p_value(scans.statistics[rows])}
            yield from zip(rows, split_by_series(p_values), strict=True)
            continue
        sizes = np.array([scans.contrasts, null.critical * scans.errors, power_margins]) / units
        described = noise | slope_outcome(sizes[0], sizes[1], sizes[2], derivative)
        descriptions = split_by_series({name: values[rows] for name, values in described.items()})
        verdicts = Scan([records[k] for k in rows], scans.grid, scans.values[rows]).outcomes(null)
        for row, verdict, description in zip(rows, verdicts, descriptions, strict=True):
            yield row, verdict | description | checks[row].as_variables()


def _kinds_of_null(y: Array, kurtosis: Array) -> Array:
    """Return, in a row for each series, the number of values and the kurtosis of its null."""
    length, counts = y.shape[1], np.count_nonzero(~np.isnan(y), axis=1)
    steps = np.rint(np.log(length / counts) / np.log(LENGTH_RATIO))
    counts = np.maximum(np.rint(length / LENGTH_RATIO**steps).astype(int), FEWEST_VALUES)
    excess = np.nan_to_num(kurtosis) - np.maximum(1, 3 * np.sqrt(24 / counts))
    return np.c_[counts, _KURTOSES[np.searchsorted(_KURTOSES[:-1], excess)]]
