"""The scale of the scores, the noise of the season, and the sampler's convergence."""

import numpy as np
import pytest
from helpers import ar_noise, dated
from numpy.testing import assert_allclose
from scipy import stats

import trendscope as ts
from trendscope.methods.network import convergence
from trendscope.methods.network.composite import TimeGrid
from trendscope.methods.network.sampler import sample_posterior
from trendscope.methods.network.score_scale import ScoreScale, degrees_of_freedom
from trendscope.noise.autoregression import AR, fit_autoregression
from trendscope.studies.networks import simulate_network


@pytest.mark.parametrize("df", [10, 30, 200])
def test_a_score_has_the_tail_probability_of_students_t(df):
    scale = ScoreScale(df, variance_left=1)
    tails = np.array([0.05, 1e-3, 1e-4])
    scores = scale.to_score(stats.f.isf(tails, 1, df))
    assert_allclose(scores, stats.chi2.isf(tails, 1), rtol=0.01)
    assert scale.to_t_squared(scores[1]) == pytest.approx(stats.f.isf(1e-3, 1, df))


@pytest.mark.parametrize("coefficient", [-0.3, 0.5, 0.8])
def test_the_degrees_of_freedom_match_the_scatter_of_the_long_run_variance(rng, coefficient):
    runs = ar_noise(rng, (600, 1000), coefficient).T
    estimates = [fit_autoregression(x, 1, min_order=1).long_run_variance for x in runs]
    expected = 2 / np.var(np.log(estimates))  # its standard error is 4.5%
    model = AR(np.array([coefficient]), 1.0)
    assert degrees_of_freedom(model, 600) == pytest.approx(expected, rel=0.15)


def test_the_spectra_of_the_red_noises_are_those_of_their_correlations():
    grid = TimeGrid(np.ones((400, 3)), 1, (3.0, 12.0), blocks_per_year=4)
    lags = np.arange(-399, 400)
    waves = np.cos(np.outer(lags, np.pi * np.arange(1, 400) / 400))
    red = grid.correlations[:, 0, np.abs(lags)] @ waves
    assert_allclose(grid.spectra, 1 + grid.ratios @ red)


def test_a_season_that_wanders_naturally_is_mostly_left_in_the_data(rng):
    season = np.cos(2 * np.pi * np.arange(600) / 12)[:, None]
    wander = ar_noise(rng, (600, 6), 0.99)
    natural = 0.3 * wander / wander.std() * season
    y = simulate_network(rng, 6, 600, 0)[0] + natural
    y[300:, 0] += 2
    result = ts.homogenise_network(dated(y), adjust="seasonal")
    assert result["adjustment"][:, 1:].std() < natural.std() / 4


def test_split_r_hat_is_that_of_the_textbook(rng):
    # The halves have the variance 1 and the means 2 and 4, so R-hat squared is 2/3 + 2/1.
    draws = np.array([1.0, 2, 3, 3, 4, 5])[:, None]
    assert convergence.split_r_hat(draws) == pytest.approx(np.sqrt(8 / 3))
    assert convergence.split_r_hat(rng.normal(size=(48, 500))) == pytest.approx(1, abs=0.01)
    assert convergence.split_r_hat(np.zeros((48, 5))) == 1


def test_converged_chains_from_two_seeds_agree_within_their_standard_error(rng):
    y = simulate_network(rng, 6, 300, 2)[0]
    first, second = (ts.homogenise_network(y, seed=seed) for seed in (1, 2))
    assert first["r_hat"].max() <= 1.1 and "converge" not in ts.summary(first)
    difference = first["adjustment"] - second["adjustment"]
    assert (difference**2).mean() < (first["adjustment_error"] ** 2).mean() / 4


def test_a_chain_that_keeps_drifting_is_run_longer_and_then_reported(rng, monkeypatch):
    def drifting(*arguments):
        for number, (first, *others) in enumerate(sample_posterior(*arguments)):
            yield [first._replace(drawn_sizes=first.drawn_sizes + number), *others]

    monkeypatch.setattr("trendscope.methods.network.adjustment.sample_posterior", drifting)
    y = dated(simulate_network(rng, 3, 96, 0)[0]).set_axis(list("ABC"), axis=1)
    y.iloc[48:, 0] += 3
    result = ts.homogenise_network(y)
    assert result["sweeps"] == convergence.MAX_SWEEPS
    assert "Caution: The sampler did not converge" in ts.summary(result)
    assert "is largest at A" in result["warnings"].item()
