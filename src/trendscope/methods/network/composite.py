"""A station less the best prediction from its neighbours, and the noise that is left in that."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from trendscope.core.types import Array
from trendscope.methods.network.neighbours import FEWEST_NEIGHBOURS, LEAST_OVERLAP
from trendscope.noise.cosines import remove_line, to_cosines
from trendscope.preparation.smoothing import running_median

#: Added to each neighbour's variance, as a share of the least. It stands for their own slow
#: errors, and spreads the weight over more of them.
_RIDGE = 0.3
_TAIL = 3.5  # standard deviations
#: The variances that the two kinds of wander may have, against that of a block's fast noise.
_RATIOS = np.r_[0, np.geomspace(0.01, 3, 9)]
#: Real climates also drift apart. The variance of that over the record, against the wanders'.
_DRIFT = 3.0
_POOLED = 3  # the network's wander weighs as much as so many stations


@dataclass(frozen=True)
class Layout:
    """The time axis: cells of about a month, which are averaged in blocks of about a season."""

    waves: Array  # over (cell, channel): 1, and the year's cosine and sine if there is a season
    block: int  # cells in a block
    memories: tuple[float, float]  # of the wander, in blocks

    @cached_property
    def firsts(self) -> Array:
        return np.arange(0, len(self.waves), self.block)

    @cached_property
    def block_of(self) -> Array:
        return np.arange(len(self.waves)) // self.block

    @cached_property
    def correlations(self) -> Array:
        lag = np.abs(np.subtract.outer(*[np.arange(len(self.firsts))] * 2))
        return np.exp(-lag / np.reshape(self.memories, (2, 1, 1)))

    @cached_property
    def spectra(self) -> Array:
        """Over (quick wander, slow wander, cosine), with the fast noise at 1."""
        a, turn = (
            np.exp(-1 / np.array(self.memories))[:, None],
            np.cos(np.pi * np.arange(1, len(self.firsts)) / len(self.firsts)),
        )
        quick, slow = (1 - a**2) / (1 - 2 * a * turn + a**2)
        return 1 + _RATIOS[:, None, None] * quick + _RATIOS[:, None] * slow

    def sums(self, by_cell: Array) -> Array:
        return np.add.reduceat(by_cell, self.firsts)


class Composite:
    """The weights of one station's neighbours at each time, and those of the times."""

    def __init__(self, layout: Layout, own: Array, others: Array) -> None:
        """`own` and `others` are anomalies with their plain breaks taken out."""
        self.layout = layout
        present = ~np.isnan(others)
        usable = ~np.isnan(own) & (present.sum(axis=1) >= FEWEST_NEIGHBOURS)
        covariance = _covariance(own[:, None] - others)
        patterns, which = np.unique(present | ~usable[:, None], axis=0, return_inverse=True)
        ridged = covariance + _RIDGE * covariance.diagonal().min() * np.eye(len(covariance))
        systems = np.where(patterns[:, :, None] & patterns[:, None], ridged, np.eye(len(ridged)))
        shares = np.linalg.solve(systems, 1.0 * patterns[..., None])[..., 0]
        shares /= shares.sum(axis=1, keepdims=True)
        self.shares = shares[which] * usable[:, None]
        variance = np.einsum("pj,jk,pk->p", shares, covariance, shares)[which]

        levelled = (own[:, None] - others) - np.nanmean(own[:, None] - others, axis=0)
        rest = np.where(usable, np.nansum(self.shares * levelled, axis=1), np.nan)
        rest = np.nan_to_num(rest - running_median(rest, 25))
        if layout.waves.shape[1] > 1:  # the scatter follows the season too
            waves = layout.waves[usable]
            relative = (
                layout.waves @ np.linalg.lstsq(waves, (np.abs(rest) / np.sqrt(variance))[usable])[0]
            )
            variance = variance * np.clip(relative / max(relative.mean(), 1e-300), 0.5, 2) ** 2
        self.excess = rest - np.clip(rest, *np.multiply.outer([-_TAIL, _TAIL], np.sqrt(variance)))
        self.weights = usable / variance
        totals = layout.sums(self.weights)
        self.held = totals > 0
        self.within = self.weights / np.where(self.held, totals, 1)[layout.block_of]
        self._fast = 1 / totals[self.held]
        self.set_wander(np.array([1, 0.3, 0.05]))

    def by_block(self, by_cell: Array) -> Array:
        return self.layout.sums((by_cell.T * self.within).T)

    def set_wander(self, sizes: Array) -> None:
        """The variances of the fast noise and the two wanders, in units of the first guess."""
        from scipy.linalg.lapack import dtrtri

        held = np.ix_(self.held, self.held)
        covariance = (
            np.median(self._fast) * np.tensordot(sizes[1:], self.layout.correlations, 1)[held]
        )
        covariance += np.diag(sizes[0] * self._fast)
        time = np.linspace(-0.5, 0.5, len(self.held))[self.held]
        covariance += _DRIFT * sizes[1:].sum() * np.median(self._fast) * np.outer(time, time)
        root = np.zeros((len(self.held),) * 2, np.float32)
        root[held] = dtrtri(np.linalg.cholesky(covariance), lower=True)[0]
        self.precision = root.T @ root
        # A station's noise is also in its neighbours' comparisons, and must count only once.
        again = np.median((self.shares**2).sum(axis=1)[self.weights > 0])
        self.whitening = root / np.float32(np.sqrt(1 + again))
        #: For a step in each channel at the start of each block, x' P x.
        self.information = np.array(
            [
                _tail_sums(self.precision * np.outer(wave, wave))
                for wave in self.by_block(self.layout.waves).T
            ]
        )

    @cached_property
    def _rest_of_block(self) -> Array:
        """Over (cell, member, channel): what a step from that cell adds to its own block's mean."""
        signed = np.c_[np.ones(len(self.shares)), -self.shares] * self.within[:, None]
        tails = (signed[..., None] * self.layout.waves[:, None])[::-1].cumsum(axis=0)[::-1]
        later = np.concatenate([tails[self.layout.firsts[1:]], 0 * tails[:1]])
        return (tails - later[self.layout.block_of]).astype(np.float32)

    def steps(self, members: Array, dates: Array) -> Array:
        """Over (block, step x channel). Member 0 is the station, and the rest its neighbours."""
        at, rest = self.layout.block_of[dates], self._rest_of_block
        columns = rest[self.layout.firsts][:, members]
        columns *= (np.arange(len(columns))[:, None] > at)[..., None]
        columns[at, np.arange(len(at))] = rest[dates, members]
        return columns.reshape(len(columns), -1)

    def wander_evidence(self, residuals: Array) -> tuple[Array, Array]:
        """The log likelihood of each pair of ratios, and the fast noise's scale under it."""
        filled = np.interp(
            np.arange(len(residuals)), np.flatnonzero(self.held), residuals[self.held]
        )
        span = slice(*np.flatnonzero(self.held)[[0, -1]] + [0, 1])
        power = to_cosines(remove_line(filled[span]))[1:] ** 2 / np.mean(self._fast)
        spectra = self.layout.spectra[
            ..., np.linspace(0, len(residuals) - 1, len(power) + 1)[1:].astype(int) - 1
        ]
        scale = np.maximum((power / spectra).mean(axis=-1), 1e-12)
        return -(len(power) * np.log(scale) + np.log(spectra).sum(axis=-1)) / 2, scale


def learn_wander(composites: list[Composite], residuals: list[Array]) -> None:
    """Each station's, with the network's as its prior."""
    found = [own.wander_evidence(rest) for own, rest in zip(composites, residuals, strict=True)]
    prior = np.mean([evidence for evidence, _ in found], axis=0) * min(len(found), _POOLED)
    for own, (evidence, scale) in zip(composites, found, strict=True):
        chance = np.exp(evidence + prior - (evidence + prior).max())
        chance *= scale / chance.sum()
        own.set_wander(
            np.array([chance.sum(), chance.sum(axis=1) @ _RATIOS, chance.sum(axis=0) @ _RATIOS])
        )


def _tail_sums(matrix: Array) -> Array:
    """For each k, the sum of the square that starts at (k, k)."""
    return (2 * np.triu(matrix).sum(axis=1, dtype=float) - matrix.diagonal())[::-1].cumsum()[::-1]


def _covariance(differences: Array) -> Array:
    """Of the differences from the neighbours, by their changes, which breaks hardly touch."""
    changes = pd.DataFrame(np.diff(differences, axis=0))
    reach = 6 * changes.abs().median().replace(0, np.inf)
    covariance = (
        changes.clip(-reach, reach, axis=1).cov(min_periods=LEAST_OVERLAP // 2).to_numpy() / 2
    )
    known = covariance.diagonal()[covariance.diagonal() > 0]
    typical = known.mean() if len(known) else 1.0
    # Neighbours that never report together still share the station's own noise.
    covariance = np.where(
        np.isnan(covariance), typical * (1 + np.eye(len(covariance))) / 2, covariance
    )
    values, vectors = np.linalg.eigh(covariance)
    return vectors * np.maximum(values, 0.01 * typical) @ vectors.T
