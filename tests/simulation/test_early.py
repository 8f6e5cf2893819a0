"""Stopping early, against the exact law of its looks and against endless draws."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.stats.multitest import multipletests

from trendscope.simulation import early_stopping
from trendscope.simulation.normals import TableGenerator


def exact(p, alpha, max_draws):
    """For a true p-value: the chances of rejecting and of an early wrong verdict, and the draws."""
    n, levels = (
        early_stopping.first_look(alpha, max_draws),
        early_stopping.LevelRange(alpha, alpha, max_draws),
    )
    going, rejects, wrong, spent = stats.binom.pmf(np.arange(n + 1), n, p), 0, 0, 0
    while True:
        counts = np.arange(n + 1)
        following, verdict = (
            early_stopping.next_look(counts, n, levels),
            (1 + counts) / (1 + n) <= alpha,
        )
        stopped = going * (following == n)
        rejects, spent = rejects + stopped @ verdict, spent + n * stopped.sum()
        if n == max_draws:
            return rejects, wrong, spent
        wrong, extra = wrong + stopped @ (verdict != (p <= alpha)), following.max() - n
        going, n = (
            np.convolve(going - stopped, stats.binom.pmf(np.arange(extra + 1), extra, p)),
            n + extra,
        )


@pytest.mark.parametrize("alpha", [0.05, 0.01])
def test_the_level_holds_and_few_verdicts_change(alpha):
    edges = np.r_[np.linspace(0, 4 * alpha, 41), 1]
    p, width = np.r_[(edges[1:] + edges[:-1]) / 2, alpha * 0.999, alpha * 1.001], np.diff(edges)
    rejects, wrong, spent = np.transpose([exact(p_value, alpha, 5000) for p_value in p])
    assert 0.97 * alpha < rejects[:-2] @ width <= alpha  # without a change, p is uniform
    assert wrong.max() < 0.01 and wrong[:-2] @ width < 1e-4
    assert spent[:-2] @ width < 5000 / 4


@pytest.mark.parametrize("changed", [1, 200, 1500])
def test_a_false_discovery_rate_finds_what_endless_draws_would(changed, rng):
    p = np.r_[rng.random(changed) * changed * 1e-5, rng.random(2000 - changed)]
    draws, exceeding, wanted = np.zeros(2000, int), 0, np.full(2000, 256)
    while (wanted > draws).any():
        exceeding, draws = exceeding + rng.binomial(wanted - draws, p), wanted
        levels = early_stopping.levels_across(exceeding, draws, "fdr", 0.05, 5000)
        wanted = early_stopping.next_look(exceeding, draws, levels)
    rejected, right = (
        multipletests(p_values, 0.05, "fdr_bh")[0]
        for p_values in ((1 + exceeding) / (1 + draws), p)
    )
    level = 0.05 * right.sum() / 2000
    clear_cut = (p < level / 3) | (p > 3 * level)
    assert right[:changed].all() and (rejected == right)[clear_cut].all()
    assert draws.mean() < 5000 / 4


def test_the_bounds_are_clopper_and_pearsons():
    for count in (0, 3, 256):
        interval = stats.binomtest(count, 256).proportion_ci(
            1 - 2 * early_stopping.TAIL_PROBABILITY
        )
        assert_allclose(early_stopping.p_value_interval(count, 256), interval, atol=1e-9)


def test_tabled_normals_are_normal_into_the_far_tails():
    z = TableGenerator(np.random.SFC64(1)).standard_normal(
        dtype="f4", out=np.empty((4000, 5000), "f4")
    )
    edges = np.r_[-np.inf, -4.5, -4, -3.7, np.linspace(-3, 3, 25), 3.7, 4, 4.5, np.inf]
    expected = np.diff(stats.norm.cdf(edges)) * z.size
    assert stats.chisquare(np.histogram(z, edges)[0], expected).pvalue > 0.001
    assert abs(np.mean(z[:, 1:] * z[:, :-1], dtype=float)) < 3.3 / np.sqrt(z.size)
