"""What the search for change points sees of a series: on an additive scale, without outliers."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from trendscope.core.types import Array
from trendscope.methods.effects import counts
from trendscope.methods.effects.dates import MIN_SEGMENT
from trendscope.methods.effects.model import Model
from trendscope.noise.cosines import remove_line
from trendscope.regression.sampling import Sampling
from trendscope.regression.spectra import MAX_BOUNDED_CORRELATION

#: For the search, values are clipped at this many standard deviations from a running median.
_CLIP = 3.0
#: The most that a shock is taken to keep of its size from one sample to the next.
_MAX_CORRELATION = {"auto": 0.9, "ar": 0.9, "bounded": MAX_BOUNDED_CORRELATION, "independent": 0}
#: A value this many standard deviations from both that median and the fit is an outlier.
_OUTLIER = 5.0
#: If more of the values than this share are so far out, they are the noise's tails.
_MAX_OUTLIER_SHARE = 0.02
#: The local mean count is taken over enough samples to hold about so many counts.
_COUNTS_IN_WINDOW = 20
_MAX_REACH = 13  # Samples on each side.
#: Before its logarithm is taken, a count gets a random share of a case from this range.
_ADDED_COUNT = (0.15, 0.85)
#: The values of phi and kappa that are tried, for counts whose variance is phi mu + kappa mu^2.
_DISPERSIONS, _KAPPAS = 2.0 ** np.arange(-1, 12), np.r_[0, 4.0 ** np.arange(-8, 1)]


class Response(NamedTuple):
    clipped: Array  # Over (time, 1).
    sampling: Sampling
    #: Over the observed samples: the values before clipping, their distance from the running median
    #: in standard deviations, and those standard deviations.
    values: Array
    deviations: Array
    sd: Array

    def outliers(self, fitted: Array) -> Array:
        """Return a mask over time of the single outliers, given the fit at the observed samples."""
        is_far = np.minimum(abs(self.deviations), abs(self.values - fitted) / self.sd) > _OUTLIER
        mask = np.zeros(len(self.clipped), bool)
        mask[self.sampling.rows] = _if_few(is_far)
        return mask


def _if_few(is_far: Array) -> Array:
    return is_far & (is_far.sum() <= 1 + _MAX_OUTLIER_SHARE * len(is_far))


def response_of(model: Model, seed: int) -> Response:
    used = model.observed
    adjustments = np.column_stack([np.ones(len(used)), *model.adjustments.values()])[used]
    errors, rng = model.errors, np.random.default_rng(seed)
    if model.settings.scale == "counts":
        errors = np.full(len(used), np.nan)
        offset = model.log_exposure[used, 0]
        values, errors[used] = _log_counts(model.values[used, 0], adjustments, offset, rng)
    else:
        values = _dithered(model.to_model_scale(model.values)[used, 0], rng)
    sampling = model.sampling(errors)
    # Differences leave a change in one sample only, so it hardly biases the season and covariates.
    effects = np.linalg.lstsq(np.diff(adjustments, axis=0), np.diff(values))[0]
    adjusted = values - adjustments @ effects
    errors = sampling.errors
    sd = errors * _scale(np.diff(adjusted) / np.hypot(errors[1:], errors[:-1]))
    deviations = (adjusted - _running_median(adjusted)) / sd
    calmed = adjusted - _shock_excess(adjusted, errors, _MAX_CORRELATION[model.settings.family])
    smooth = _running_median(calmed)
    calmed -= _beyond(calmed - smooth, sd)
    smooth[:2], smooth[-2:] = smooth[2], smooth[-3]
    calmed = np.where(_if_few(np.abs(deviations) > _OUTLIER), smooth, calmed)
    clipped = np.full((len(used), 1), np.nan)
    clipped[used, 0] = values + calmed - adjusted
    return Response(clipped, sampling, values, deviations, sd)


def _dithered(values: Array, rng: np.random.Generator) -> Array:
    """Give back the noise that rounding took, if most neighbouring values are equal.

    Otherwise short segments around the few other values would fit them exactly.
    """
    is_flat = np.diff(values) == 0
    if is_flat.mean() > 0.5 and (values != _running_median(values)).any():
        return values + np.diff(np.unique(values)).min() * rng.uniform(-0.5, 0.5, len(values))
    return values


def _beyond(values: Array, sd: Array) -> Array:
    return values - np.clip(values, -_CLIP * sd, _CLIP * sd)


def _shock_excess(values: Array, errors: Array, max_correlation: float) -> Array:
    """Return what large shocks add beyond the clipping limit, each with its fading aftermath.

    In autocorrelated noise one large innovation looks like a step. They are told apart as by Chen
    and Liu (1993): a step of size w also raises all later innovations, by (1 - correlation) w.
    """
    index, excess = np.arange(len(values)), np.zeros(len(values))
    correlation = np.clip(_correlation(values), 0, max_correlation)
    residuals = values - np.median(np.diff(values)) * index  # Steps do not tilt this slope.
    innovations, reach = residuals[1:] - correlation * residuals[:-1], round(3 / (1 - correlation))
    sd = errors[1:] * _scale(np.diff(innovations) / np.hypot(errors[2:], errors[1:-1]))
    spikes = _beyond(innovations - _running_median(innovations), sd)
    for k in np.flatnonzero(spikes[1:-1]) + 1:
        before = np.median(innovations[max(k - reach, 0) : k])
        size, later = innovations[k] - before, innovations[k + 1 :][:reach] - before
        half_step = (1 - correlation) * size / 2
        is_pulse = (later[: MIN_SEGMENT - 1] / half_step > max(1, 2 * sd[k] / abs(half_step))).all()
        if np.median(later) / half_step < 1 and not is_pulse:
            excess[k + 1 :] += spikes[k] * correlation ** index[: len(index) - k - 1]
    return excess


def _correlation(values: Array) -> float:
    """Estimate the noise's lag-one autocorrelation, which any changes would inflate.

    The growth of differences from lag 1 to lag 2 ignores steps, but is rough. So it is only a
    bound.
    """
    one, two = (values[lag:] - values[:-lag] for lag in (1, 2))
    growth = _scale(two - np.median(two)) / _scale(one - np.median(one))
    residuals = remove_line(values)
    plain = residuals[1:] @ residuals[:-1] / (residuals @ residuals + 1e-300)
    return min(plain, min(growth, 2) ** 2 - 1 + 2 / np.sqrt(len(residuals)))


def _scale(values: Array) -> float:
    """Estimate a standard deviation from the mean size, with the largest twentieth cut down.

    The median size would be zero for data with many equal values.
    """
    sizes = np.abs(values)
    mean = np.minimum(sizes, np.quantile(sizes, 0.95, method="lower")).mean() or sizes.mean()
    return float(mean / 0.779) + 1e-300  # The divisor is that mean for standard normal values.


def _running_median(values: Array) -> Array:
    """The median of five keeps any segment of three values. The ends follow Tukey's rule."""
    smooth = values.copy()
    smooth[2:-2] = np.median(sliding_window_view(values, 5), axis=1)
    for ends, nearest, inner in (([1, 0], 2, 3), ([-2, -1], -3, -4)):
        reach = smooth[nearest] + np.array([2, 4]) * (smooth[nearest] - smooth[inner])
        smooth[ends] = np.clip(values[ends], *np.sort([reach, [smooth[nearest]] * 2], axis=0))
    return smooth


def _log_counts(
    y: Array, adjustments: Array, offset: Array, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Return the log rates, and their standard errors as a smooth local mean gives them.

    What is added to a count follows the exposure and the season, so that a zero is the same rate at
    all times. It is random, so that a run of zeros has noise like any other.
    """
    pattern = np.exp(offset)
    for _ in range(2):
        level = _local_rate(y, pattern)
        mean = counts.fit_independent(y, adjustments, offset + np.log(level), 0)
        pattern = mean / level
    logs = np.log(y + rng.uniform(*_ADDED_COUNT, len(y)) * pattern / pattern.mean() + 1e-3)
    # The delta method's variance of those logarithms, amended so that it holds for small means too.
    phi, kappa = (grid.reshape(-1, 1) for grid in np.meshgrid(_DISPERSIONS, _KAPPAS))
    variance = (0.05 + phi * mean + kappa * mean**2) / (mean + 0.5) ** 2
    # Second differences leave out the slopes, and the tails of Student's t(4) allow for steps.
    squares = np.diff(logs - np.log(pattern), 2) ** 2 / 6
    loss = np.log(variance[:, 1:-1]) + 5 * np.log1p(squares / variance[:, 1:-1] / 3)
    return logs - offset, np.sqrt(variance[loss.sum(axis=1).argmin()])


def _local_rate(y: Array, pattern: Array) -> Array:
    """Return sum(y) / sum(pattern) over a week of samples around each, or more where y is small."""
    sums, bases = (np.r_[0, values.cumsum()] for values in (y, pattern))
    index, rate, reach = np.arange(len(y)), np.full(len(y), np.nan), 3
    while np.isnan(rate).any():
        start, stop = np.maximum(index - reach, 0), np.minimum(index + reach + 1, len(y))
        total = sums[stop] - sums[start]
        is_ready = np.isnan(rate) & ((total >= _COUNTS_IN_WINDOW) | (reach >= _MAX_REACH))
        rate[is_ready] = (np.maximum(total, 0.5) / (bases[stop] - bases[start]))[is_ready]
        reach += reach // 2
    return rate
