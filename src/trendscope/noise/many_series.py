"""Fit the noise model to many series at once. Arrays are over (series, ...).

The series may start and end at different times. Each is transformed over its own span, and its
cosines are put into the frequency bins of the whole axis. So all series share one table of spectra,
and their likelihoods are one matrix product. Unlike `fit_noise`, it keeps at most one step out of
the noise.
"""

from collections import defaultdict
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft

from trendscope.core.products import GROUP, row_products
from trendscope.core.time.axis import Axis
from trendscope.core.types import Array
from trendscope.noise import prior
from trendscope.noise.cosines import MAX_MODELLED, bins_for
from trendscope.noise.fitting import MIN_SEGMENT, NOISE_FLOOR, STEP_PENALTY, impute_gaps, step_gains
from trendscope.noise.seasonal_spread import equalise_spread, monthly_spreads, spread_by_sample

#: A series must span this share of the axis, or too few of its cosines would be modelled.
MIN_SPAN = 1 / 8
#: A step that explains less than this, in chi-squared, could not nearly pay its penalty.
_MIN_STEP_GAIN = 11


class Evidence(NamedTuple):
    """What each series says about each shape of the spectrum. It does not depend on their prior."""

    likelihood: Array  # over (series, shape), up to a factor for each series
    straight_likelihood: Array  # the part of it in which the trend is a straight line
    log_scale: Array  # the estimate of log sigma^2, over (series, shape)
    power: Array  # the mean of c_k^2, over (series, bin)
    dof: Array  # the degrees of freedom of that mean
    spread: Array  # the relative standard deviation, over (series, time)


def weigh_spectra(y: Array, axis: Axis) -> Evidence:
    """Return the evidence of the series in the rows of `y`, in which NaN marks a gap."""
    monthly = monthly_spreads(y, axis)
    transform = _Transform(equalise_spread(y, axis, monthly))
    power, dof = transform.power, transform.dof
    log_total, sums, mode = _sum_over_trends(power, dof, len(axis))
    straight = sums.pop()
    stepped, stepped_power = transform.without_best_steps(_variances(mode, power, dof, len(axis)))
    if len(stepped):
        other_total, other_sums, _ = _sum_over_trends(stepped_power, dof[stepped], len(axis))
        odds = other_total - log_total[stepped] - STEP_PENALTY
        odds -= np.log(np.minimum(transform.lengths[stepped], MAX_MODELLED))
        with_step = np.exp(np.minimum(odds, 0))[:, None].astype(np.float32)
        without = np.exp(np.minimum(-odds, 0))[:, None].astype(np.float32)
        straight[stepped] *= without
        for total, other in zip(sums, other_sums, strict=False):
            total[stepped] = without * total[stepped] + with_step * other
    weight, weighted_log_scale = sums
    log_scale = weighted_log_scale / np.maximum(weight, 1e-30) + np.log(transform.unit)[:, None]
    shape_prior = prior.SHAPE_PRIOR.astype(np.float32)
    return Evidence(
        weight / shape_prior,
        straight / shape_prior,
        log_scale,
        power * transform.unit[:, None],
        dof,
        np.broadcast_to(spread_by_sample(monthly, axis), y.shape),
    )


class _Transform:
    """Each series' cosines, and their power by bin in units of the series' `unit` of variance."""

    def __init__(self, y: Array) -> None:
        observed, self.length = ~np.isnan(y), y.shape[1]
        starts = observed.argmax(axis=1)
        self.lengths = self.length - observed[:, ::-1].argmax(axis=1) - starts
        self.coverage = observed.sum(axis=1) / self.lengths
        floor = (NOISE_FLOOR * (np.nanmax(y, axis=1) - np.nanmin(y, axis=1))) ** 2
        members = defaultdict(list)
        for row, length in enumerate(self.lengths.tolist()):
            members[length].append(row)
        self.groups: list[tuple[Array, Array]] = []  # the rows of one length, and their cosines
        self.unit = np.empty(len(y))
        self.power, self.dof = np.empty((2, len(y), len(bins_for(self.length).size)))
        for length, rows in members.items():
            spans = [y[row, starts[row] : starts[row] + length] for row in rows]
            filled = [impute_gaps(span, floor[row]) for span, row in zip(spans, rows, strict=True)]
            cosines = _detrended_cosines(np.array(filled))
            self.unit[rows] = np.mean(cosines**2, axis=1) + floor[rows]
            cosines /= np.sqrt(self.unit[rows])[:, None]
            self.groups.append((np.array(rows), cosines))
            self.power[rows] = self._binned(cosines)
            self.dof[rows] = self.coverage[rows, None] * _bins_of_span(length, self.length)[1]

    def _binned(self, cosines: Array) -> Array:
        _, counts = _bins_of_span(cosines.shape[1], self.length)
        used = counts > 0
        first = prior.LINE_BINS + counts.cumsum() - counts
        power = np.zeros((len(cosines), len(counts)))
        power[:, used] = np.add.reduceat(cosines**2, first[used], axis=1) / counts[used]
        return power + NOISE_FLOOR**2

    def without_best_steps(self, variances: Array) -> tuple[Array, Array]:
        """Return the rows that may have a step, and their power once it is removed."""
        found = list(self._remove_best_steps(variances))
        if not found:
            return np.zeros(0, int), np.zeros(0)
        rows, powers = zip(*found, strict=True)
        return np.concatenate(rows), np.concatenate(powers)

    def _remove_best_steps(self, variances: Array) -> Iterator[tuple[Array, Array]]:
        for rows, cosines in self.groups:
            length = cosines.shape[1]
            precision = 1 / variances[rows].take(_bins_of_span(length, self.length)[0], axis=1)
            precision[:, : prior.LINE_BINS] = 0
            margin = max(MIN_SEGMENT, length // 100)
            gains = step_gains(cosines, precision)[:, margin : length - margin + 1]
            if (chosen := gains.max(axis=1) * self.coverage[rows] > _MIN_STEP_GAIN).any():
                dates = margin + gains[chosen].argmax(axis=1)
                steps = _detrended_cosines(1.0 * (np.arange(length) >= dates[:, None]))
                weighted = steps * precision[chosen]
                sizes = (weighted * cosines[chosen]).sum(axis=1) / (weighted * steps).sum(axis=1)
                yield rows[chosen], self._binned(cosines[chosen] - sizes[:, None] * steps)


def _detrended_cosines(y: Array) -> Array:
    time = np.arange(y.shape[1]) - (y.shape[1] - 1) / 2
    centred = y - y.mean(axis=1, keepdims=True)
    slopes = (centred * time).sum(axis=1, keepdims=True) / (time @ time)
    return fft.dct(centred - slopes * time, norm="ortho")


@lru_cache(maxsize=2048)
def _bins_of_span(span: int, length: int) -> tuple[Array, Array]:
    """Return the axis's bin for each cosine of a span, and how many of them count in each bin."""
    first = bins_for(length).first
    bins = np.searchsorted(first, np.rint(np.arange(span) * length / span), "right") - 1
    return bins.astype(np.int16), np.bincount(bins[prior.LINE_BINS :], minlength=len(first))


@lru_cache(maxsize=2)
def _matrices(n_cosines: int) -> tuple[Array, Array]:
    """Return the matrices that give each spectrum's sum of squares, and its other log terms."""
    table = prior.table_for(n_cosines)
    precision = np.ascontiguousarray(table.precision.T, float)
    return precision, np.vstack([np.log(precision) / 2, table.log_prior])


@lru_cache(maxsize=4)  # The series of a batch mostly have the same gaps.
def _other_terms(counts: bytes, n_cosines: int) -> Array:
    """Return the log prior less half the log determinant, for each row of degrees of freedom."""
    matrix = _matrices(n_cosines)[1]
    rows = np.frombuffer(counts).reshape(-1, len(matrix) - 1)
    return row_products(np.c_[rows, np.ones(len(rows))], matrix).astype(np.float32)


def _sum_over_trends(power: Array, dof: Array, length: int) -> tuple[Array, list[Array], Array]:
    """Evaluate `prior.evidence` for many series, and sum the posterior over the trends.

    Returns the log of the largest term, three sums over (series, shape) relative to it, and the
    flat index of that term. The sums are of the posterior, of it times log sigma^2, and of its
    terms without a trend.
    """
    n_cosines = min(length, MAX_MODELLED)
    precision = _matrices(n_cosines)[0]
    modelled = slice(prior.LINE_BINS, bins_for(length).n_modelled)
    parts = []
    for start in range(0, len(power), GROUP):  # Each group stays in the processor's cache.
        counts = dof[start : start + GROUP, modelled]
        n = counts.sum(axis=1, keepdims=True)
        squares = counts * power[start : start + GROUP, modelled] / n
        log_scale = np.log(row_products(squares, precision), dtype=np.float32)
        distinct = counts[:1] if (counts == counts[0]).all() else counts
        terms = (-n / 2).astype(np.float32) * log_scale
        terms += _other_terms(distinct.tobytes(), n_cosines)
        mode = terms.argmax(axis=1)
        highest = terms[np.arange(len(n)), mode]
        terms -= highest[:, None]
        np.exp(np.maximum(terms, -60, out=terms), out=terms)  # Subnormal numbers are very slow.
        log_scale *= terms
        by_trend = [x.reshape(len(n), -1, len(prior.PARAMETERS)) for x in (terms, log_scale)]
        parts.append((highest, *(x.sum(axis=1) for x in by_trend), by_trend[0][:, 0].copy(), mode))
    highest, *sums, mode = map(np.concatenate, zip(*parts, strict=True))
    return highest.astype(float), sums, mode


def _variances(mode: Array, power: Array, dof: Array, length: int) -> Array:
    """Return the variance in each bin at the posterior's mode, with the smooth trend's term."""
    modelled = slice(prior.LINE_BINS, bins_for(length).n_modelled)
    precision = prior.table_for(length).precision[mode]
    scale = (precision * power[:, modelled] * dof[:, modelled]).sum(axis=1)
    variances = power.copy()
    variances[:, modelled] = (scale / dof[:, modelled].sum(axis=1))[:, None] / precision
    return variances
