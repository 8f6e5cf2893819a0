"""The best prediction of a station from its neighbours, and the noise model of the difference.

The difference is modelled as white noise, plus a fast and a slow red (AR(1)) noise, plus a linear
drift. For a seasonal adjustment, its annual cosine and sine also have slow red noise and a drift.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from trendscope.core.types import Array
from trendscope.methods.network.neighbours import MIN_NEIGHBOURS, MIN_OVERLAP, clipped_changes
from trendscope.noise.cosines import remove_line, to_cosines
from trendscope.preparation.smoothing import running_median

#: This fraction of the smallest variance is added to each neighbour's. It stands for the
#: neighbours' slow errors, and spreads the weight over more of them.
_RIDGE = 0.3
#: Residuals are clipped at this many standard deviations, which normal noise exceeds once in 2000.
_CLIP_SD = 3.5
#: The residuals are taken from a running median over this many cells. It follows a break, but not
#: a run of up to twelve faulty months.
_MEDIAN_CELLS = 25
#: The seasonal factor of the noise's standard deviation is kept within these bounds, because a
#: fitted cosine can come near 0, and a few cells would then take all the weight.
_SPREAD_BOUNDS = 0.5, 2
#: No combination of neighbours may have less than this fraction of the typical variance. Pairs with
#: different overlaps can give a matrix that promises a perfect prediction.
_MIN_EIGENVALUE = 0.01
#: The candidate variances of each red noise, relative to the white noise of a block mean. They
#: run from none to dominant, in steps of a factor of two.
_RATIOS = np.r_[0, np.geomspace(0.01, 3, 9)]
#: Real climates drift apart. This is the variance of that drift over the record, relative to the
#: red noises'. One record cannot estimate it. At 3, it adds a quarter to their variance.
_DRIFT = 3.0
#: The variances of the white, fast, slow and seasonal noise until `fit_noise` replaces them.
_INITIAL_VARIANCES = np.array([1, 0.3, 0.05, 0.05])
#: As a prior for a station's red noise, the network counts as this many stations. One station says
#: little about decadal noise, but a coastal one must be able to differ from those inland.
_PRIOR_STATIONS = 3


@dataclass(frozen=True)
class TimeGrid:
    """The sampler's time axis: cells of about a month, averaged in blocks of about a season.

    `basis` is over (cell, component). The components of a station's error are a constant and, for
    a seasonal adjustment, the annual cosine and sine.
    """

    basis: Array
    block_size: int  # in cells
    time_scales: tuple[float, float]  # the e-folding times of the two red noises, in blocks
    blocks_per_year: float

    @cached_property
    def block_starts(self) -> Array:
        return np.arange(0, len(self.basis), self.block_size)

    @cached_property
    def block_of(self) -> Array:
        return np.arange(len(self.basis)) // self.block_size

    @cached_property
    def _red_noises(self) -> list[tuple[float, float]]:
        """Each red noise's e-folding time in blocks, and its centre frequency in radians a block.

        The seasonal cycles of real neighbours differ from decade to decade. Without a noise at the
        annual frequency, the sampler could explain that only by breaks.
        """
        fast, slow = self.time_scales
        noises = [(fast, 0.0), (slow, 0.0)]
        if self.basis.shape[1] > 1:
            noises.append((slow, 2 * np.pi / self.blocks_per_year))
        return noises

    @cached_property
    def _lags(self) -> Array:
        blocks = np.arange(len(self.block_starts))
        return np.abs(blocks[:, None] - blocks)

    @cached_property
    def cycles(self) -> Array:
        """The periodic factor of each red noise's correlation, over (noise, block, block)."""
        return np.array([np.cos(centre * self._lags) for _, centre in self._red_noises])

    @cached_property
    def correlations(self) -> Array:
        """The correlation matrices of the red noises, over (noise, block, block)."""
        return self.cycles * [np.exp(-self._lags / time) for time, _ in self._red_noises]

    @cached_property
    def ratios(self) -> Array:
        """Every combination of the red noises' candidate variances, over (candidate, noise)."""
        return np.array(list(product(_RATIOS, repeat=len(self._red_noises))))

    @cached_property
    def spectra(self) -> Array:
        """The noise spectra over (candidate, frequency), for white noise of 1."""
        frequencies = np.pi * np.arange(1, len(self.block_starts)) / len(self.block_starts)
        red = []
        for time, centre in self._red_noises:
            a = np.exp(-1 / time)
            cosines = np.cos([frequencies - centre, frequencies + centre])
            red.append(((1 - a**2) / (1 - 2 * a * cosines + a**2)).mean(axis=0))
        return 1 + self.ratios @ np.array(red)

    def block_sums(self, by_cell: Array) -> Array:
        return np.add.reduceat(by_cell, self.block_starts)


class Composite:
    """One station's generalised least-squares composite, and the noise of its difference from it.

    Attributes
    ----------
    neighbour_weights
        Over (cell, neighbour). They sum to 1 in each cell that can be compared, and else are 0.
    cell_weights
        The inverse variance of the difference in each cell, or 0 if it cannot be compared.
    outlier_excess
        The part of each cell's difference that lies beyond the clipping limit.
    observed
        Whether each block has a cell that can be compared.
    precision, whitening
        The inverse covariance P of the block means, and the matrix that decorrelates them.
    information
        Over (component, block): x'Px for a unit step x that begins with that block.
    """

    def __init__(self, grid: TimeGrid, station: Array, neighbours: Array) -> None:
        """`station` and `neighbours` are anomalies, adjusted for their significant breaks."""
        self.grid = grid
        reporting = ~np.isnan(neighbours)
        usable = ~np.isnan(station) & (reporting.sum(axis=1) >= MIN_NEIGHBOURS)
        differences = station[:, None] - neighbours
        covariance = _robust_covariance(differences)
        # The weights are solved once for each pattern of reporting neighbours.
        patterns, pattern_of = np.unique(reporting | ~usable[:, None], axis=0, return_inverse=True)
        ridged = covariance + _RIDGE * covariance.diagonal().min() * np.eye(len(covariance))
        systems = np.where(patterns[:, :, None] & patterns[:, None], ridged, np.eye(len(ridged)))
        weights = np.linalg.solve(systems, 1.0 * patterns[..., None])[..., 0]
        weights /= weights.sum(axis=1, keepdims=True)
        self.neighbour_weights = weights[pattern_of] * usable[:, None]
        variance = np.einsum("pj,jk,pk->p", weights, covariance, weights)[pattern_of]

        centred = differences - np.nanmean(differences, axis=0)
        residuals = np.where(usable, np.nansum(self.neighbour_weights * centred, axis=1), np.nan)
        residuals = np.nan_to_num(residuals - running_median(residuals, _MEDIAN_CELLS))
        if grid.basis.shape[1] > 1:  # the variance has a seasonal cycle too
            deviations = np.abs(residuals) / np.sqrt(variance)
            spread = grid.basis @ np.linalg.lstsq(grid.basis[usable], deviations[usable])[0]
            variance = variance * np.clip(spread / max(spread.mean(), 1e-300), *_SPREAD_BOUNDS) ** 2
        limit = _CLIP_SD * np.sqrt(variance)
        self.outlier_excess = residuals - np.clip(residuals, -limit, limit)
        self.cell_weights = usable / variance
        totals = grid.block_sums(self.cell_weights)
        self.observed = totals > 0
        self._share_of_block = self.cell_weights / np.where(self.observed, totals, 1)[grid.block_of]
        self._white_variance = 1 / totals[self.observed]
        self.set_noise(_INITIAL_VARIANCES[: 1 + len(grid.correlations)])

    def block_means(self, by_cell: Array) -> Array:
        return self.grid.block_sums((by_cell.T * self._share_of_block).T)

    def set_noise(self, variances: Array) -> None:
        """Set `precision`, `whitening` and `information` for these variances.

        They are those of the white noise and the red noises, each relative to the first
        estimate of the white noise.
        """
        from scipy.linalg.lapack import dtrtri

        observed = np.ix_(self.observed, self.observed)
        unit = np.median(self._white_variance)
        covariance = unit * np.tensordot(variances[1:], self.grid.correlations, 1)[observed]
        covariance += np.diag(variances[0] * self._white_variance)
        time = np.linspace(-0.5, 0.5, len(self.observed))[self.observed]
        drift = np.tensordot(variances[1:], self.grid.cycles, 1)[observed]
        covariance += _DRIFT * unit * drift * np.outer(time, time)
        root = np.zeros((len(self.observed), len(self.observed)), np.float32)
        root[observed] = dtrtri(np.linalg.cholesky(covariance), lower=True)[0]
        self.precision = root.T @ root
        # A station's noise is also in its neighbours' comparisons, and must count only once.
        repeated = np.median((self.neighbour_weights**2).sum(axis=1)[self.cell_weights > 0])
        self.whitening = root / np.float32(np.sqrt(1 + repeated))
        basis = self.block_means(self.grid.basis).T
        self.information = np.array([_corner_sums(self.precision * np.outer(x, x)) for x in basis])

    @cached_property
    def _step_in_block(self) -> Array:
        """Over (cell, member, component): what a unit step at that cell adds to its block mean."""
        contrast = np.c_[np.ones(len(self.cell_weights)), -self.neighbour_weights]
        weighted = contrast * self._share_of_block[:, None]
        to_end = (weighted[..., None] * self.grid.basis[:, None])[::-1].cumsum(axis=0)[::-1]
        later_blocks = np.concatenate([to_end[self.grid.block_starts[1:]], 0 * to_end[:1]])
        return (to_end - later_blocks[self.grid.block_of]).astype(np.float32)

    def step_design(self, members: Array, dates: Array) -> Array:
        """The effect of steps on the difference's block means, over (block, step x component).

        Each step has a member and a date. Member 0 is the station, and the others its neighbours.
        """
        step_blocks = self.grid.block_of[dates]
        columns = self._step_in_block[self.grid.block_starts][:, members]
        columns *= (np.arange(len(columns))[:, None] > step_blocks)[..., None]
        columns[step_blocks, np.arange(len(dates))] = self._step_in_block[dates, members]
        return columns.reshape(len(columns), -1)

    def noise_likelihood(self, residuals: Array) -> tuple[Array, Array]:
        """For each row of `grid.ratios`, the log likelihood and the white noise's variance.

        This is Whittle's likelihood of the blocks' `residuals`, detrended and with gaps
        interpolated. The variance is relative to its first estimate.
        """
        blocks = np.flatnonzero(self.observed)
        filled = np.interp(np.arange(len(residuals)), blocks, residuals[blocks])
        detrended = remove_line(filled[blocks[0] : blocks[-1] + 1])
        periodogram = to_cosines(detrended)[1:] ** 2 / np.mean(self._white_variance)
        frequencies = np.linspace(0, len(residuals) - 1, len(periodogram) + 1)[1:].astype(int) - 1
        spectra = self.grid.spectra[..., frequencies]
        scale = np.maximum((periodogram / spectra).mean(axis=-1), 1e-12)
        return -(len(periodogram) * np.log(scale) + np.log(spectra).sum(axis=-1)) / 2, scale


def fit_noise(composites: list[Composite], residuals: list[Array]) -> None:
    """Set each station's noise variances to their posterior means, with the network as prior."""
    fits = list(map(Composite.noise_likelihood, composites, residuals))
    log_prior = np.mean([fit[0] for fit in fits], axis=0) * min(len(fits), _PRIOR_STATIONS)
    for composite, (log_likelihood, scale) in zip(composites, fits, strict=True):
        log_posterior = log_likelihood + log_prior
        posterior = np.exp(log_posterior - log_posterior.max())
        white = posterior * (scale / posterior.sum())
        composite.set_noise(np.r_[white.sum(), white @ composite.grid.ratios])


def _corner_sums(matrix: Array) -> Array:
    """For each k, the sum of `matrix[k:, k:]`. The matrix must be symmetric."""
    return (2 * np.triu(matrix).sum(axis=1, dtype=float) - matrix.diagonal())[::-1].cumsum()[::-1]


def _robust_covariance(differences: Array) -> Array:
    """The covariance of a station's differences from its neighbours, made positive definite.

    It is estimated from their clipped first differences, which breaks hardly affect.
    """
    covariance = clipped_changes(differences).cov(min_periods=MIN_OVERLAP // 2).to_numpy() / 2
    variances = covariance.diagonal()[covariance.diagonal() > 0]
    typical = variances.mean() if len(variances) else 1.0
    # The differences from two neighbours that never overlap still share the station's noise.
    fallback = typical * (1 + np.eye(len(covariance))) / 2
    eigenvalues, vectors = np.linalg.eigh(np.where(np.isnan(covariance), fallback, covariance))
    return vectors * np.maximum(eigenvalues, _MIN_EIGENVALUE * typical) @ vectors.T
