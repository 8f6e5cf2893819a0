"""From draws to decisions: p-values, critical values, and when to stop drawing."""

import math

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
    return math.erfc(abs(z) / math.sqrt(2))


def simulated_p_value(statistic: float, draws: Array) -> float:
    return (1 + int(np.count_nonzero(draws >= statistic))) / (1 + len(draws))


def beats_every_draw(p_value: Array | float, draws: Array | float) -> Array:
    """Whether a p-value is the smallest that so many draws can give, and so only a bound."""
    return np.less(p_value, 1.5 / (draws + 1))


class NullDistribution:
    """The simulated law of a statistic, at one level."""

    def __init__(self, draws: Array, alpha: float) -> None:
        self.draws = np.sort(draws)
        n = len(draws)
        # This order statistic is exceeded exactly when the p-value is at most alpha.
        rank = n + 1 - int(alpha * (n + 1) + 1e-9)
        reach = math.ceil(1.96 * math.sqrt(n * alpha * (1 - alpha)))
        bounded = np.r_[-np.inf, self.draws, np.inf]
        self.low, self.critical, self.high = bounded[
            np.clip([rank - reach, rank, rank + reach], 0, n + 1)
        ]

    def p_value(self, observed: Array | float) -> Array:
        exceeding = len(self.draws) - np.searchsorted(self.draws, observed)
        return np.where(np.isnan(observed), np.nan, (1 + exceeding) / (1 + len(self.draws)))

    def borderline(self, observed: Array | float) -> Array:
        """Whether other draws might well have decided otherwise."""
        return (observed >= self.low) & (observed <= self.high)

    def verdict(self, statistic: float) -> dict[str, object]:
        return {
            "statistic": statistic,
            "p_value": self.p_value(statistic),
            "reject": statistic > self.critical,
            "critical_value": self.critical,
            "critical_low": self.low,
            "critical_high": self.high,
            "draws": len(self.draws),
        }


def stopping_point(exceeds: Array, alpha: float, epsilon: float) -> int | None:
    """The first n with (n + 1) BinomialPMF(S; n, alpha) <= epsilon (Ding, Gandy and Hahn 2020).

    The guarantee holds at every n at once, so it costs nothing to wait until there are enough
    draws for a critical value.
    """
    n, s = np.arange(1, len(exceeds) + 1), np.cumsum(exceeds)
    log_factorial = np.r_[0, np.cumsum(np.log(n))]
    log_pmf = log_factorial[n] - log_factorial[s] - log_factorial[n - s]
    log_pmf += s * np.log(alpha) + (n - s) * np.log1p(-alpha)
    settled = (np.log(n + 1) + log_pmf <= np.log(epsilon)) & (n >= 1 / alpha)
    return int(settled.argmax()) + 1 if settled.any() else None
