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


@dataclass(frozen=True, kw_only=True)
class Settings(AcrossSeries):
    """It has no options of its own."""


def turning_point_test(y: Data, *, alpha: Alpha = 0.05, across: Across = "none") -> xr.Dataset:
    """Are the values in random order? Counts peaks and troughs.

    A negative `statistic` means too few, as with a trend or positive autocorrelation.

    alpha: the false-alarm rate.
    across: for many series, also control the error rate over all of them.
    """
    return run(METHOD, y, locals())


def _decide(record: Record, settings: Settings, fit: None, draws: None) -> PendingVerdict:
    found = turning_points(require_values(record.values, FEWEST_VALUES))

    def at_level(alpha: float) -> Outcome:
        # In normal AR(1) noise a sample is a peak or a trough with chance arccos((r - 1) / 2) / pi.
        fewer = (NormalDist().inv_cdf(1 - alpha / 2) + Z_POWER) * found.sd / found.expected
        correlation = 1 + 2 * np.cos(2 * np.pi / 3 * (1 - fewer))
        return normal_verdict(found.z, alpha) | {
            "turning_points": found.found,
            "expected": found.expected,
            "detectable": correlation if fewer < 0.25 else np.inf,
        }

    return PendingVerdict(normal_p_value(found.z), at_level)


def _check(record: Record, settings: Settings, fit: None, outcome: Outcome) -> Diagnostics:
    values = record.values[record.observed]
    tied = np.mean(np.diff(values) == 0)
    warning = (
        f"{tied:.0%} of the values equal the one before. With so few distinct values, turning "
        "points are more frequent than this test expects, even in random order."
    )
    # Collapsing runs raises the expected count by about a third of the share of ties.
    return Diagnostics([warning] if tied * np.sqrt(len(values)) > 0.6 else [])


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
