"""Fit the noise model to a series. Gaps are imputed, and steps are removed before the fit.

Throughout, `cosines` are the coefficients c_k of the detrended series, `variance` is the variance
of each c_k, and `power` is the mean of c_k^2 in each frequency bin. `weight` is the degrees of
freedom of one coefficient, and `floor` is a small power added to every bin to keep it positive.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import fft

from trendscope.core.time.axis import Axis
from trendscope.core.types import Array
from trendscope.noise import prior
from trendscope.noise.cosines import MAX_MODELLED, bins_for, from_cosines, remove_line, to_cosines
from trendscope.noise.seasonal_spread import equalise_spread, monthly_spread
from trendscope.noise.spectrum import NoiseFit
from trendscope.preparation.smoothing import interpolate_gaps

NOISE_FLOOR = 1e-9  # the noise assumed for a noiseless curve, as a fraction of the data's range
MAX_STEPS = 30
MIN_SEGMENT = 6  # samples, or 1% of the record if that is more. A briefer excursion is noise
MAX_EVIDENCE_DROP = 6  # steps mask each other, so the search goes on this far below the best
HEAVY_TAIL_KURTOSIS = 1.0  # the excess kurtosis above which the null resamples the innovations
#: The prior log odds against a step, on top of the penalty for its date. With a lower value, a
#: staircase of small steps would explain long memory away.
STEP_PENALTY = 4.0
EXPECTED_STEP_PENALTY = 1.0  # for the first step, in a test that is looking for one


class StepModel(NamedTuple):
    """The series as noise plus steps at the given dates. The arrays have those steps removed."""

    log_evidence: float
    log_prior: float  # the step penalties, plus the likelihood gained on the unmodelled cosines
    power: Array
    cosines: Array
    variance: Array
    dates: tuple[int, ...]


def fit_noise(
    y: Array, axis: Axis, *, keep_innovations: bool = False, expect_step: bool = False
) -> NoiseFit:
    """Fit the noise model to one series, from its first observed value to its last.

    The innovations are stored if their tails are heavy, or if `keep_innovations` is set.
    `expect_step` lowers the penalty for the first step.
    """
    observed = np.flatnonzero(~np.isnan(y))
    start, length = int(observed[0]), int(observed[-1] - observed[0] + 1)
    spread = monthly_spread(y, axis)
    equalised = equalise_spread(y, axis, spread)[start : start + length]
    weight = len(observed) / length
    floor = (NOISE_FLOOR * np.ptp(y[observed])) ** 2
    cosines = to_cosines(remove_line(impute_gaps(equalised, floor)))
    first_penalty = EXPECTED_STEP_PENALTY if expect_step else STEP_PENALTY
    step_models = _search_steps(cosines, weight, floor, first_penalty)
    power = np.array([model.power for model in step_models])
    log_priors = np.array([model.log_prior for model in step_models])
    best = _most_probable(step_models)
    innovations = _innovations(best.cosines, best.variance, observed - start)
    stored = innovations.round(3) if keep_innovations or _has_heavy_tails(innovations) else None
    return NoiseFit(start, length, power, log_priors, weight, spread=spread, innovations=stored)


def fit_pooled(columns: Array, n_independent: float) -> NoiseFit:
    """Fit one spectrum to columns that share their gaps and count as `n_independent` series."""
    observed = np.flatnonzero(~np.isnan(columns[:, 0]))
    start, length = int(observed[0]), int(observed[-1] - observed[0] + 1)
    floor = (NOISE_FLOOR * np.ptp(columns[observed])) ** 2
    imputed = np.column_stack([impute_gaps(y, floor) for y in columns[start : start + length].T])
    cosines = to_cosines(remove_line(imputed))
    coverage = len(observed) / length
    models = [_most_probable(_search_steps(c, coverage, floor, STEP_PENALTY)) for c in cosines.T]
    # A step in one series relative to the others shows in every column, however faintly.
    dates = sorted({date for model in models for date in model.dates})
    pairs = zip(cosines.T, models, strict=True)
    cosines = np.column_stack([_remove_steps(c, dates, model.variance) for c, model in pairs])
    power = _binned_power(np.sqrt((cosines**2).sum(axis=1) / n_independent), floor)
    weight = n_independent * len(observed) / length
    _, variance = _fit_spectrum(power, length, weight)
    innovations = _innovations(cosines, variance[:, None], observed - start).ravel()
    stored = innovations.round(3) if _has_heavy_tails(innovations) else None
    return NoiseFit(start, length, power[None], np.zeros(1), weight, innovations=stored)


def _binned_power(cosines: Array, floor: float) -> Array:
    return bins_for(len(cosines)).means(cosines**2) + floor


def _fit_spectrum(power: Array, length: int, weight: float) -> tuple[float, Array]:
    """Return the log evidence, and each cosine's variance at the posterior mode.

    The evidence is summed over all spectra. The variance includes the smooth trend's term.
    """
    log_posterior, sigma2 = prior.evidence(power, length, weight)
    table, bins = prior.table_for(length), bins_for(length)
    mode = k0, shape = np.unravel_index(log_posterior.argmax(), log_posterior.shape)
    modelled = sigma2[mode] * (table.noise[shape] + table.trend[k0, shape] * table.trend_decay)
    modelled[: prior.LINE_BINS] = modelled[prior.LINE_BINS]
    log_evidence = log_posterior[mode] + np.log(np.exp(log_posterior - log_posterior[mode]).sum())
    return log_evidence, bins.spread(np.r_[modelled, power[bins.n_modelled :]])


def impute_gaps(y: Array, floor: float = 0.0) -> Array:
    """Return `y` with its gaps drawn from the model, given the observed values (stochastic EM).

    The first iteration uses the spectrum of the series with its gaps closed up, which is right for
    noise with little autocorrelation. Each later one refits the spectrum to the imputed series.
    """
    gaps, index = np.isnan(y), np.arange(len(y))
    if not gaps.any():
        return y
    line = np.polyval(np.polyfit(index[~gaps], y[~gaps], 1), index)
    closed_up = (y - line)[~gaps]
    _, variance = _fit_spectrum(_binned_power(to_cosines(closed_up), floor), len(closed_up), 1)
    variance = np.pad(variance, (0, gaps.sum()), "edge")
    rng = np.random.default_rng(0)
    x = _redraw_gaps(interpolate_gaps(y - line), gaps, variance, rng)
    for _ in range(1 + int(10 * gaps.mean())):
        power = _binned_power(to_cosines(remove_line(x)), floor)
        _, variance = _fit_spectrum(power, len(x), 1 - gaps.mean())
        x = _redraw_gaps(x, gaps, variance, rng)
    return x + line


def _redraw_gaps(x: Array, gaps: Array, variance: Array, rng: np.random.Generator) -> Array:
    """Return `x` with its gaps drawn from their normal distribution given the other values.

    Their precision matrix is the block of the series' precision matrix that belongs to the gaps.
    The linear system in it is solved by conjugate gradients, without forming the matrix.
    """
    from scipy.sparse.linalg import LinearOperator, cg

    def multiply_by_precision(gap_values: Array) -> Array:
        series = np.zeros(len(x))
        series[gaps] = gap_values
        return from_cosines(to_cosines(series) * (1 / variance))[gaps]

    precision = LinearOperator((gaps.sum(), gaps.sum()), multiply_by_precision, dtype=float)
    right_side = rng.standard_normal(len(x)) / np.sqrt(variance) - to_cosines(x) / variance
    x = x.copy()
    x[gaps] += cg(precision, from_cosines(right_side)[gaps], rtol=1e-2, maxiter=100)[0]
    return x


def _most_probable(models: list[StepModel]) -> StepModel:
    return max(models, key=lambda model: model.log_evidence)


def _precision(variance: Array) -> Array:
    """Return 1 / variance, with 0 for the cosines of the level and the line."""
    return np.r_[np.zeros(prior.LINE_BINS), 1 / variance[prior.LINE_BINS :]]


def _remove_steps(cosines: Array, dates: Sequence[int], variance: Array) -> Array:
    """Return the residuals of a generalised least-squares fit of steps at these dates."""
    if not dates:
        return cosines
    steps = to_cosines(remove_line(1.0 * (np.arange(len(cosines))[:, None] >= dates)))
    weighted = steps.T * _precision(variance)
    return cosines - steps @ np.linalg.lstsq(weighted @ steps, weighted @ cosines)[0]


def _search_steps(
    cosines: Array, weight: float, floor: float, first_penalty: float
) -> list[StepModel]:
    """Add steps by forward selection. Return the model with none, and every plausible other one.

    A step can be mistaken for long memory, and long memory for steps. So no model is selected: the
    posterior averages over them. Each step is penalised for its date and its size, and is credited
    with what it explains of the fast cosines, which the evidence of the spectrum leaves out.
    """
    length = len(cosines)
    residuals, log_prior = cosines, 0.0
    dates, models = list[int](), list[StepModel]()
    min_segment = max(MIN_SEGMENT, length // 100)
    allowed = np.minimum(np.arange(length), length - np.arange(length)) >= min_segment
    while True:
        power = _binned_power(residuals, floor)
        log_evidence, variance = _fit_spectrum(power, length, weight)
        log_evidence += log_prior
        models.append(StepModel(log_evidence, log_prior, power, residuals, variance, tuple(dates)))
        cutoff = _most_probable(models).log_evidence - MAX_EVIDENCE_DROP
        too_many = len(models) > min(MAX_STEPS, length * weight / 10)
        if log_evidence < cutoff or too_many or not allowed.any():
            return [models[0], *(model for model in models[1:] if model.log_evidence > cutoff)]
        penalty = STEP_PENALTY if dates else first_penalty
        precision = _precision(variance)
        date = int((step_gains(residuals, precision) * allowed).argmax())
        dates.append(date)
        previous, residuals = residuals, _remove_steps(cosines, dates, variance)
        log_prior -= np.log(min(length, MAX_MODELLED)) + penalty
        log_prior += weight / 2 * ((previous**2 - residuals**2) * precision)[MAX_MODELLED:].sum()
        allowed[max(date - min_segment + 1, 0) : date + min_segment] = False


def step_gains(cosines: Array, precision: Array) -> Array:
    """Return, for each date, the generalised sum of squares that a step there would explain.

    That is score^2 / information. A step at t has c_k proportional to sin(w t) / sin(w / 2), so
    one Fourier transform gives the information for all dates. The cosines are along the last axis.
    """
    length = cosines.shape[-1]
    score = fft.idct(cosines * precision, norm="ortho").cumsum(axis=-1)
    terms, gains = np.zeros((2, *cosines.shape))
    terms[..., 1:] = precision[..., 1:] / np.sin(np.pi * np.arange(1, length) / (2 * length)) ** 2
    information = terms.sum(axis=-1, keepdims=True) - fft.fft(terms).real[..., 1:]
    gains[..., 1:] = score[..., :-1] ** 2 / information
    return gains


def _innovations(cosines: Array, variance: Array, observed: Array) -> Array:
    """Return the whitened series at the observed times, with mean 0 and variance 1."""
    whitened = cosines / np.sqrt(variance)
    whitened[: prior.LINE_BINS] = 0
    innovations = from_cosines(whitened)[observed]
    return (innovations - innovations.mean()) / max(innovations.std(), 1e-300)


def _has_heavy_tails(innovations: Array) -> bool:
    """Whether the excess kurtosis is above both the threshold and two of its standard errors."""
    excess_kurtosis = np.mean(innovations**4) - 3
    return bool(excess_kurtosis > max(HEAVY_TAIL_KURTOSIS, 2 * np.sqrt(24 / len(innovations))))
