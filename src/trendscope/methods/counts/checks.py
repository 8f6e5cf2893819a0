"""Checks that the data are counts of the kind that the comparison assumes."""

import numpy as np

from trendscope.core.types import Array
from trendscope.preparation.smoothing import centred_mean
from trendscope.runner import groups
from trendscope.runner.diagnostics import residual_checks
from trendscope.runner.diagnostics.messages import Diagnostics
from trendscope.runner.method import Record

_MAX_SHARE_OF_FALLS = 0.05  # of a running total's changes, this share may be downward corrections
_MIN_EXPECTED_CASES = 10  # in units of sigma^2, for the normal approximation of an interval's sum
_MAX_SIGMA_RATIO = 1.5  # of one series' overdispersion to the pooled one, which the test assumes


def check_counts(
    record: Record, compared: Array, exposure: Array, sigma: float, shortest: int, serial: bool
) -> Diagnostics:
    """Warn of fractional values, running totals, sparse counts and unequal overdispersion.

    The Pearson residuals about a 14-sample moving average then get the usual residual checks.
    `compared` has the counts as they were tested, and `shortest` is the shortest interval's length.
    `serial` says whether the test allowed for serial dependence.
    """
    counts = np.where(record.observed[:, None], np.maximum(record.values, 0), np.nan)
    error_rate_warnings = []
    if np.nanmax(np.abs(counts - counts.round())) > 1e-6:
        error_rate_warnings.append(
            "Some values are not whole numbers. If they are smoothed counts, findings are far "
            "less sure than stated."
        )
    changes = np.diff(counts[record.observed], axis=0)
    if np.count_nonzero(changes < 0) <= _MAX_SHARE_OF_FALLS * np.count_nonzero(changes):
        error_rate_warnings.append(
            "The series hardly ever fall, so these look like running totals. The test needs new "
            "counts: use `prepare: {difference: true}`."
        )
    expected = np.nanmean(counts.sum(axis=1)) * exposure.min() / exposure.sum() * shortest
    if np.ptp(exposure) and expected < _MIN_EXPECTED_CASES * sigma**2:
        error_rate_warnings.append(
            f"{record.coords['series'][exposure.argmin()]} expects only {expected:.2g} cases in "
            "the shortest interval, too few for the normal law, so its findings are less sure than "
            "stated. Raise `base_length`."
        )
    if len(compared) < 30:
        return Diagnostics(error_rate_warnings, groups.dropped_times_warning(record))
    level = np.column_stack([centred_mean(column, 14) for column in compared.T])
    pearson = (compared - level) / np.sqrt(np.where(level >= 1, level, np.nan))
    usable = np.count_nonzero(~np.isnan(pearson), axis=0) >= 20
    series_sigma = np.nanstd(pearson[:, usable], axis=0)
    pooled_sigma = np.sqrt(np.mean(series_sigma**2)) if usable.any() else 0
    if pooled_sigma > 0 and series_sigma.max() > _MAX_SIGMA_RATIO * pooled_sigma:
        error_rate_warnings.append(
            f"{record.coords['series'][usable][series_sigma.argmax()]} scatters "
            f"{series_sigma.max() / pooled_sigma:.1f} times as much as the common "
            "overdispersion allows, so its findings are less sure than stated."
        )
    checks = residual_checks.check_each_series(
        pearson,
        record,
        [None] * compared.shape[1],
        if_correlated=None if serial else "Use `dependence: serial`.",
        if_weekly=None if serial else "Use `dependence: serial`.",
        if_heavy="Look for a day on which a backlog was reported.",
    )
    checks.error_rate_warnings = error_rate_warnings + checks.error_rate_warnings
    checks.remarks = groups.dropped_times_warning(record) + checks.remarks
    return checks
