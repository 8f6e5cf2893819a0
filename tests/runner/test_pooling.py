"""Batches that learn their prior. The data are simulated, except for the two TREFHT members."""

import numpy as np
import pytest
import xarray as xr
from helpers import ar_noise, plausible_count, simulated_grid, watched, with_gaps
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import logsumexp, softmax

import trendscope as ts
from trendscope.core.time.axis import Axis
from trendscope.methods.multiscale.grid import build_grid
from trendscope.methods.multiscale.weights import weight_matrix, weighted_sums_of_many
from trendscope.noise import prior
from trendscope.noise.cosines import spectral_window
from trendscope.noise.fitting import fit_noise
from trendscope.noise.many_series import weigh_spectra
from trendscope.noise.pooling import Posteriors, independent_count, learn_prior
from trendscope.noise.spectrum import spectrum_posterior
from trendscope.runner import batch
from trendscope.runner.diagnostics import residual_checks
from trendscope.simulation.inference import ExtendedDistribution

pytestmark = pytest.mark.filterwarnings("ignore::trendscope.ErrorRateWarning")


def ragged(rng, length, count, ar=0.3):
    """Half of the series start late, and a tenth have scattered gaps."""
    y = ar_noise(rng, (length, count), ar) * np.sqrt(1 - ar**2)
    y[np.arange(length)[:, None] < rng.integers(-length // 2, length // 2, count)] = np.nan
    y[:, ::10] = with_gaps(rng, y[:, ::10], 0.1)
    return y


@pytest.mark.parametrize("sources", [1, 4, 20])
def test_copies_of_a_few_series_count_as_those_few(rng, sources):
    copies = np.repeat(ar_noise(rng, (400, sources), 0.5).T, 10, axis=0)
    season = 9 * np.sin(np.arange(400) * np.pi / 6)
    assert_allclose(independent_count(copies + season, 12), sources, rtol=0.1)


def test_a_warming_that_accelerates_everywhere_is_not_learnt_as_noise(rng):
    y = rng.normal(size=(65, 300)) + 2.5 * np.linspace(0, 1, 65)[:, None] ** 3
    result = ts.trend_test(y, pool=True, draws=500)
    assert result.memory.mean() < 0.1 and result.reject.mean() > 0.9


def test_the_learnt_prior_maximises_the_penalised_likelihood(rng):
    from scipy.optimize import minimize

    x = np.r_[rng.normal(0, 1, 300), rng.normal(3, 1, 100)]
    likelihood, fixed = stats.norm.pdf(x[:, None], [-3, 0, 3]), np.array([0.5, 0.25, 0.25])

    def loss(logits):
        logs = logits - logsumexp(logits)
        return -np.log(likelihood @ np.exp(logs)).sum() - 10 * fixed @ logs

    best = minimize(loss, np.zeros(3)).x
    assert_allclose(learn_prior(likelihood, fixed, 400), np.exp(best - logsumexp(best)), atol=1e-4)


@pytest.mark.parametrize("length", [60, 700])
def test_many_series_at_once_get_the_posterior_that_each_has_alone(rng, length):
    y, axis = ar_noise(rng, (length, 6), 0.4).T.copy(), Axis(np.arange(length))
    posteriors = Posteriors(weigh_spectra(y, axis), prior.SHAPE_PRIOR, length)
    window = spectral_window(
        np.sign(np.arange(length) - length / 2) * (np.arange(length) % 20 < 10)
    )
    errors = posteriors.variances(window[None]).deviation(2.0)[:, 0]
    for k, series in enumerate(y):
        alone = fit_noise(series, axis)
        expected = softmax(prior.evidence(alone.power[0], length, 1)[0][0])
        straight = posteriors.evidence.straight_likelihood[k] * prior.SHAPE_PRIOR
        assert_allclose(straight / straight.sum(), expected, atol=1e-4)
        # The errors are from the posterior's moments, and with at most one step.
        assert_allclose(errors[k], spectrum_posterior(alone).deviation(window, 2.0)[0], rtol=0.08)


@pytest.mark.parametrize("derivative", [0, 1])
def test_the_contrasts_of_many_series_are_their_weighted_sums(rng, derivative):
    y, grid = 5 + ragged(rng, 90, 40).T, build_grid(90, None, None)
    sums = weighted_sums_of_many(y, grid, derivative)
    for row, series in zip(sums, y, strict=True):
        weights = weight_matrix(~np.isnan(series), grid, derivative, np.arange(grid.shape[1]))
        assert_allclose(row, weights @ np.nan_to_num(series), atol=1e-9)


def test_the_screened_checks_warn_as_the_full_ones_do(rng):
    axis = Axis(np.arange("1950-01", "1970-01", dtype="datetime64[M]").astype("datetime64[s]"))
    y, strength = rng.normal(size=(90, 240)), np.linspace(0, 1, 30)[:, None]
    y[:30] += strength * np.sin(np.arange(240) * np.pi / 6)
    y[30:60] *= 1 + 2 * strength * np.linspace(0, 1, 240)
    y[60:, 100] += 12 * strength[:, 0]
    screened = residual_checks.check_many(y, axis, np.zeros((90, 2)))
    assert 30 < sum(bool(checks.as_variables()["warnings"]) for checks in screened) < 80
    for series, checks in zip(y, screened, strict=True):
        residuals = residual_checks.without_smooth_trend(series)
        full = residual_checks.check_residuals(residuals, axis, residual_checks.AR(np.zeros(2), 1))
        assert checks.as_variables() == pytest.approx(full.as_variables())


def test_far_p_values_follow_the_tail_and_agree_with_the_critical_value(rng):
    draws = rng.gumbel(size=5000)
    for alpha in (0.05, 1e-3, 1e-6):
        null = ExtendedDistribution(draws, alpha)
        assert null.low < stats.gumbel_r.isf(alpha) < null.high
        assert null.p_value(null.critical + 1e-9) <= alpha < null.p_value(null.critical - 1e-9)


@pytest.mark.parametrize("kind", ["plain", "ragged", "skewed"])
def test_the_level_holds_and_the_power_grows(rng, kind):
    y = ragged(rng, 70, 600) if kind == "ragged" else ar_noise(rng, (70, 600), 0.3)
    y = rng.gamma(0.5, size=y.shape) if kind == "skewed" else y
    assert plausible_count(ts.trend_test(y, pool=True, draws=2000).reject.sum(), 600, 0.045)
    rising = (y / np.nanstd(y) + np.linspace(0, 2, 70)[:, None])[:, :100]
    pooled, alone = (ts.trend_test(rising, pool=p, draws=256).reject.sum() for p in (True, False))
    assert 100 - pooled < 0.8 * (100 - alone)


def test_the_difference_of_two_members_is_unforced(shared):
    files = sorted((shared / "data/ensemble").glob("TREFHT*"))
    first, second = (ts.prepare(ts.read(file), resample="year")[:, ::2, ::2] for file in files)
    false, found = [], []
    for years in (slice(55), slice(55, None)):
        noise = (first - second)[years]
        rise = 2 * noise.std("time") * xr.DataArray(np.linspace(0, 1, 55), dims="time")
        false.append(ts.trend_test(noise, draws=2000))
        found.append(ts.trend_test(noise + rise, draws=2000))
    assert np.mean([result.reject for result in false]) <= 0.07
    assert np.mean([result.reject for result in found]) >= 0.8
    assert all(result.field_p_value < 0.01 for result in found)
    assert all(result.field_p_value > 0.05 for result in false)


def test_no_number_depends_on_the_blocks(rng, monkeypatch):
    grid = simulated_grid(rng, 120, 6, 9)
    grid[:100, 0, 0] = np.nan  # So short a series is tested alone.
    whole = ts.trend_test(grid, draws=256, across="fdr")
    assert whole.p_value.min() < 1e-3 and whole.status[0, 0] == "ok"
    monkeypatch.setattr(batch, "_SERIES_IN_VECTORISED_BLOCK", 5)
    xr.testing.assert_identical(ts.trend_test(grid, draws=256, across="fdr"), whole)
    compact = ts.trend_test(grid, draws=256, across="fdr", keep="findings")
    assert ts.findings(compact).equals(ts.findings(whole))


def test_a_lazy_grid_stays_lazy_and_gives_the_same(rng):
    grid = simulated_grid(rng, 120, 4, 4)
    chunked, seen = watched(grid, {"lat": 2})
    lazy = ts.trend_test(chunked, draws=256)
    assert not seen
    lazy, eager = lazy.compute(scheduler="synchronous"), ts.trend_test(grid, draws=256)
    for name in ("p_value", "slope_low", "field_p_value", "area_share", "area_mean_slope_low"):
        assert_allclose(lazy[name], eager[name], rtol=1e-12)


def test_without_pooling_a_cell_has_the_numbers_of_a_single_series(rng):
    grid = simulated_grid(rng)
    cell, alone = (
        ts.trend_test(grid, pool=False, draws=200),
        ts.trend_test(grid[:, 0, 1], draws=200),
    )
    assert cell.p_value[0, 1] == alone.p_value and cell.statistic[0, 1] == alone.statistic
    assert ts.trend_test(grid, draws=200).statistic[0, 1] != alone.statistic


@pytest.mark.parametrize(
    ("method", "options", "change"),
    [
        ("fit_trend", {}, np.linspace(0, 1.3, 60)),
        ("rank_test", {"noise": "auto"}, np.linspace(0, 1.5, 60)),
        ("snht", {"draws": 256, "remove_trend": False}, 1.3 * (np.arange(60) >= 30)),
        ("homogeneity_test", {"draws": 256}, 1.2 * (np.arange(60) >= 30)),
        ("change_points", {"draws": 256}, 2.2 * (np.arange(60) >= 30)),
    ],
)
def test_the_other_tests_gain_power_and_keep_their_level(rng, method, options, change):
    y = rng.normal(size=(60, 120))
    y[:, :50] += change[:, None]
    test = getattr(ts, method)
    pooled, alone = test(y, pool=True, **options), test(y[:, :50], pool=False, **options)
    assert plausible_count(pooled.reject[50:].sum(), 70, 0.04)
    assert pooled.reject[:50].sum() > alone.reject.sum()


@pytest.mark.parametrize(
    ("options", "message"),
    [({"noise": "published"}, "noise: auto"), ({"control": np.arange(200.0)}, "Remove one")],
)
def test_pooling_is_refused_where_there_is_no_prior(rng, options, message):
    with pytest.raises(ts.InputError, match=message):
        ts.trend_test(rng.normal(size=(50, 3)), pool=True, **options)
