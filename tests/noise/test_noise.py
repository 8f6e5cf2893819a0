import numpy as np
import pytest
from arch.bootstrap import optimal_block_length
from helpers import ar_noise, with_gaps
from numpy.testing import assert_allclose
from scipy.linalg import toeplitz
from statsmodels.regression.linear_model import yule_walker
from statsmodels.tsa.arima_process import arma_acovf

import trendscope as ts
from trendscope.noise.autoregression import AR, fit_autoregression
from trendscope.noise.block_bootstrap import block_length, shuffled_blocks, stationary_indices
from trendscope.noise.filtering import gaussian_noise


def plain_long_run(y, p, q=25, r_bar=10):
    def solve(lag, extra=0):
        d = y[lag:] - y[:-lag]
        g = np.array([d[k:] @ d[: len(d) - k] for k in range(p + 1)]) / len(d)
        return np.linalg.solve(toeplitz(g[:p]), g[1:] + extra)

    def nu2(a):
        return np.mean(np.convolve(np.diff(y), [1, *-a], "valid") ** 2) / 2

    pilot, c = solve(q), {0: 1.0}
    for k in range(1, r_bar):
        c[k] = sum(a * c.get(k - j, 0) for j, a in enumerate(pilot, 1))
    a = np.mean(
        [
            solve(r, nu2(pilot) * np.array([c.get(r - j, 0) for j in range(1, p + 1)]))
            for r in range(1, r_bar + 1)
        ],
        axis=0,
    )
    return a, nu2(a), nu2(a) / (1 - a.sum()) ** 2


@pytest.mark.parametrize("order", [1, 3, 7])
def test_the_long_run_variance_is_the_plain_formula(rng, order):
    y = ar_noise(rng, 400, 0.4, -0.2) + np.linspace(0, 3, 400)
    result, (a, nu2, lrv) = ts.long_run_variance(y, order, adapt_q=False), plain_long_run(y, order)
    assert_allclose([*result.ar, result.innovation_variance, result.lrv], [*a, nu2, lrv])


@pytest.mark.parametrize(
    ("criterion", "penalty"),
    [
        ("auto", lambda p, n: p * np.log(n) / n),
        ("aic", lambda p, n: 2 * p / n),
        ("aicc", lambda p, n: (n + p) / (n - p - 2)),
        ("fpe", lambda p, n: np.log((n + p) / (n - p))),
        ("hq", lambda p, n: 2 * p * np.log(np.log(n)) / n),
    ],
)
def test_each_criterion_picks_its_minimum(rng, criterion, penalty):
    for y in ar_noise(rng, (250, 6), 0.3, -0.15, 0.15).T:
        expected = min(
            range(1, 10), key=lambda p: np.log(plain_long_run(y, p)[1]) + penalty(p, 250)
        )
        assert ts.long_run_variance(y, criterion, adapt_q=False).order == expected


def test_the_published_estimate_for_central_england(shared):
    y = ts.prepare(ts.read(shared / "data/hadcet/cetml1659on.dat", variable="annual"), end=2017)
    result = ts.long_run_variance(y, 2)
    assert_allclose(
        [result.lrv, *result.ar, result.innovation_variance],
        [0.7576827368, 0.16743398, 0.17866667, 0.32397329],
        atol=1e-8,
    )


def test_q_follows_length_and_memory_and_gaps_do_not_bias(rng):
    assert ts.long_run_variance(rng.normal(size=40)).q == 10
    persistent = ts.long_run_variance(ar_noise(rng, 50_000, 0.97), 1)
    assert persistent.q > 60
    assert persistent.lrv == pytest.approx(1 / 0.03**2, rel=0.25)
    assert ts.long_run_variance(with_gaps(rng, ar_noise(rng, 50_000, 0.5)), 1).lrv == pytest.approx(
        4, rel=0.1
    )


@pytest.mark.parametrize("slope", [0.2, 5])
def test_a_steep_trend_does_not_pass_for_noise(rng, slope):
    y = ar_noise(rng, 400, 0.3) + slope * np.arange(400)
    result = ts.trend_test(y, noise="published", draws=200)
    assert result.detrended & result.reject
    assert result.lrv == pytest.approx(1 / 0.7**2, rel=0.4)
    assert ts.long_run_variance(ar_noise(rng, (100, 500), 0.9)).detrended.mean() < 0.01


@pytest.mark.parametrize(
    ("y", "message"),
    [
        (np.sin(np.arange(200) / 2), "not stationary"),
        ((-1.02) ** np.arange(200), "not stationary"),
        (np.arange(200.0), "no noise"),
    ],
)
def test_a_fit_that_is_not_stationary_is_refused(y, message):
    with pytest.raises(ts.InputError, match=message):
        ts.long_run_variance(y)


def test_autoregression_agrees_with_statsmodels(rng):
    x = ar_noise(rng, 900, 0.5, 0.3)
    model, expected = fit_autoregression(x, 2, min_order=2), yule_walker(x, 2, "mle", demean=False)
    assert_allclose([*model.coefficients, model.variance], [*expected[0], expected[1] ** 2])
    covariance, weights = (
        arma_acovf([1, *-model.coefficients], [1], 80, model.variance),
        rng.normal(size=80),
    )
    assert_allclose(model.autocovariance(80), covariance, atol=1e-10)
    assert model.variance_of(weights) == pytest.approx(weights @ toeplitz(covariance) @ weights)


def test_scattered_gaps_do_not_pass_for_structure(rng):
    fits = [fit_autoregression(with_gaps(rng, x), 40) for x in ar_noise(rng, (7000, 12), 0.9).T]
    assert np.median([fit.order for fit in fits]) <= 3
    assert np.mean([fit.long_run_variance for fit in fits]) == pytest.approx(100, rel=0.1)


def test_simulated_noise_is_stationary_from_its_first_sample(rng):
    noise = gaussian_noise(rng, np.array([0.6, 0.3]), 3, 40_000)
    assert_allclose(np.cov(noise)[0], AR(np.array([0.6, 0.3]), 1).autocovariance(3), rtol=0.03)


@pytest.mark.parametrize("coefficient", [0.3, 0.6, -0.5])
def test_the_block_length_agrees_with_arch(rng, coefficient):
    x = ar_noise(rng, (800, 15), coefficient)
    ratios = [block_length(column) for column in x.T] / optimal_block_length(x)["stationary"]
    assert np.median(ratios) == pytest.approx(
        1, abs=0.02
    )  # arch scales its correlations differently


def test_blocks_have_their_mean_length(rng):
    for resample in (stationary_indices, shuffled_blocks):
        picks = resample(rng, 500, 5, (40, 500))
        assert np.mean(np.diff(picks) % 500 != 1) == pytest.approx(1 / 5, abs=0.01)
    assert (np.sort(picks) == np.arange(500)).all()
