"""The control charts of one stream of residuals, and their scores.

A level chart is the mean of the last w residuals. A jump chart subtracts from that a multiple of
the mean of the w before, which removes most of any persistent noise. Short windows find a large
shift soon, and long ones a small lasting shift. Each chart is divided by its standard deviation,
and the score is the largest of them. A sample's age counts from 1 at the first watched sample.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import fft
from scipy.sparse import csr_array
from scipy.special import ndtri

from trendscope.core.options import JsonArray
from trendscope.core.types import Array
from trendscope.formulas.power import Z_POWER
from trendscope.methods.monitoring.tails import Tails
from trendscope.noise.autoregression import AR
from trendscope.noise.cosines import bins_for
from trendscope.noise.spectrum import SpectrumPosterior

_LOOKS_PER_SAMPLE = 2  # roughly how many independent charts there are at each sample
_AGES = 5  # A chart's standard deviation is computed at this many ages, and interpolated between.
#: A window of w samples gets this power of w times the chance of a false alarm at each look. At 0
#: a small lasting shift is found late, and at 1 a large sudden one.
_OVERLAP_POWER = 0.25
#: The baseline may be a separate run of the process, and then the data jump at the join.
#: There a jump chart's standard deviation is at least this share of the level chart's.
_SHARE_AT_JOIN = 0.6
_MIN_JUMP_WEIGHT = 0.3  # With less weight on the earlier window, a jump chart adds nothing.
#: Below the slowest cosine of the baseline, the spectrum is interpolated linearly in this power of
#: the frequency. That is exact for long memory with d = 0.4, where it matters most.
_EXTRAPOLATION_POWER = -0.8


@dataclass(frozen=True)
class Charts:
    """The charts of one stream. The first is that of single values, as on a Shewhart chart."""

    widths: JsonArray
    earlier_weights: JsonArray  # 0 for a level chart
    deviations: JsonArray  # over (chart, age in `ages_for`)
    within_variances: JsonArray  # of the values within one window, which matters if it has gaps


@dataclass(frozen=True)
class Layout:
    """The numbers of samples in a stream's baseline and horizon."""

    baseline: int
    horizon: int
    trend: bool

    @property
    def widths(self) -> Array:
        """The windows 1, 2, 3, 4, 6, 8, 12 and so on, up to the horizon."""
        powers = 2 ** np.arange(int(np.log2(self.horizon)) + 1)
        widths = np.union1d(powers, 3 * powers)
        return widths[widths <= self.horizon]

    @property
    def fft_length(self) -> int:
        """Twice the whole length, so that circular noise does not join its end to its start."""
        return fft.next_fast_len(2 * (self.baseline + self.horizon), real=True)

    def ages_for(self, width: int) -> Array:
        return np.rint(width * (self.horizon / width) ** np.linspace(0, 1, _AGES)).astype(int)

    def to_frequencies(self, fitted_length: int) -> csr_array:
        """Return the sparse matrix that takes a spectrum by bin to each frequency of the FFT."""
        bins = bins_for(fitted_length)
        cosine = fft.rfftfreq(self.fft_length) * 2 * fitted_length
        nearest = np.searchsorted(bins.first, np.maximum(np.rint(cosine), 1), "right") - 1
        power, lowest = _EXTRAPOLATION_POWER, bins.centre[0]
        share_of_lowest = (np.clip(cosine, lowest, 1) ** power - 1) / (lowest**power - 1)
        rows = np.tile(np.arange(len(cosine)), 2)
        entries = np.r_[1 - share_of_lowest, share_of_lowest], (rows, np.r_[nearest, 0 * nearest])
        return csr_array(entries, shape=(len(cosine), len(bins.first)))


def design_charts(
    layout: Layout, spectrum: SpectrumPosterior, ar: AR, tails: Tails, alpha: float
) -> Charts:
    """Return the charts, scaled for one limit. `alpha` is the stream's chance of a false alarm."""
    recent, product, earlier = _spectral_windows(layout, spectrum.length)
    widths, middle = layout.widths, _AGES // 2
    short = np.flatnonzero(2 * widths <= min(layout.baseline, layout.horizon))
    weights = product[short, middle] @ spectrum.mean / (earlier[short, middle] @ spectrum.mean)
    has_jump = weights > _MIN_JUMP_WEIGHT
    index = np.r_[np.arange(len(widths)), short[has_jump]]
    weights = np.r_[np.zeros(len(widths)), np.minimum(weights[has_jump], 1)]
    weight = weights[:, None, None]
    windows = np.maximum(
        recent[index] - 2 * weight * product[index] + weight**2 * earlier[index], 0
    )
    # Wide windows overlap, and so take fewer independent looks. Each look gets a larger chance.
    chance = alpha / (_LOOKS_PER_SAMPLE * layout.horizon)
    chances = np.minimum(chance * widths[index] ** _OVERLAP_POWER, 0.5)
    z = -ndtri(chances / 2)
    # An error in the spectrum is the same at every look. So it is allowed for at a chart's chance
    # over the whole horizon, and not at the far smaller chance of one look.
    matched = np.repeat(np.minimum(z, -ndtri(alpha / 2 / len(index))), _AGES)
    deviations = spectrum.deviation(windows.reshape(-1, windows.shape[2]), matched)
    counts = _effective_innovations(ar, widths[index], weights, layout.fft_length)
    inflation = tails.inflation(counts, chances) * z / z[0]
    variance_of_mean = recent[:, 0] @ spectrum.mean
    within = (
        np.maximum(variance_of_mean[0] - variance_of_mean, 0) * widths / np.maximum(widths - 1, 1)
    )
    return Charts(
        widths[index], weights, deviations.reshape(-1, _AGES) * inflation[:, None], within[index]
    )


def _effective_innovations(ar: AR, widths: Array, earlier_weights: Array, size: int) -> Array:
    """Return each chart's variance over the most that one innovation adds to it.

    For a mean of white noise that is its width. A single value of persistent noise sums many.
    """
    counts, whitening = [], fft.rfft(np.r_[1, -ar.coefficients], size)
    for width, weight in zip(widths, earlier_weights, strict=True):
        squares = fft.irfft(fft.rfft(np.repeat([1, -weight], width), size) / whitening, size) ** 2
        counts.append(squares.sum() / squares.max())
    return np.array(counts)


@lru_cache(maxsize=8)
def _spectral_windows(layout: Layout, fitted_length: int) -> Array:
    """Return the windows for Var(A), Cov(A, B) and Var(B), each over (width, age, bin).

    A and B are the means of the residuals in the recent and the earlier window. The residuals are
    from the baseline's level or line, so the error of that estimate is included.
    """
    n, size = layout.baseline, layout.fft_length
    time = np.arange(n) - (n - 1) / 2
    to_frequencies = layout.to_frequencies(fitted_length)

    def transform(stop: int, width: int) -> Array:
        weights, first = np.zeros(size), max(stop - width, 0)
        weights[first:stop] = 1 / (stop - first)
        weights[:n] -= 1 / n
        if layout.trend:
            weights[:n] -= time * ((first + stop - n) / 2) / (time @ time)
        return fft.rfft(weights)

    windows = np.empty((3, len(layout.widths), _AGES, to_frequencies.shape[1]))
    for i, width in enumerate(layout.widths):
        for j, stop in enumerate(n + layout.ages_for(width)):
            a, b = transform(stop, width), transform(stop - width, width)
            products = np.array([a * a.conj(), a * b.conj(), b * b.conj()]).real
            windows[:, i, j] = 2 / size * products @ to_frequencies
    return windows


def deviations_at(charts: Charts, layout: Layout, count: int) -> Array:
    """Return each chart's standard deviation at the first `count` watched samples."""
    ages = np.arange(1, count + 1)
    rows = zip(charts.widths, charts.deviations, strict=True)
    deviations = np.array([np.interp(ages, layout.ages_for(width), row) for width, row in rows])
    if layout.trend:  # Past the horizon, the error of the line goes on growing.
        centre = layout.baseline / 2
        deviations *= np.maximum((ages + centre) / (layout.horizon + centre), 1)
    return deviations


def detectable_step(charts: Charts, layout: Layout, limit: float) -> float:
    """Return the step in mid-horizon that the best single chart has 80% power for.

    The other charts and looks add to that power.
    """
    fitting = 2 * charts.widths <= max(layout.horizon, 2)
    return float((limit + Z_POWER) * charts.deviations[fitting, -1].min())


def scores(
    charts: Charts, layout: Layout, residuals: Array, observed: Array, tolerance: Array
) -> Array:
    """Return the score of each watched sample, from `residuals` over (sample, draw).

    The residuals begin with the baseline's. `observed` and `tolerance` are over the same samples.
    A chart counts only what exceeds the tolerance. A score uses no later sample.
    """
    from trendscope.methods.monitoring.chart_kernel import fill_scores

    n, count = layout.baseline, len(residuals) - layout.baseline
    widths, weights = charts.widths[:, None], charts.earlier_weights[:, None]
    stops = n + np.arange(1, count + 1)
    starts = np.maximum(stops - widths, 0)
    counts, tolerances = (np.r_[0, np.cumsum(x)] for x in (observed, tolerance * observed))
    recent = counts[stops] - counts[starts]
    earlier = counts[starts] - counts[np.maximum(starts - widths, 0)]
    fewest = np.maximum(widths * observed[:n].mean() / 2, 1)
    is_usable = (starts >= n) & (recent >= fewest) & ((weights == 0) | (earlier >= fewest))
    recent, earlier = np.maximum(recent, 1), np.maximum(earlier, 1)
    # The mean of some of a window's values scatters about the mean of all, as in survey sampling.
    sampling = 1 / recent - 1 / widths + weights**2 * (1 / earlier - 1 / widths)
    deviations = deviations_at(charts, layout, count)
    of_level = deviations[np.searchsorted(layout.widths, charts.widths)]
    crosses_join = starts - widths < n
    variance = np.maximum(deviations, _SHARE_AT_JOIN * of_level * crosses_join) ** 2
    scale = is_usable / np.sqrt(variance + charts.within_variances[:, None] * sampling)
    sums = np.zeros((len(residuals) + 1, residuals.shape[1]))
    np.cumsum(np.where(observed[:, None], residuals, 0), axis=0, out=sums[1:])
    result = np.zeros((count, residuals.shape[1]))
    allowance = scale * (tolerances[stops] - tolerances[starts]) / recent
    fill_scores(sums, charts.widths, scale / recent, scale * weights / earlier, allowance, result)
    return result
