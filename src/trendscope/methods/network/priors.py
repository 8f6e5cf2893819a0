"""The empirical Bayes prior of a network's breaks: their rate, size and mean direction."""

from dataclasses import dataclass, replace

import numpy as np

from trendscope.core.types import Array
from trendscope.methods.network.composite import Composite

#: The standard deviation of a jump before any is seen, in units of a cell's noise: in the level,
#: and in the annual cosine and sine. A break that matters is about twice that noise, and
#: changes the season by less. The network's own breaks soon outweigh this guess.
_INITIAL_JUMP_SD = np.array([2.0, 0.7, 0.7])
#: That guess counts as this many breaks, so that one or two cannot set the scale.
_INITIAL_WEIGHT = 4
#: The lower limit of that standard deviation. Many small jumps in the level cannot be told from red
#: noise, and if the prior shrinks to them, each false break makes the next more probable. So it may
#: only widen from the first guess. The season's limit merely keeps its variance above 0.
_MIN_JUMP_SD = np.array([_INITIAL_JUMP_SD[0], 0.05, 0.05])
#: The prior standard deviation of the mean jump, relative to that of one jump. Breaks may lean one
#: way, as with a new type of screen, but it takes about ten of them to show it.
_MEAN_JUMP_SD = 0.3
#: The prior standard deviation of a station's base level, in units of the noise. It is wide enough
#: to have no effect, but fixes the level that all stations share.
_CLIMATE_SD = 30
#: Candidates for the fraction of a jump's variance that the next break reverses. A new instrument's
#: error does not depend on the old one's. At 0, the errors add up as a random walk. At 1 they
#: are independent. The candidates stop short of that, where the covariance is nearly singular.
_REVERSALS = np.linspace(0, 0.98, 8)


@dataclass(frozen=True)
class Prior:
    """The prior of the breaks. Each array has one value for each component of the error.

    A station's steps are its base level followed by its jumps, flattened over (step, component).
    """

    noise_sd: float  # of one cell
    n_blocks: int  # in which a break could lie, over all stations
    rate: float  # of breaks per block
    jump_mean: Array
    jump_variance: Array
    reversal: Array

    @classmethod
    def initial(cls, composites: list[Composite]) -> "Prior":
        """The prior before any jump is seen, with one break expected for each station."""
        cell_weights = [composite.cell_weights for composite in composites]
        noise_sd = np.median([np.median(weights[weights > 0]) for weights in cell_weights]) ** -0.5
        n_blocks = sum(composite.observed.sum() for composite in composites)
        variance = (noise_sd * _INITIAL_JUMP_SD[: composites[0].grid.basis.shape[1]]) ** 2
        zeros = np.zeros_like(variance)
        return cls(noise_sd, n_blocks, len(composites) / n_blocks, zeros, variance, zeros)

    def independent_steps(self, n_breaks: int) -> tuple[Array, Array]:
        """The precisions and means of a station's steps, with its jumps taken as independent."""
        precision, mean = np.zeros((2, n_breaks + 1, len(self.jump_mean)))
        precision[0] = (_CLIMATE_SD * self.noise_sd) ** -2
        precision[1:] = 1 / self.jump_variance
        mean[1:] = self.jump_mean
        return precision.ravel(), mean.ravel()

    def correlated_steps(self, n_breaks: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """The precision matrix of a station's steps, and their mean and a draw as two columns."""
        precisions, mean = self.independent_steps(n_breaks)
        components = len(self.jump_mean)
        covariance = np.diag(1 / precisions)
        for k in range(components, len(precisions) - components):
            with_next_jump = -self.reversal[k % components] / 2 / precisions[k]
            covariance[k, k + components] = covariance[k + components, k] = with_next_jump
        deviation = np.linalg.cholesky(covariance) @ rng.standard_normal(len(mean))
        deviation[:components] = 0
        return np.linalg.inv(covariance), np.c_[mean, mean + deviation]

    def refit(self, jumps: list[Array]) -> "Prior":
        """Return the prior estimated from each station's jumps, over (break, component).

        The mean and variance are estimated for each candidate reversal, and averaged with the
        candidates' posterior probabilities. Only the jumps in the level may have a non-zero mean.
        """
        n_breaks, components = sum(map(len, jumps)), len(self.jump_mean)
        # Over (reversal, component): 1'P1, 1'Px, x'Px and -log |P|, for jumps x of variance 1.
        ones, cross, squares, log_determinant = np.zeros((4, len(_REVERSALS), components))
        for x in filter(len, jumps):
            adjacent = np.eye(len(x), k=1) + np.eye(len(x), k=-1)
            precision = np.linalg.inv(np.eye(len(x)) - _REVERSALS[:, None, None] / 2 * adjacent)
            ones += precision.sum(axis=(1, 2))[:, None]
            cross += precision.sum(axis=1) @ x
            squares += (precision @ x * x).sum(axis=1)
            log_determinant -= np.linalg.slogdet(precision)[1][:, None]
        mean = cross / (ones + _MEAN_JUMP_SD**-2) * (np.arange(components) == 0)
        guess = (self.noise_sd * _INITIAL_JUMP_SD[:components]) ** 2
        variance = (squares - mean * cross + _INITIAL_WEIGHT * guess) / (n_breaks + _INITIAL_WEIGHT)
        log_likelihood = -((n_breaks + _INITIAL_WEIGHT) * np.log(variance) + log_determinant) / 2
        posterior = np.exp(log_likelihood - log_likelihood.max(axis=0))
        posterior /= posterior.sum(axis=0)
        min_variance = (self.noise_sd * _MIN_JUMP_SD[:components]) ** 2
        return replace(
            self,
            rate=(n_breaks + 1) / self.n_blocks,
            jump_mean=(posterior * mean).sum(axis=0),
            jump_variance=np.maximum((posterior * variance).sum(axis=0), min_variance),
            reversal=_REVERSALS @ posterior,
        )
