"""The turning-point test of randomness."""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np
import xarray as xr

from trendscope.core.options import Across, Alpha
from trendscope.core.types import Data
from trendscope.formulas.power import Z_POWER
from trendscope.formulas.turning_points import FEWEST_VALUES, turning_points
from trendscope.runner.analysis import run
from trendscope.runner.diagnostics.messages import Diagnostics
from trendscope.runner.method import (
    Method,
    Outcome,
    PendingVerdict,
    Record,
    no_fit,
    normal_verdict,
    ramp,
    require_values,
)
from trendscope.runner.results.variables import VERDICT, Variable, detectable_variable
from trendscope.runner.settings import AcrossSeries
from trendscope.simulation.inference import normal_p_value

#: Collapsing runs raises the expected count by about a third of the share of ties. So the bias of z
#: grows as that share times sqrt(n), and above this product the user is warned.
_MAX_TIE_EFFECT = 0.6


@dataclass(frozen=True, kw_only=True)
class Settings(AcrossSeries):
    """The test has only the options that all tests share."""


def turning_point_test(y: Data, *, alpha: Alpha = 0.05, across: Across = "none") -> xr.Dataset:
    """Test whether the values are in random order, by counting peaks and troughs.

    A run of equal values counts as one value. With P turning points among n values, the two-sided
    test uses z = (P - 2 (n - 2) / 3) / sqrt((16 n - 29) / 90).

    Parameters
    ----------
    y : array_like, pandas object or xarray.DataArray
        One series, or several. Time is the first axis or the dimension `time`, and NaN marks a gap.
    alpha : float, default 0.05
        The significance level: the probability of a false alarm.
    across : {"none", "fdr", "bonferroni"}, default "none"
        For many series, how to control the error rate over all of them as well.

    Returns
    -------
    xarray.Dataset
        `reject` and `p_value` give the test. `turning_points` is the count, and `expected` its mean
        in random order. `statistic` is z, which is negative if there are too few turning points, as
        with a trend or positive autocorrelation.

    Examples
    --------
    A simulated random walk has too few turning points.

    >>> import numpy as np
    >>> import trendscope as ts
    >>> y = np.random.default_rng(1).normal(size=300).cumsum()
    >>> result = ts.turning_point_test(y)
    >>> bool(result.reject), bool(result.statistic < 0)
    (True, True)

    References
    ----------
    .. [1] Kendall, M., Stuart, A. and Ord, J. K. The Advanced Theory of Statistics.
    """
    return run(METHOD, y, locals())


def _decide(record: Record, settings: Settings, fit: None, draws: None) -> PendingVerdict:
    turns = turning_points(require_values(record.values, FEWEST_VALUES))

    def at_level(alpha: float) -> Outcome:
        # The relative shortfall of turning points at which the test has 80% power.
        shortfall = (NormalDist().inv_cdf(1 - alpha / 2) + Z_POWER) * turns.sd / turns.expected
        # In normal AR(1) noise a turning point has the probability arccos((r - 1) / 2) / pi.
        # That falls from 2/3 to 1/2 as r goes from 0 to 1, so the shortfall is at most a quarter.
        correlation = 1 + 2 * np.cos(2 * np.pi / 3 * (1 - shortfall))
        return normal_verdict(turns.z, alpha) | {
            "turning_points": turns.found,
            "expected": turns.expected,
            "detectable": correlation if shortfall < 0.25 else np.inf,
        }

    return PendingVerdict(normal_p_value(turns.z), at_level)


def _check(record: Record, settings: Settings, fit: None, outcome: Outcome) -> Diagnostics:
    values = record.values[record.observed]
    tied = np.mean(np.diff(values) == 0)
    warning = (
        f"{tied:.0%} of the values equal the one before. With so few distinct values, turning "
        "points are more frequent than this test expects, even in random order."
    )
    return Diagnostics([warning] if tied * np.sqrt(len(values)) > _MAX_TIE_EFFECT else [])


METHOD = Method(
    turning_point_test,
    Settings,
    VERDICT
    | detectable_variable("lag-one correlation")
    | {
        "turning_points": Variable("number of peaks and troughs"),
        "expected": Variable("number of turning points expected in random order"),
    },
    no_fit,
    _decide,
    check=_check,
    looks_for=ramp,
)
