"""The size of step that the stability test has 80% power for."""

import numpy as np

from trendscope.core.types import Array
from trendscope.formulas.power import detectable_step
from trendscope.methods.stability.nulls import SerialFit, ar_residuals
from trendscope.runner.method import Record


def detectable_steps(record: Record, serial: SerialFit | None, critical: float) -> Array:
    """Return for each variable the detectable step in mid-record, if it alone moves.

    `critical` is the value that T_1 must exceed. Each of the other p - 1 variables explains 1 by
    chance, and the remainder is taken to grow as count log(1 + chi-squared / count). Until the step
    is in the model, any lags absorb as large a share of it as it has of the variance. The size is
    raised to make up for that, and is infinite if the lags would absorb it all.
    """
    rows = record.values[record.observed]
    m, n, p = rows.shape
    means = rows.mean(axis=1)
    ar = serial.ar if serial else np.zeros((p, 1))
    innovations = ar_residuals(means, record.observed, ar)[1] if serial else means
    precision = np.linalg.pinv(np.atleast_2d(np.cov(innovations.T)), hermitian=True).diagonal()
    count = m if serial else m * n
    chi_squared = count * np.expm1(max(critical - (p - 1), 1) / count)
    long_run_sd = 1 / np.sqrt(precision) / np.maximum(1 - ar.sum(axis=1), 1 / m)
    step = long_run_sd * detectable_step(m, np.sqrt(chi_squared))
    share_of_variance = step**2 / (4 * means.var(axis=0))
    unabsorbed = 1 - share_of_variance * (1 if serial else 0)
    return np.where(unabsorbed > 0, step / np.sqrt(np.maximum(unabsorbed, 1e-9)), np.inf)
