"""A series' scatter about its own level, as a series whose level is the standard deviation."""

import numpy as np
import pandas as pd

from trendscope.core.axis import Axis
from trendscope.core.types import Array
from trendscope.noise.seasonal_spread import by_month, by_sample

_MEAN_SIZE = np.sqrt(2 / np.pi)  # of a standard normal


def about_the_level(y: Array) -> Array:
    """A running median follows trends and steps, which are no change of the scatter."""
    window = int(np.clip(len(y) // 8 * 2, 10, 200))  # even, so that no value is its own median
    return y - pd.Series(y).rolling(window, 1, center=True).median().to_numpy()


def scatter_of(y: Array, axis: Axis) -> Array:
    """Any season of the scatter is taken out."""
    return np.abs(about_the_level(y)) / (_MEAN_SIZE * by_sample(by_month(y, axis), axis))


def evened(y: Array, scatter: Array) -> Array:
    """What to add to give each segment the `scatter` of the latest."""
    return about_the_level(y) * (scatter[-1] / np.maximum(scatter, 1e-3 * scatter.max()) - 1)
