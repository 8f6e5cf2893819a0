"""From draws to decisions: p-values, critical values, and when to stop drawing."""

import math
from typing import Any

import numpy as np

from trendscope.core.errors import InputError
from trendscope.core.types import Array


def require_enough_draws(draws: int, alpha: float) -> None:
    if alpha * (draws + 1) < 1 - 1e-9:
        raise InputError(
            f"With {draws} draws no p-value can fall to {alpha:.3g}. Raise `draws` to at least "
            f"{math.ceil(1 / alpha) - 1}, and better {math.ceil(10 / alpha)}."
        )


def normal_p_value(z: float) -> float:
    """The two-sided p-value of a standard normal statistic."""
    return math.erfc(abs(z) / math.sqrt(2))


def simulated_p_value(statistic: float, draws: Array) -> float:
    """The Monte Carlo p-value, which counts the observed statistic as one of the draws."""
    return (1 + int(np.count_nonzero(draws >= statistic))) / (1 + len(draws))


def beats_every_draw(p_value: Array | float, draws: Array | float) -> Array:
    """Whether a p-value is the smallest that this many draws can give, and so an upper bound."""
    return np.less(p_value, 1.5 / (draws + 1))


class NullDistribution:
    """The simulated null distribution of a statistic, at the significance level `alpha`.

    `critical` is the critical value, and `low` and `high` bound its 95% Monte Carlo interval.
    """

    def __init__(self, draws: Array, alpha: float) -> None:
        self.draws = np.sort(draws)
        n = len(draws)
        # This order statistic is exceeded exactly when the p-value is at most alpha.
        rank = n + 1 - int(alpha * (n + 1) + 1e-9)
        margin = math.ceil(1.96 * math.sqrt(n * alpha * (1 - alpha)))
        ranks = np.clip([rank - margin, rank, rank + margin], 0, n + 1)
        self.low, self.critical, self.high = np.r_[-np.inf, self.draws, np.inf][ranks]

    def p_value(self, observed: Array | float) -> Array:
        exceeding = len(self.draws) - np.searchsorted(self.draws, observed)
        return np.where(np.isnan(observed), np.nan, (1 + exceeding) / (1 + len(self.draws)))

    def borderline(self, observed: Array | float) -> Array:
        """Whether a statistic lies within the Monte Carlo interval of the critical value."""
        return (observed >= self.low) & (observed <= self.high)

    def verdict(self, statistic: Array | float) -> dict[str, Any]:
        """The result variables of the test of this statistic."""
        return {
            "statistic": statistic,
            "p_value": self.p_value(statistic),
            "reject": statistic > self.critical,
            "critical_value": self.critical,
            "critical_low": self.low,
            "critical_high": self.high,
            "draws": len(self.draws),
        }


class ExtendedDistribution(NullDistribution):
    """A null distribution whose far tail is an exponential, fitted to the largest draws.

    So a p-value can be below 1 / draws, as a false discovery rate over a large grid needs. The
    tail of a maximum of normals falls faster than that, so such p-values are conservative.
    """

    _FITTED_SHARE = 0.02  # of the draws, to whose excesses the exponential is fitted
    _BEYOND = 20  # draws lie beyond the point from which it replaces them

    def __init__(self, draws: Array, alpha: float) -> None:
        super().__init__(draws, alpha)
        n = len(draws)
        beyond = min(self._BEYOND, max(n // 100, 1))
        fitted = max(round(self._FITTED_SHARE * n), min(10, n - 1), 1)
        self.scale = np.mean(self.draws[-fitted:]) - self.draws[max(n - fitted - 1, 0)] + 1e-12
        self.threshold, self.tail = self.draws[-beyond], (1 + beyond) / (1 + n)
        if alpha < self.tail:
            excess = math.log(self.tail / alpha)
            margin = 1.96 * math.sqrt(1 / beyond + excess**2 / fitted)
            ends = self.threshold + self.scale * (excess + np.array([-margin, 0, margin]))
            self.low, self.critical, self.high = ends

    def p_value(self, observed: Array | float) -> Array:
        excess = np.clip((observed - self.threshold) / self.scale, 0, 600)
        return np.where(excess > 0, self.tail * np.exp(-excess), super().p_value(observed))


def stopping_point(exceeds: Array, alpha: float, epsilon: float) -> int | None:
    """The number of draws after which a sequential test can stop, or None if it cannot yet.

    It is the first n with (n + 1) BinomialPMF(S; n, alpha) <= epsilon, where S of the n draws
    exceed the statistic (Ding, Gandy and Hahn 2020). The guarantee holds for all n simultaneously,
    so it is safe to wait also until there are enough draws for a critical value.
    """
    n, s = np.arange(1, len(exceeds) + 1), np.cumsum(exceeds)
    log_factorial = np.r_[0, np.cumsum(np.log(n))]
    log_pmf = log_factorial[n] - log_factorial[s] - log_factorial[n - s]
    log_pmf += s * np.log(alpha) + (n - s) * np.log1p(-alpha)
    decided = (np.log(n + 1) + log_pmf <= np.log(epsilon)) & (n >= 1 / alpha)
    return int(decided.argmax()) + 1 if decided.any() else None
