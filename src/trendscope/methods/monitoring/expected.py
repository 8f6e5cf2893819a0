"""What one variable is expected to do: its level, trend and seasonal cycles in the baseline."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from trendscope.core.options import JsonArray
from trendscope.core.time.axis import Axis
from trendscope.core.types import Array
from trendscope.noise.seasonal_spread import monthly_spread
from trendscope.regression.cycles import Cycle

_HARMONICS = (1, 2, 3, 4, 6, 12)  # the numbers that are tried for each cycle
_VALUES_PER_TERM = 2  # at least


@dataclass(frozen=True)
class Expectation:
    trend: bool
    cycles: list[Cycle]
    coefficients: JsonArray
    spread: JsonArray | None  # the relative standard deviation by month, if it is seasonal

    @classmethod
    def fit(cls, y: Array, axis: Axis, trend: bool, candidates: list[Cycle]) -> Self:
        """Fit the baseline by least squares, with each cycle's harmonics chosen in turn."""
        cycles: list[Cycle] = []
        for cycle in candidates:
            counts = sorted({min(count, int(cycle.period // 2)) for count in _HARMONICS})
            choices = [[*cycles, cycle._replace(harmonics=count)] for count in counts]
            if cycle.is_optional:
                choices.insert(0, cycles)
            cycles = min(choices, key=lambda choice: _bic(y, columns(len(y), trend, choice)))
        design = columns(len(y), trend, cycles)
        coefficients = _least_squares(y, design)
        return cls(trend, cycles, coefficients, monthly_spread(y - design @ coefficients, axis))

    def values(self, length: int) -> Array:
        # A matrix product's rounding could depend on the length, and so on later data.
        return (columns(length, self.trend, self.cycles) * self.coefficients).sum(axis=1)


def columns(length: int, trend: bool, cycles: list[Cycle]) -> Array:
    """Return the regression's columns. They go by the samples' numbers, so need no future dates."""
    time, everywhere = np.arange(length), np.ones(length, bool)
    waves = [cycle.columns(Axis(time), everywhere) for cycle in cycles]
    return np.column_stack([np.ones(length), *([time] if trend else []), *waves])


def _least_squares(y: Array, design: Array) -> Array:
    observed = ~np.isnan(y)
    return np.linalg.lstsq(design[observed], y[observed], rcond=1e-10)[0]


def _bic(y: Array, design: Array) -> float:
    """Return the BIC of the regression with AR(1) errors, by which a slow swing is no season."""
    residuals = (y - design @ _least_squares(y, design))[~np.isnan(y)]
    count, terms = len(residuals), design.shape[1]
    if count < _VALUES_PER_TERM * terms:
        return np.inf
    squares = max(residuals @ residuals, 1e-300)
    innovations = squares * max(1 - (residuals[1:] @ residuals[:-1] / squares) ** 2, 1e-12)
    return count * np.log(innovations / (count - terms)) + terms * np.log(count)
