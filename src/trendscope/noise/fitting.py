"""From a record to its `Noise`: gaps are filled from the model, and steps are kept out of it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import fft

from trendscope.core.time.axis import Axis
from trendscope.core.types import Array
from trendscope.noise import prior
from trendscope.noise.cosines import MODELLED, bins_for, from_cosines, remove_line, to_cosines
from trendscope.noise.seasonal_spread import equalise_spread, monthly_spread
from trendscope.noise.spectrum import NoiseFit
from trendscope.preparation.smoothing import interpolate_gaps

_ROUNDING = 1e-9  # of the data's range: a curve without noise is taken to have this much
_MOST_STEPS = 30
_SHORTEST_LEVEL = 6  # samples, and 1% of the record. Anything briefer is a burst of the noise
_HOPELESS = 6  # in log evidence. Steps hide each other, so the search goes on past a poor one
_HEAVY_TAILS = 1.0  # excess kurtosis
#: The log odds against a step, beside the price of its date. Any lower, and a staircase of small
#: steps explains long memory away. A test that looks for a step expects the first.
_PRICE, _EXPECTED_PRICE = 4.0, 1.0


def fit_noise(
    y: Array, axis: Axis, *, keep_innovations: bool = False, expect_step: bool = False
) -> NoiseFit:
    """The innovations are kept where their tails are heavy, or on request."""
    held = np.flatnonzero(~np.isnan(y))
    start, length = int(held[0]), int(held[-1] - held[0] + 1)
    spread = monthly_spread(y, axis)
    own = equalise_spread(y, axis, spread)[start : start + length]
    weight, floor = len(held) / length, (_ROUNDING * np.ptp(y[held])) ** 2
    cosines = to_cosines(remove_line(impute_gaps(own, floor)))
    readings = _readings(cosines, weight, floor, _EXPECTED_PRICE if expect_step else _PRICE)
    best = _best(readings)
    power, log_priors = (
        np.array([own.power for own in readings]),
        np.array([own.log_prior for own in readings]),
    )
    innovations = _shocks(best.cosines, best.variance, held - start)
    kept = innovations.round(3) if keep_innovations or _is_heavy(innovations) else None
    return NoiseFit(start, length, power, log_priors, weight, spread=spread, innovations=kept)


def fit_pooled(columns: Array, independent: float) -> NoiseFit:
    """One spectrum for columns that share their gaps, and count as so many independent series."""
    held = np.flatnonzero(~np.isnan(columns[:, 0]))
    own, floor = columns[held[0] : held[-1] + 1], (_ROUNDING * np.ptp(columns[held])) ** 2
    cosines = to_cosines(remove_line(np.column_stack([impute_gaps(y, floor) for y in own.T])))
    # A step of one series against the rest shows in every column, however faintly.
    best = [_best(_readings(own, len(held) / len(cosines), floor, _PRICE)) for own in cosines.T]
    dates = sorted({date for reading in best for date in reading.dates})
    cosines = np.column_stack(
        [_less_steps(own, dates, r.variance) for own, r in zip(cosines.T, best, strict=True)]
    )
    power = _power(np.sqrt((cosines**2).sum(axis=1) / independent), floor)
    weight = independent * len(held) / len(own)
    variance = _likeliest(power, len(own), weight)[1]
    innovations = _shocks(cosines, variance[:, None], held - held[0]).ravel()
    kept = innovations.round(3) if _is_heavy(innovations) else None
    return NoiseFit(int(held[0]), len(own), power[None], np.zeros(1), weight, innovations=kept)


def _power(cosines: Array, floor: float) -> Array:
    return bins_for(len(cosines)).means(cosines**2) + floor


def _likeliest(power: Array, length: int, weight: float) -> tuple[float, Array]:
    """The log evidence, and each cosine's variance under the likeliest spectrum with its trend."""
    log_posterior, scale = prior.evidence(power, length, weight)
    table, bins = prior.table_for(length), bins_for(length)
    best = k0, shape = np.unravel_index(log_posterior.argmax(), log_posterior.shape)
    modelled = scale[best] * (table.noise[shape] + table.trend[k0, shape] * table.falling)
    modelled[: prior.TESTED] = modelled[prior.TESTED]
    total = log_posterior[best] + np.log(np.exp(log_posterior - log_posterior[best]).sum())
    return total, bins.spread(np.r_[modelled, power[bins.modelled :]])


def impute_gaps(y: Array, floor: float = 0.0) -> Array:
    """`y` with its gaps drawn from the model, given the rest (stochastic EM). It starts from the
    spectrum of the values closed up, which is right for fast noise."""
    gaps, index = np.isnan(y), np.arange(len(y))
    if not gaps.any():
        return y
    line = np.polyval(np.polyfit(index[~gaps], y[~gaps], 1), index)
    x, closed = interpolate_gaps(y - line), (y - line)[~gaps]
    variance = _likeliest(_power(to_cosines(closed), floor), len(closed), 1)[1]
    variance, rng = np.pad(variance, (0, gaps.sum()), "edge"), np.random.default_rng(0)
    for round_ in range(2 + int(10 * gaps.mean())):
        if round_:
            variance = _likeliest(
                _power(to_cosines(remove_line(x)), floor), len(x), 1 - gaps.mean()
            )[1]
        x = _redrawn(x, gaps, variance, rng)
    return x + line


def _redrawn(x: Array, gaps: Array, variance: Array, rng: np.random.Generator) -> Array:
    """The gaps' law is normal, with the part of the precision matrix that concerns them."""
    from scipy.sparse.linalg import LinearOperator, cg

    def times(spectrum: Array) -> LinearOperator:
        def product(values: Array) -> Array:
            whole = np.zeros(len(x))
            whole[gaps] = values
            return from_cosines(to_cosines(whole) * spectrum)[gaps]

        return LinearOperator((gaps.sum(),) * 2, product, dtype=float)

    misfit = rng.standard_normal(len(x)) / np.sqrt(variance) - to_cosines(x) / variance
    x = x.copy()
    x[gaps] += cg(times(1 / variance), from_cosines(misfit)[gaps], rtol=1e-2, maxiter=100)[0]
    return x


class _Reading(NamedTuple):
    evidence: float
    log_prior: float  # all of the evidence that the modelled cosines do not give
    power: Array
    cosines: Array
    variance: Array
    dates: tuple[int, ...]


def _best(readings: list[_Reading]) -> _Reading:
    return max(readings, key=lambda reading: reading.evidence)


def _precision(variance: Array) -> Array:
    return np.r_[np.zeros(prior.TESTED), 1 / variance[prior.TESTED :]]


def _less_steps(cosines: Array, dates: Sequence[int], variance: Array) -> Array:
    """Less steps from these dates, fitted by generalised least squares."""
    if not dates:
        return cosines
    steps = to_cosines(remove_line(1.0 * (np.arange(len(cosines))[:, None] >= dates)))
    weighted = steps.T * _precision(variance)
    return cosines - steps @ np.linalg.lstsq(weighted @ steps, weighted @ cosines)[0]


def _readings(cosines: Array, weight: float, floor: float, first_price: float) -> list[_Reading]:
    """The record with no step taken out, with one, and so on, as far as they are likely.

    A step passes for long memory, and long memory for steps. So neither is chosen: the posterior
    averages over them. Each step pays for its date and its size, and
    gains what it explains of the cosines that are not modelled.
    """
    length, rest, log_prior = len(cosines), cosines, 0.0
    dates, found = list[int](), list[_Reading]()
    shortest = max(_SHORTEST_LEVEL, length // 100)
    free = np.minimum(np.arange(length), length - np.arange(length)) >= shortest
    while True:
        power = _power(rest, floor)
        total, variance = _likeliest(power, length, weight)
        found.append(_Reading(total + log_prior, log_prior, power, rest, variance, tuple(dates)))
        best = _best(found)
        if (
            found[-1].evidence < best.evidence - _HOPELESS
            or not free.any()
            or len(found) > min(_MOST_STEPS, length * weight / 10)
        ):
            return [
                own for own in found if own.evidence > best.evidence - _HOPELESS or own is found[0]
            ]
        precision = _precision(variance)
        date = int((_step_gains(rest, precision) * free).argmax())
        dates.append(date)
        before, rest = rest, _less_steps(cosines, dates, variance)
        log_prior -= np.log(min(length, MODELLED)) + (_PRICE if len(found) > 1 else first_price)
        log_prior += weight / 2 * ((before**2 - rest**2) * precision)[MODELLED:].sum()
        free[max(date - shortest + 1, 0) : date + shortest] = False


def _step_gains(cosines: Array, precision: Array) -> Array:
    """What a step from each date explains, by generalised least squares.

    A step at t has c_k ~ sin(w t) / sin(w / 2).
    """
    length = len(cosines)
    pull = from_cosines(cosines * precision).cumsum()[:-1]
    terms = np.r_[0, precision[1:] / np.sin(np.pi * np.arange(1, length) / (2 * length)) ** 2]
    information = terms.sum() - fft.fft(terms).real[1:]
    return np.r_[0, pull**2 / information]


def _shocks(cosines: Array, variance: Array, held: Array) -> Array:
    whitened = cosines / np.sqrt(variance)
    whitened[: prior.TESTED] = 0
    innovations = from_cosines(whitened)[held]
    return (innovations - innovations.mean()) / max(innovations.std(), 1e-300)


def _is_heavy(innovations: Array) -> bool:
    excess = np.mean(innovations**4) - 3
    return bool(excess > max(_HEAVY_TAILS, 2 * np.sqrt(24 / len(innovations))))
