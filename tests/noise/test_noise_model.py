"""The noise model against plain versions of its formulas, and the tests that stand on it."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import EXAMPLES, ar_noise, dated, plausible_count, with_gaps
from scipy import stats
from scipy.linalg import toeplitz
from statsmodels.tsa.arima_process import arma_acovf

import trendscope as ts
from trendscope.core.time.axis import Axis
from trendscope.noise import prior
from trendscope.noise.cosines import bins_for, spectral_window, to_cosines
from trendscope.noise.fitting import fit_noise, impute_gaps
from trendscope.noise.spectrum import spectrum_posterior
from trendscope.noise.synthesis import NoiseGenerator
from trendscope.studies.noise import persistent_noise

pytestmark = pytest.mark.filterwarnings("ignore::trendscope.ErrorRateWarning")

TESTS = {
    "trend_test": lambda y, **options: ts.trend_test(y, draws=256, **options),
    "snht": lambda y, **options: ts.snht(y, len(y) // 5, draws=256, **options),
    "rank_test": lambda y, **options: ts.rank_test(y, noise="auto", **options),
}


def numbered(y):
    return Axis(np.arange(len(y)))


def long_memory(rng, length, runs, d):
    """From Hosking's autocorrelations."""
    lag = np.arange(1, length)
    correlation = np.r_[1, np.cumprod((lag - 1 + d) / (lag - d))]
    return np.linalg.cholesky(toeplitz(correlation)) @ rng.standard_normal((length, runs))


def at_most(result, rate):
    rejections, runs = int(result["reject"].sum()), result["reject"].size
    return rejections <= stats.binom.ppf(0.999, runs, rate)


def test_the_evidence_is_the_normal_likelihood_with_the_scale_integrated_out(rng):
    cosines = to_cosines(ar_noise(rng, 16, 0.4))  # so short that every bin is one cosine
    log_posterior = prior.evidence(cosines**2, 16, 1.0)[0][0]
    frequency, scales = np.pi * np.arange(2, 16) / 16, np.geomspace(1e-4, 1e4, 4000)[:, None]
    plain, chosen = [], [0, 5, 40, 300, 900]
    for a1, a2, d in prior.PARAMETERS[chosen]:
        turn = np.exp(-1j * frequency)
        spectrum = np.abs(1 - turn) ** (-2 * d) / np.abs(1 - a1 * turn - a2 * turn**2) ** 2
        plain.append(
            np.log(stats.norm.pdf(cosines[2:], 0, np.sqrt(scales * spectrum)).prod(1).sum())
        )
    ours = log_posterior[chosen] - prior.table_for(16).log_prior[chosen]
    np.testing.assert_allclose(ours - ours[0], np.array(plain) - plain[0], atol=1e-3)


def test_a_long_record_gives_the_variance_of_a_contrast(rng):
    y = ar_noise(rng, 20_000, 0.6, -0.2)
    weights = np.zeros(len(y))
    weights[9000:9040] = np.repeat([-1, 1], 20)
    contrast = weights[9000:9040]
    true = contrast @ toeplitz(arma_acovf([1, -0.6, 0.2], [1], 40)) @ contrast
    spectrum = spectrum_posterior(fit_noise(y, numbered(y)))
    assert spectral_window(weights) @ spectrum.mean == pytest.approx(true, rel=0.1)


def test_draws_have_the_tails_that_the_posterior_states(rng):
    y = ar_noise(rng, 60, 0.5)
    source = NoiseGenerator.for_axis(numbered(y), fit_noise(y, numbered(y)))
    weights = np.arange(60) - 29.5
    sizes = np.abs(weights @ source.draw(rng, 20_000))
    stated = source.spectrum.p_value(source.shares(weights), np.quantile(sizes, [0.95]))
    assert stated.item() == pytest.approx(0.05, abs=0.01)


def test_long_memory_is_told_from_short(rng):
    chances = [
        np.median(
            [spectrum_posterior(fit_noise(y, numbered(y))).long_memory_probability for y in runs.T]
        )
        for runs in (ar_noise(rng, (250, 9), 0.0), long_memory(rng, 250, 9, 0.4))
    ]
    assert chances[0] < 0.4 and chances[1] > 0.8


def test_filled_gaps_keep_the_values_and_the_correlation(rng):
    y = with_gaps(rng, ar_noise(rng, 3000, 0.7), 0.4)
    imputed = impute_gaps(y)
    np.testing.assert_allclose(imputed[~np.isnan(y)], y[~np.isnan(y)])
    assert np.corrcoef(imputed[1:], imputed[:-1])[0, 1] == pytest.approx(0.7, abs=0.05)


def test_a_spread_that_follows_the_season_is_measured(rng):
    spread = 1 + 0.5 * np.cos(2 * np.pi * np.arange(12) / 12)
    y = dated(rng.normal(size=12_000) * np.tile(spread, 1000))
    estimated = fit_noise(y.to_numpy(), Axis(y.index.to_numpy())).spread
    np.testing.assert_allclose(estimated, spread / np.sqrt(np.mean(spread**2)), atol=0.15)


def test_the_bins_hold_every_cosine_once():
    for length in (20, 255, 256, 270, 300, 93_000):
        assert bins_for(length).size.sum() == length and bins_for(length).size.min() > 0


def test_the_studies_noise_has_the_covariance_that_it_states(rng):
    noise = persistent_noise(rng, (6, 100_000, 1), (0.6, -0.4), 0.3, 0.0, "normal")[..., 0]
    true = arma_acovf([1, -0.6 * 1.4, 0.4], [1, 0.3], 6)
    np.testing.assert_allclose(np.cov(noise)[0], true / true[0], atol=0.02)
    noise = persistent_noise(rng, (3, 100_000, 1), (0.0, 0.0), 0.0, 0.4, "normal")[..., 0]
    assert np.cov(noise)[0, 1] == pytest.approx(0.4 / 0.6, abs=0.02)


@pytest.mark.parametrize("name", TESTS)
def test_the_level_holds_under_long_memory_and_on_short_white_records(name, rng):
    assert at_most(TESTS[name](long_memory(rng, 100, 150, 0.4)), 0.075)
    assert at_most(TESTS[name](rng.normal(size=(30, 100))), 0.075)


@pytest.fixture(scope="module")
def control_runs(shared):
    table = pd.read_csv(shared / "data/control/cmip6_control.csv")
    return {model: run["tas"].to_numpy() for (model, _), run in table.groupby(["model", "run"])}


@pytest.mark.parametrize("name", TESTS)
def test_unforced_centuries_raise_few_alarms(name, control_runs):
    steady = [y for model, y in control_runs.items() if not model.startswith(("EC-", "CNRM"))]
    centuries = np.vstack([y[: len(y) // 100 * 100].reshape(-1, 100) for y in steady]).T
    assert TESTS[name](centuries)["reject"].mean() <= 0.1


@pytest.mark.parametrize("name", TESTS)
def test_a_control_knows_of_swings_that_the_record_cannot(name, rng):
    time = np.arange(6000)[:, None]
    runs = 2 * np.sin(2 * np.pi * (time / 400 + rng.random(30))) + rng.normal(size=(6000, 30)) / 3
    records, control = runs[:100], xr.DataArray(runs[100:, :3], dims=("time", "run"))
    assert at_most(TESTS[name](records, control=control), 0.05)
    assert ts.rank_test(records, noise="auto")["reject"].mean() > 0.5


@pytest.mark.parametrize(
    ("control", "cause"),
    [
        (lambda rng: dated(rng.normal(size=150)), "at least twice"),
        (lambda rng: dated(rng.normal(size=900), "D"), "time step"),
    ],
)
def test_a_control_that_cannot_serve_is_refused(control, cause, rng):
    with pytest.raises(ts.InputError, match=cause):
        ts.trend_test(dated(rng.normal(size=100)), control=control(rng))


def test_a_control_with_other_noise_is_doubted(rng):
    result = ts.trend_test(rng.normal(size=100), control=rng.normal(size=2000) / 10, draws=256)
    assert "times the variance of its control" in result["error_rate_warnings"].item()


def test_plain_warming_is_found(shared):
    runs = ts.prepare(ts.read(shared / "data/control/cmip6_historical.csv"), start=1970)
    assert ts.trend_test(runs, draws=512)["reject"].mean() >= 0.8
    england = ts.read(shared / "data/hadcet/cetml1659on.dat", variable="annual")
    assert ts.trend_test(ts.prepare(england, end=2017))["slope_low"] > 0


@pytest.mark.parametrize("start", [1880, 1980, 1990])
def test_global_warming_is_found_with_its_least_squares_slope(start):
    years = ts.prepare(ts.read(EXAMPLES / "gistemp_monthly.csv"), start=start, resample="year")
    result = ts.trend_test(years)
    assert 0 < result["slope_low"] < result["slope"] < result["slope_high"]
    assert result["slope"] == pytest.approx(np.polyfit(np.arange(len(years)), years, 1)[0])


def test_both_arms_of_a_v_are_found(rng):
    result = ts.trend_test(np.abs(np.arange(200) - 99.5) / 20 + 0.3 * rng.normal(size=200))
    for direction, arm in ((-1, result["end"] <= 100), (1, result["start"] > 100)):
        assert ((result["direction"] == direction) & arm).any()


@pytest.mark.parametrize("noise", [0, 1e-6, 1e-2])
def test_a_smooth_trend_is_never_refused(noise, rng):
    time = np.linspace(0, 1, 120)
    curves = np.c_[time, time**2, np.exp(5 * time)] + noise * rng.normal(size=(120, 3))
    assert ts.trend_test(curves, draws=256)["reject"].all()


def test_naming_a_published_option_gives_the_published_rule(rng):
    y = ar_noise(rng, 150, 0.3)
    named, chosen = ts.trend_test(y, q=25), ts.trend_test(y, noise="published")
    xr.testing.assert_identical(named, chosen)
    assert set(chosen.data_vars) <= set(ts.trend_test(y).data_vars)
    with pytest.raises(ts.InputError, match="Only `noise: published` takes `q`"):
        ts.trend_test(y, q=10, noise="auto")


def test_findings_that_need_a_short_memory_are_named(rng):
    batch = ts.trend_test(long_memory(rng, 100, 40, 0.45), draws=512)
    only_if_short = np.flatnonzero(~batch["reject"] & (batch["p_value_if_short_memory"] <= 0.05))
    assert "only a short memory" in ts.summary(batch.isel(series=only_if_short[0]))


def test_tests_that_assume_less_name_the_option_that_holds(rng):
    noise = long_memory(rng, 200, 12, 0.45)
    ranks = ts.rank_test(noise)
    assert all("`noise: auto`" in text for text in ranks["error_rate_warnings"].values)
    counts = (1000 + 100 * ar_noise(rng, (140, 3), 0.5)).round()
    error_rate_warnings = ts.compare_counts(counts, draws=256)["error_rate_warnings"].item()
    assert "`dependence: serial`" in error_rate_warnings
    stability = ts.stability_test(
        xr.DataArray(long_memory(rng, 200, 60, 0.45)[:, None], dims=("time", "series", "run"))
    )
    assert any("`dependence: auto`" in text for text in stability["error_rate_warnings"].values)


def test_shared_noise_does_not_hide_a_difference_between_trends(rng):
    y = 3 * ar_noise(rng, (120, 1), 0.3) + 0.3 * rng.normal(size=(120, 4))
    y[:, 0] += np.linspace(0, 1, 120)
    result = ts.compare_trends(y, draws=512)
    assert result["reject"] and len(set(result["cluster"].values[1:])) == 1
    assert not ts.compare_trends(y, noise="published", draws=512)["reject"]


def test_serial_counts_hold_their_level_with_weekdays_of_their_own(rng):
    week = np.array([np.roll([1, 1, 1, 1.3, 1.2, 0.3, 0.2], k) for k in range(3)]).T
    counts = np.tile(week, (20, 1))[..., None] * (2000 + 150 * ar_noise(rng, (140, 3, 100), 0.5))
    data = xr.DataArray(counts.round(), dims=("time", "series", "run"))
    rejections = ts.compare_counts(data, dependence="serial", draws=256)["reject"].sum()
    assert plausible_count(rejections, 100, 0.05)
    data[60:90, 0] *= 1.5
    assert ts.compare_counts(data[..., :10], dependence="serial", draws=256)["reject"].mean() > 0.5


@pytest.mark.parametrize("length", [25, 400])
def test_a_deviation_is_passed_as_seldom_as_a_normal_would(length, rng):
    spectrum = spectrum_posterior(fit_noise(ar_noise(rng, length, 0.8), Axis(np.arange(length))))
    z = np.array([1e-4, 0.5, 2, 4, 6])
    shares = np.tile(spectral_window(np.arange(length) - (length - 1) / 2), (len(z), 1))
    chance = spectrum.p_value(shares, z * spectrum.deviation(shares, z))  # by Student's exact law
    np.testing.assert_allclose(stats.norm.isf(chance / 2), z, rtol=0.005)
