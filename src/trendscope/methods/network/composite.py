"""A station less the best prediction from its neighbours, and the noise that is left in that."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from trendscope.core.types import Array
from trendscope.methods.network.neighbours import FEWEST_NEIGHBOURS, LEAST_OVERLAP
from trendscope.noise.cosines import to_cosines

#: Added to each neighbour's variance, as a share of the least. It stands for their own slow
#: errors, and spreads the weight over more of them.
_RIDGE = 0.3
_TAIL = 3.5  # standard deviations
#: The variances that the two kinds of wander may have, against that of a block's fast noise.
_RATIOS = np.r_[0, np.geomspace(0.01, 3, 9)]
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
        rest = pd.Series(np.where(usable, np.nansum(self.shares * levelled, axis=1), np.nan))
        rest = (rest - rest.rolling(25, center=True, min_periods=1).median()).fillna(0).to_numpy()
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
        held = np.ix_(self.held, self.held)
        covariance = (
            np.median(self._fast) * np.tensordot(sizes[1:], self.layout.correlations, 1)[held]
        )
        covariance += np.diag(sizes[0] * self._fast)
        self.sizes, self.precision = sizes, np.zeros((len(self.held),) * 2, np.float32)
        self.precision[held] = np.linalg.inv(covariance)
        #: For a step in each channel at the start of each block, x' P x.
        self.information = np.array(
            [
                _tail_sums(self.precision * np.outer(wave, wave))
                for wave in self.by_block(self.layout.waves).T
            ]
        )

    def noise(self, rng: np.random.Generator) -> Array:
        """A draw of the station's own share of the noise, by cell."""
        blocks = np.zeros(len(self.held))
        blocks[self.held] = np.sqrt(self.sizes[0] * self._fast) * rng.standard_normal(
            len(self._fast)
        )
        time = np.arange(len(blocks))
        for size, memory in zip(self.sizes[1:], self.layout.memories, strict=True):
            response = np.sqrt(size * np.median(self._fast) * -np.expm1(-2 / memory)) * np.exp(
                -time / memory
            )
            blocks += np.convolve(rng.standard_normal(2 * len(time) - 1), response, "valid")
        own = 1 / (1 + np.median((self.shares**2).sum(axis=1)[self.weights > 0]))
        return np.sqrt(own) * blocks[self.layout.block_of]

    def wander_evidence(self, residuals: Array) -> tuple[Array, Array]:
        """The log likelihood of each pair of ratios, and the fast noise's scale under it."""
        filled = np.interp(
            np.arange(len(residuals)), np.flatnonzero(self.held), residuals[self.held]
        )
        span = slice(*np.flatnonzero(self.held)[[0, -1]] + [0, 1])
        power = to_cosines(filled[span])[1:] ** 2 / np.mean(self._fast)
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
