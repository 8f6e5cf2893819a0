"""The turning-point test of randomness."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from trendscope.core.options import Across, Alpha
from trendscope.core.types import Data
from trendscope.formulas.turning_points import FEWEST_VALUES, turning_points
from trendscope.runner.analysis import run
from trendscope.runner.method import (
    Method,
    Pending,
    Record,
    no_fit,
    normal_verdict,
    ramp,
    require_values,
)
from trendscope.runner.settings import AcrossSeries
from trendscope.runner.variables import VERDICT, Variable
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
    return run(METHOD, y, Settings(alpha=alpha, across=across))


def _decide(record: Record, settings: Settings, fit: None, draws: None) -> Pending:
    values = require_values(record.values, FEWEST_VALUES)
    found = turning_points(values)
    tied = np.mean(np.diff(values) == 0)
    warning = (
        f"{tied:.0%} of the values equal the one before. With so few distinct values, turning "
        "points are more frequent than this test expects, even in random order."
    )
    # Collapsing runs raises the expected count by about a third of the share of ties.
    biased = tied * np.sqrt(len(values)) > 0.6
    outcome = {
        "turning_points": found.found,
        "expected": found.expected,
        "warnings": warning * int(biased),
    }
    return Pending(normal_p_value(found.z), lambda alpha: outcome | normal_verdict(found.z, alpha))


METHOD = Method(
    turning_point_test,
    Settings,
    VERDICT
    | {
        "turning_points": Variable("number of peaks and troughs"),
        "expected": Variable("number of turning points expected in random order"),
    },
    no_fit,
    _decide,
    looks_for=ramp,
)
