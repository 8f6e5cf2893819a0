import itertools
import re

import numpy as np
import pandas as pd
import pymannkendall
import pytest
from helpers import ar_noise, dated, plausible_count, with_gaps
from numpy.testing import assert_allclose
from scipy import stats

import trendscope as ts
from trendscope.formulas.turning_points import turning_points


def test_turning_points_collapse_ties():
    result = ts.turning_point_test([1, 3, 3, 2, 2, 5, 6, 4, 4, 7, 1, 0.5])  # 1 3 2 5 6 4 7 1 0.5
    assert result.turning_points == 5
    assert result.statistic == pytest.approx((5 - 14 / 3) / np.sqrt(115 / 90))
    assert result.p_value == pytest.approx(2 * stats.norm.sf(result.statistic))


def test_the_rank_test_agrees_with_pymannkendall_on_ties(rng):
    y = (rng.normal(size=150) + np.arange(150) / 100).round(1)
    result, expected = ts.rank_test(y), pymannkendall.original_test(y)
    assert result.statistic == pytest.approx(expected.s / np.sqrt(expected.var_s))
    assert result.tau == pytest.approx(expected.Tau)
    assert result.slope == pytest.approx(expected.slope)


@pytest.mark.parametrize("length", [200, 3200])  # all pairs, and bisection
def test_sens_slope_is_per_year_and_agrees_with_scipy(rng, length):
    y = with_gaps(rng, rng.normal(size=length) + np.arange(length) / 300)
    keep = ~np.isnan(y)
    expected = stats.theilslopes(y[keep], np.flatnonzero(keep) / 12)
    result = ts.rank_test(dated(y, start="1700"))
    assert_allclose(
        [result.slope, result.slope_low, result.slope_high],
        [expected.slope, expected.low_slope, expected.high_slope],
        rtol=1e-6,
    )


def test_the_rank_test_needs_its_correction_under_autocorrelation(rng):
    y = ar_noise(rng, (300, 300), 0.6)
    classical = ts.rank_test(y)
    assert classical.reject.mean() > 0.2
    assert all("noise: auto" in text for text in classical.warnings.values)
    assert plausible_count(ts.rank_test(y, noise="ar").reject.sum(), 300, 0.05)


def test_polynomial_coefficients_agree_with_numpy(rng):
    x = np.linspace(-1, 1, 90)
    y = 1 + x - 2 * x**3 + rng.normal(size=90)
    result = ts.polynomial_trend(y, 3)
    assert_allclose(result.coefficients, np.polyfit(x, y, 3)[::-1])
    assert_allclose(result.trend, np.polyval(np.polyfit(x, y, 3), x))


def test_only_the_default_rule_sees_a_symmetric_parabola(rng):
    x = np.linspace(-1, 1, 300)[:, None]
    y = 8 * x**2 + ar_noise(rng, (300, 40), 0.5)
    assert (ts.polynomial_trend(y).degree == 2).mean() > 0.85
    assert (ts.polynomial_trend(y, "rank_test").degree <= 1).all()
    assert ts.polynomial_trend(x[:, 0] ** 2).degree == 2
    assert ts.polynomial_trend(5 * x[:, 0] + rng.normal(size=300), "rank_test").degree == 1


@pytest.mark.parametrize(
    ("change", "warning"),
    [
        (lambda y, t: y + 2 * np.sin(t * np.pi / 6), "seasonal cycle"),
        (lambda y, t: y + 12 * (t == 100), "heavy tails.*1958-05"),
        (lambda y, t: y * (1 + t / 150), "standard deviation in the last third"),
        (lambda y, t: y, "^$"),
    ],
)
def test_residual_checks_warn_of_what_is_there(rng, change, warning):
    result = ts.trend_test(dated(change(rng.normal(size=480), np.arange(480))), sigma=1, draws=100)
    assert re.search(warning, result.warnings.item())


def test_ties_do_not_pass_for_autocorrelation(rng):
    factor = ts.rank_test(1.0 * (rng.random((200, 40)) < 0.1), noise="ar").variance_factor
    assert factor.median() == pytest.approx(1, abs=0.15)


def test_missing_ends_do_not_change_a_polynomial(rng):
    y = rng.normal(size=30) + np.linspace(-2, 2, 30) ** 6
    padded = ts.polynomial_trend(np.r_[np.full(2000, np.nan), y], 6).trend
    assert_allclose(
        padded, np.r_[np.full(2000, np.nan), ts.polynomial_trend(y, 6).trend], atol=1e-8
    )


def test_the_turning_point_statistic_is_standardised_over_all_orders():
    orders = np.array(list(itertools.permutations(range(9))))
    counts = np.sum(np.diff(np.sign(np.diff(orders))) != 0, axis=1)
    chosen = slice(None, None, 20_011)
    expected = (counts[chosen] - counts.mean()) / counts.std()
    assert_allclose([turning_points(1.0 * order).z for order in orders[chosen]], expected)


def test_the_moving_average_agrees_with_pandas(rng):
    y = pd.Series(rng.normal(size=40))
    assert_allclose(ts.moving_average(y, 7), y.rolling(7, center=True).mean())
