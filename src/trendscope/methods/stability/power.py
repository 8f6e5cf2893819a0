"""The size of step that the stability test has 80% power for."""

import numpy as np

from trendscope.core.types import Array
from trendscope.formulas.power import detectable_step
from trendscope.methods.stability.nulls import SerialFit, ar_residuals
from trendscope.runner.method import Record

PLAIN_STEP = 6  # standard deviations


def detectable_steps(
    record: Record, serial: SerialFit | None, joint_critical: float, single_critical: Array
) -> Array:
    """Return for each variable the detectable step in mid-record, if it alone moves.

    The joint T_1 must exceed `joint_critical`, or the variable's own sqrt(T_1) the first column
    of `single_critical`. Each of the other p - 1 variables explains 1 by chance, and the remainder
    is taken to grow as count log(1 + chi-squared / count). Until the step is in the model, any lags
    absorb as large a share of it as it has of the variance. The threshold is raised to make up
    for that, up to a step whose jump is plain by itself.
    """
    rows = record.values[record.observed]
    m, n, p = rows.shape
    means = rows.mean(axis=1)
    ar = serial.ar if serial else np.zeros((p, 1))
    innovations = ar_residuals(means, record.observed, ar)[1] if serial else means
    precision = np.linalg.pinv(np.atleast_2d(np.cov(innovations.T)), hermitian=True).diagonal()
    count = m if serial else m * n
    chi_squared = count * np.expm1(max(joint_critical - (p - 1), 1) / count)
    if not serial:
        return detectable_step(m, np.sqrt(chi_squared)) / np.sqrt(precision)
    single = m * np.expm1(single_critical[:, 0] ** 2 / m)
    steps = []
    for critical, sd in ((chi_squared, 1 / np.sqrt(precision)), (single, innovations.std(axis=0))):
        long_run_sd = sd / np.maximum(1 - ar.sum(axis=1), 1 / m)
        absorbed = critical * long_run_sd**2 / (m * means.var(axis=0))
        thresholds = np.sqrt(critical / np.maximum(1 - absorbed, 1e-9))
        steps.append(long_run_sd * [detectable_step(m, threshold) for threshold in thresholds])
    return np.minimum(np.minimum(*steps), PLAIN_STEP * means.std(axis=0))
