"""Allow for the error in a station's estimated variance when its breaks are scored.

The critical value is simulated for noise of known variance. A score that is divided by an estimate
has heavier tails, like the square of Student's t, so it is converted before the two are compared.
"""

from dataclasses import dataclass

import numpy as np

from trendscope.core.types import Array
from trendscope.noise.autoregression import AR

#: Below this, the conversion between t and the normal distribution is no longer accurate.
_MIN_DEGREES_OF_FREEDOM = 4.0


@dataclass(frozen=True)
class ScoreScale:
    """Converts a squared t statistic to the chi-squared score with the same tail probability.

    The conversion is that of Wallace (1959), Annals of Mathematical Statistics 30, 1121-1130.
    """

    degrees_of_freedom: float
    #: The fraction of the noise's variance that is left after the season was fitted and removed.
    variance_left: float

    def to_score(self, t_squared: Array) -> Array:
        df = self.degrees_of_freedom
        return (df - 0.5) * np.log1p(self.variance_left * t_squared / df)

    def to_t_squared(self, score: float) -> float:
        df = self.degrees_of_freedom
        return float(df * np.expm1(score / (df - 0.5)) / self.variance_left)


def degrees_of_freedom(model: AR, n: int) -> float:
    """Satterthwaite's degrees of freedom of the long-run variance of a model fitted to `n` values.

    They are 2 / var(log estimate). The long-run variance is s2 / (1 - sum a)**2, where log s2 has
    the variance 2 / n, and the coefficients a have the covariance s2 inverse(Gamma) / n.
    """
    if not model.order:
        return n
    lags = np.arange(model.order)
    gamma = model.autocovariance(model.order)[np.abs(lags[:, None] - lags)]
    of_coefficients = 4 * model.long_run_variance * np.linalg.inv(gamma).sum()
    return max(2 * n / (2 + of_coefficients), _MIN_DEGREES_OF_FREEDOM)
