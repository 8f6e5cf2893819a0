"""Corrections for many tests, from their p-values alone. NaN is a test that was not made."""

import numpy as np

from trendscope.core.gaps import count_observed
from trendscope.core.types import Array


def adjust(p: Array, rule: str) -> Array:
    """For each test, the smallest overall level at which it is rejected."""
    n = count_observed(p)
    if rule == "bonferroni":
        return np.minimum(n * p, 1)
    if rule == "sidak":
        return -np.expm1(n * np.log1p(-np.minimum(p, 1 - 1e-16)))
    order = np.argsort(p)[:n]
    adjusted = np.full(len(p), np.nan)
    scaled = p[order] / _shares(n, rule)
    adjusted[order] = np.minimum(np.minimum.accumulate(scaled[::-1])[::-1], 1)
    return adjusted


def level(p: Array, rule: str, alpha: float) -> float:
    """The level at which single tests reject just those that the rule rejects."""
    n = max(1, count_observed(p))
    if rule == "bonferroni":
        return alpha / n
    if rule == "sidak":
        return float(-np.expm1(np.log1p(-alpha) / n))
    rejected = int((adjust(p, rule) <= alpha).sum())
    return float(alpha * _shares(n, rule)[max(rejected, 1) - 1])


def _shares(n: int, rule: str) -> Array:
    """The share of alpha that the i-th smallest p-value is held against."""
    i = np.arange(1, n + 1)
    return 1 / (n - i + 1) if rule == "hochberg" else i / n
