"""Multiple-testing corrections, from p-values alone. NaN marks a test that was not made.

The rules are "bonferroni", "sidak" and "hochberg" for the family-wise error rate, and "fdr" for the
false discovery rate of Benjamini and Hochberg.
"""

import numpy as np

from trendscope.core.gaps import count_observed
from trendscope.core.types import Array


def adjusted_p_values(p: Array, rule: str) -> Array:
    """The adjusted p-values: for each test, the smallest overall level at which it is rejected."""
    n = count_observed(p)
    if rule == "bonferroni":
        return np.minimum(n * p, 1)
    if rule == "sidak":
        return -np.expm1(n * np.log1p(-np.minimum(p, 1 - 1e-16)))
    order = np.argsort(p)[:n]
    adjusted = np.full(len(p), np.nan)
    scaled = p[order] / _step_up_thresholds(n, rule)
    adjusted[order] = np.minimum(np.minimum.accumulate(scaled[::-1])[::-1], 1)
    return adjusted


def per_test_level(p: Array, rule: str, alpha: float) -> float:
    """The per-test significance level that rejects exactly the tests that `rule` rejects."""
    n = max(1, count_observed(p))
    if rule == "bonferroni":
        return alpha / n
    if rule == "sidak":
        return float(-np.expm1(np.log1p(-alpha) / n))
    rejected = int((adjusted_p_values(p, rule) <= alpha).sum())
    return float(alpha * _step_up_thresholds(n, rule)[max(rejected, 1) - 1])


def _step_up_thresholds(n: int, rule: str) -> Array:
    """The threshold of the i-th smallest p-value in a step-up procedure, as a fraction of alpha."""
    i = np.arange(1, n + 1)
    return 1 / (n - i + 1) if rule == "hochberg" else i / n
