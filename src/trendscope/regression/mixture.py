"""The posterior of one coefficient: a mixture of t distributions, one for each spectrum."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtri, stdtr, stdtrit

from trendscope.core.types import Array

#: Components are sorted by their variance and merged between these cumulative probabilities. The
#: groups are finest among the widest components, which decide the ends of an interval.
_GROUP_EDGES = np.array([0.2, 0.4, 0.6, 0.75, 0.86, 0.93, 0.97, 0.99, 0.998])
_SECANT_STEPS = 3


@dataclass(frozen=True)
class TMixture:
    """Any number of mixtures. The last axis of each array runs over the components."""

    weights: Array
    locations: Array
    scales: Array
    freedom: float

    @classmethod
    def of(cls, weights: Array, locations: Array, variances: Array, freedom: float) -> "TMixture":
        """Merge components of similar variance, which keeps the mixture's mean and variance."""
        weights, locations, variances = np.broadcast_arrays(weights, locations, variances)
        groups, shape = len(_GROUP_EDGES) + 1, weights.shape[:-1]
        if weights.shape[-1] <= groups:
            return cls(weights, locations, np.sqrt(variances), freedom)
        order = variances.argsort(axis=-1)
        weights, locations, variances = (
            np.take_along_axis(values, order, -1) for values in (weights, locations, variances)
        )
        group = np.searchsorted(_GROUP_EDGES, weights.cumsum(axis=-1) - weights / 2)
        group += groups * np.arange(weights[..., 0].size).reshape(*shape, 1)
        weights = weights + 1e-300  # So that every group with a member has a mean.

        def sums(values: Array) -> Array:
            return np.bincount(group.ravel(), values.ravel(), groups * weights[..., 0].size)

        total = np.maximum(sums(weights), 1e-300)
        location = sums(weights * locations) / total
        variance = sums(weights * (variances + (locations - location[group]) ** 2)) / total
        merged = total, location, np.sqrt(np.maximum(variance, 1e-300))
        weights, locations, scales = (values.reshape(*shape, groups) for values in merged)
        return cls(weights, locations, scales, freedom)

    @cached_property
    def mean(self) -> Array:
        return (self.weights * self.locations).sum(axis=-1)

    @cached_property
    def standard_error(self) -> Array:
        """For one component, this is the standard error of least squares."""
        spread = self.scales**2 + (self.locations - self.mean[..., None]) ** 2
        return np.sqrt((self.weights * spread).sum(axis=-1))

    def _tail(self, value: Array, side: Array | int) -> Array:
        """The probability above `value` if `side` is 1, and below it if `side` is -1."""
        t = np.asarray(side)[..., None] * (self.locations - value[..., None]) / self.scales
        return (self.weights * stdtr(self.freedom, t)).sum(axis=-1)

    def p_value(self) -> Array:
        """Twice the probability on the less likely side of zero."""
        tail = self._tail(np.zeros_like(self.mean), np.where(self.mean > 0, -1, 1))
        return 2 * np.minimum(tail, 1 - tail)

    def interval(self, alpha: Array | float) -> tuple[Array, Array]:
        """The central interval of probability 1 - alpha."""
        return self._end(alpha, -1), self._end(alpha, 1)

    def _end(self, alpha: Array | float, side: int) -> Array:
        mean, error, target = self.mean, side * self.standard_error, -ndtri(alpha / 2)

        def excess(distance: Array) -> Array:
            """As a normal score, the tail is nearly linear in the distance from the mean."""
            tail = self._tail(mean + distance * error, side)
            return -ndtri(np.clip(tail, 1e-300, 1 - 1e-16)) - target

        distance = np.broadcast_to(-stdtrit(self.freedom, alpha / 2), mean.shape)
        if self.weights.shape[-1] == 1:
            return mean + distance * error
        slope, missed = target / distance, excess(distance)
        for _ in range(_SECANT_STEPS - 1):
            step = np.clip(-missed / slope, -distance / 2, distance)
            distance, before = distance + step, missed
            missed = excess(distance)
            moved = np.abs(step) > 1e-9
            slope = np.where(moved, (missed - before) / np.where(moved, step, 1), slope)
            slope = np.maximum(slope, 0.01)
        return mean + (distance - missed / slope) * error
